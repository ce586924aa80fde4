"""Reads camt.053 statements and camt.054 notifications, in versions 02 and 08."""

from datetime import date
from decimal import Decimal
from typing import Literal
from xml.etree.ElementTree import Element

from common.errors import InputError
from common.readings.unpacking.sources import Source
from common.readings.unpacking.xml_elements import stream_elements
from operator_agent.accounts.payments.statements.statement import Statement, to_cents
from operator_agent.ledger.payment_records import BankEntry

_CamtFormat = Literal["camt.053", "camt.054"]
_FORMAT_BY_TAG: dict[str, _CamtFormat] = {"Stmt": "camt.053", "Ntfctn": "camt.054"}
_DETAIL_TEXT_PATHS = (
    "RmtInf/Strd/CdtrRefInf/Ref",
    "RmtInf/Strd/AddtlRmtInf",
    "Refs/EndToEndId",
    "AddtlTxInf",
    "RtrInf/Rsn/Cd",
    "RtrInf/AddtlInf",
)
_BATCH_ID_PATHS = (
    "NtryDtls/Btch/PmtInfId",
    "NtryDtls/Btch/MsgId",
    "*/TxDtls/Refs/PmtInfId",
    "*/TxDtls/Refs/MsgId",
)
_PLACEHOLDER_TEXTS = ("", "NOTPROVIDED", "NONREF")


def read_camt(source: Source, encoding: str, currency: str) -> list[Statement]:
    statements, is_camt = [], False
    bookings: list[Element] = []
    for tag, element in stream_elements(source, encoding, "Ntry", "Ntry"):
        # Drop the tag's XML namespace, which differs between versions of camt.
        element.tag = tag
        is_camt |= tag in ("BkToCstmrStmt", "BkToCstmrDbtCdtNtfctn")
        if tag == "Ntry":
            bookings.append(element)
        elif tag in _FORMAT_BY_TAG:
            statement = Statement(
                source.name, _find_first_text(element, "Acct/Id/IBAN").replace(" ", "").upper()
            )
            _add_bookings(statement, bookings, _FORMAT_BY_TAG[tag], currency)
            statements.append(statement)
            bookings = []
    if not (is_camt and statements):
        raise InputError(
            f"{source.name} holds no bank statement. Download it from the bank as camt.053 or camt.054."
        )
    return statements


def _add_bookings(statement: Statement, bookings: list[Element], kind: _CamtFormat, currency: str) -> None:
    for number, booking in enumerate(bookings, 1):
        amount = booking.find("Amt")
        if _find_first_text(booking, "Sts/Cd", "Sts/Prtry", "Sts") not in ("BOOK", ""):
            statement.pending_count += 1
        elif amount is not None and amount.get("Ccy", currency) != currency:
            statement.foreign_count += 1
        else:
            try:
                statement.bookings.append(_read_booking(booking, kind, statement.account, currency))
            except (ValueError, ArithmeticError):
                raise InputError(
                    f"{statement.name}, entry {number}: its date, amount or direction is missing or invalid. "
                    "Download the file again."
                ) from None


def _read_booking(booking: Element, kind: _CamtFormat, account: str, currency: str) -> list[BankEntry]:
    """Convert a camt booking (Ntry) into bank entries.

    A batch that lists the amounts of its transactions gives one entry for each transaction. Any other booking
    gives a single entry.
    """
    direction = _find_first_text(booking, "CdtDbtInd")
    day = _find_first_text(booking, "BookgDt/Dt", "BookgDt/DtTm", "ValDt/Dt", "ValDt/DtTm")
    whole = BankEntry(
        day=date.fromisoformat(day[:10]),
        cents=_signed_cents(_find_first_text(booking, "Amt"), direction),
        source=kind,
        account=account,
        bank_reference=_find_first_text(booking, "AcctSvcrRef"),
        text=_join_texts(booking, "AddtlNtryInf", *_BATCH_ID_PATHS),
        is_return=_find_first_text(booking, "RvslInd") in ("true", "1"),
    )
    details = booking.findall("NtryDtls/TxDtls")
    amounts = [_detail_cents(detail, direction, currency) for detail in details]
    if len(details) > 1 and all(amounts):
        entries = [
            _with_transaction_details(whole.model_copy(update={"cents": cents, "text": ""}), detail)
            for detail, cents in zip(details, amounts, strict=True)
        ]
        # If the transactions do not add up to the booking's total, the difference is usually a bank fee. Add
        # an entry for the difference, so that the entries do add up to the total.
        if difference := whole.cents - sum(amounts):
            text = "The difference between a batch and its details"
            entries.append(whole.model_copy(update={"cents": difference, "text": text}))
        return entries
    if len(details) == 1:
        return [_with_transaction_details(whole, details[0])]
    text = " ".join([whole.text, _join_texts(booking, "NtryDtls/TxDtls/Refs/EndToEndId")]).strip()
    return [whole.model_copy(update={"text": text})]


def _with_transaction_details(entry: BankEntry, detail: Element) -> BankEntry:
    is_return = entry.is_return or detail.find("RtrInf") is not None
    # Find the other party, who is the debtor if money comes in. In a returned payment, the debtor and the
    # creditor are those of the original payment, so the rule is reversed.
    role = "Dbtr" if (entry.cents > 0) != is_return else "Cdtr"
    lines = [each.text or "" for each in detail.findall("RmtInf/Ustrd")]
    return entry.model_copy(
        update={
            "bank_reference": _find_first_text(detail, "Refs/AcctSvcrRef") or entry.bank_reference,
            "name": _find_first_text(detail, f"RltdPties/{role}/Nm", f"RltdPties/{role}/Pty/Nm"),
            "iban": _find_first_text(detail, f"RltdPties/{role}Acct/Id/IBAN"),
            "text": " ".join(
                " ".join([*lines, _join_texts(detail, *_DETAIL_TEXT_PATHS), entry.text]).split()
            ),
            "is_return": is_return,
        }
    )


def _detail_cents(detail: Element, direction: str, currency: str) -> int:
    """Return one transaction's signed amount in cents, or 0 if it has no amount in `currency`."""
    for path in ("Amt", "AmtDtls/TxAmt/Amt", "AmtDtls/InstdAmt/Amt"):
        if (amount := detail.find(path)) is not None and amount.get("Ccy") == currency:
            return _signed_cents(amount.text or "", _find_first_text(detail, "CdtDbtInd") or direction)
    return 0


def _signed_cents(amount: str, direction: str) -> int:
    if direction not in ("CRDT", "DBIT") or (cents := to_cents(Decimal(amount))) < 0:
        raise ValueError(amount)
    return cents if direction == "CRDT" else -cents


def _find_texts(element: Element, *paths: str) -> list[str]:
    texts = ((found.text or "").strip() for path in paths for found in element.findall(path))
    return [text for text in dict.fromkeys(texts) if text not in _PLACEHOLDER_TEXTS]


def _find_first_text(element: Element, *paths: str) -> str:
    """Return the text of the first non-empty element at any of the XML paths, or an empty string."""
    return next(iter(_find_texts(element, *paths)), "")


def _join_texts(element: Element, *paths: str) -> str:
    return " ".join(_find_texts(element, *paths))
