"""Bank, tax and mail identifiers. Each is checked when it is entered, and stored in its compact form."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field
from stdnum import bic, iban, vatin
from stdnum.eu import at_02
from stdnum.exceptions import InvalidChecksum, ValidationError


def _invalid_identifier_error(text: str, error: ValidationError, kind: str, example: str) -> ValueError:
    if isinstance(error, InvalidChecksum):
        return ValueError(f"{text!r} has the wrong check digits for {kind}. Look for a typing mistake.")
    return ValueError(f"{text!r} is not {kind}. Write it with its country's letters, as in {example}.")


def _parse_iban(text: str) -> str:
    try:
        # Skip the country-specific IBAN checks. Some of them look the bank up in a fixed list, and would
        # reject a valid account at a newly founded bank.
        return iban.validate(text, check_country=False)
    except ValidationError as error:
        raise _invalid_identifier_error(text, error, "an IBAN", "DE89 3704 0044 0532 0130 00") from None


def _parse_bic(text: str) -> str:
    try:
        return bic.validate(text)
    except ValidationError as error:
        raise _invalid_identifier_error(text, error, "a BIC", "COBADEFFXXX") from None


def _parse_creditor_id(text: str) -> str:
    try:
        return at_02.validate(text)
    except ValidationError as error:
        raise _invalid_identifier_error(text, error, "a SEPA creditor id", "DE98ZZZ09999999999") from None


def _parse_vat_number(text: str) -> str:
    try:
        return vatin.validate(text)
    except ValidationError as error:
        raise _invalid_identifier_error(text, error, "a VAT number", "ATU13585627") from None


def _parse_mandate(text: str) -> str:
    text = text.strip()
    if not re.fullmatch(r"(?!/)(?!.*//)[A-Za-z0-9/?:().,'+ -]{1,35}(?<!/)", text):
        raise ValueError(
            f"{text!r} is not a SEPA mandate id. Use up to 35 unaccented letters, digits and + ? / - : ( ) "
            ". , ' with no slash at either end, and no double slash."
        )
    return text


def _parse_email(text: str) -> str:
    text = text.strip()
    if not re.fullmatch(r"[\w!#$%&'*+/=?^`{|}~-]+(\.[\w!#$%&'*+/=?^`{|}~-]+)*@[\w-]+(\.[\w-]+)+", text):
        raise ValueError(f"{text!r} is not a mail address. Give one address, as in ann@example.org.")
    return text


def _parse_language(text: str) -> str:
    if not (match := re.fullmatch(r"([a-z]{2})(?:[-_]([a-z]{2}))?", text.strip().lower())):
        raise ValueError(f"{text!r} is not a language code. Write it as en, de, fr or de-CH.")
    return f"{match[1]}-{match[2].upper()}" if match[2] else match[1]


_Identifier = Annotated[str, Field(max_length=60)]
Iban = Annotated[_Identifier, AfterValidator(_parse_iban)]
Bic = Annotated[_Identifier, AfterValidator(_parse_bic)]
CreditorId = Annotated[_Identifier, AfterValidator(_parse_creditor_id)]
VatNumber = Annotated[_Identifier, AfterValidator(_parse_vat_number)]
MandateId = Annotated[_Identifier, AfterValidator(_parse_mandate)]
Language = Annotated[_Identifier, AfterValidator(_parse_language)]
Email = Annotated[str, Field(max_length=254), AfterValidator(_parse_email)]
