"""Checks that the documents have the names, addresses and numbers that they need."""

from collections.abc import Iterator, Sequence

from common.text.formatting import format_list
from operator_agent.accounts.invoices.checks.warning import (
    ClosingWarning,
    WarningCode,
    format_homes,
    make_warning,
)
from operator_agent.accounts.invoices.payment_codes import is_paid_by_qr_bill, parse_swiss_address
from operator_agent.ledger.invoice_records import Closing, Invoice
from operator_agent.translation import available_languages, is_available


def check_invoice_details(closing: Closing, invoices: Sequence[Invoice]) -> Iterator[ClosingWarning]:
    yield from _check_community_details(closing, invoices)
    terms = closing.terms
    addressees = {each.home: each.addressee for each in invoices if each.addressee}
    if unaddressed := [home for home, each in addressees.items() if not (each.name and each.address)]:
        yield make_warning(
            WarningCode.MEMBER_DETAILS,
            unaddressed,
            f"A name or an address is missing for {format_homes(unaddressed)}.",
            "`sunpool enrol` takes both.",
        )
    if unnumbered := [
        each.home
        for each in invoices
        if not (each.addressee and each.addressee.vat_number)
        and any(
            line.reverse_charge or (terms.self_billing and line.kind.is_purchase and line.tax_percent)
            for line in each.lines
        )
    ]:
        yield make_warning(
            WarningCode.MEMBER_VAT_NUMBER,
            unnumbered,
            f"A VAT number is missing for {format_homes(unnumbered)}, whose energy is sold with tax.",
            "Give it with `sunpool enrol --vat-number`, or correct the member's tax status.",
        )
    languages = {home: each.language for home, each in addressees.items()} | {"[invoice]": terms.language}
    if untranslated := [owner for owner, code in languages.items() if code and not is_available(code)]:
        yield make_warning(
            WarningCode.UNKNOWN_LANGUAGE,
            untranslated,
            f"There is no translation for the language of {format_list(untranslated)}, so English is used.",
            f"Choose from: {', '.join(available_languages())}.",
        )
    # Imported here because it loads the PDF libraries, which the daemon does not otherwise need.
    from operator_agent.accounts.invoices.pdf.typeface import unprintable_characters

    texts = {each.home: repr(each.addressee) + "".join(line.text for line in each.lines) for each in invoices}
    texts["[invoice]"] = "".join(value for _, value in terms if isinstance(value, str))
    if with_missing_glyphs := [owner for owner, text in texts.items() if unprintable_characters(text)]:
        yield make_warning(
            WarningCode.UNPRINTABLE,
            with_missing_glyphs,
            f"The PDFs cannot show some letters of {format_list(with_missing_glyphs)}, "
            "and have \N{REPLACEMENT CHARACTER} for them.",
            "Write those in a European script.",
        )


def _check_community_details(closing: Closing, invoices: Sequence[Invoice]) -> Iterator[ClosingWarning]:
    terms = closing.terms
    is_taxed = any(line.tax_percent or line.reverse_charge for each in invoices for line in each.lines)
    # The `payment` and `details` settings are free text. A community may have written its bank account in
    # `payment` and its VAT number in `details`, so any text there counts as providing them.
    is_given = {
        "name": terms.name.strip(),
        "address": terms.address.strip(),
        "payment": terms.payment.strip() or terms.iban,
        "vat_number": terms.vat_number or terms.details.strip() or not is_taxed,
        "zero_tax_reason": terms.zero_tax_reason.strip()
        or not terms.vat_number
        or all(line.tax_percent or line.kind.is_purchase for each in invoices for line in each.lines),
    }
    if unset := [name for name, given in is_given.items() if not given]:
        yield make_warning(
            WarningCode.COMMUNITY_DETAILS,
            [f"invoice.{name}" for name in unset],
            f"The invoices lack the community's {', '.join(unset)}.",
            "Set that under [invoice].",
        )
    if is_paid_by_qr_bill(closing) and not parse_swiss_address(terms.name, terms.address):
        yield make_warning(
            WarningCode.NO_PAYMENT_CODE,
            ["invoice.address"],
            "The invoices have no QR bill, which needs the community's name, postcode and town.",
            'End invoice.address with a line such as "8001 Zürich".',
        )
