"""Writes an order as pain.008.001.08 (direct debits) or pain.001.001.09 (transfers).

No postal address is written. It is optional within the EEA, and a common reason for a bank to refuse a file.
"""

import re
from collections.abc import Sequence
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from anyascii import anyascii

from operator_agent.ledger.payment_records import Order, OrderItem, Party

# The largest amount that SEPA allows for one debit or transfer.
MAX_CENTS = 99_999_999_999
_MAX_NAME_LENGTH = 70
_XML_NAMESPACE_PREFIX = "urn:iso:std:iso:20022:tech:xsd:"
# The countries of the EEA, by the letters that begin their IBANs.
_EEA_IBAN_PREFIX = re.compile(
    "AT|BE|BG|CY|CZ|DE|DK|EE|ES|FI|FR|GR|HR|HU|IE|IS|IT|LI|LT|LU|LV|MT|NL|NO|PL|PT|RO|SE|SI|SK"
)


def is_in_eea(iban: str) -> bool:
    return bool(_EEA_IBAN_PREFIX.match(iban))


def sepa_name(name: str) -> str:
    """Return the name in the SEPA character set, truncated to SEPA's limit of 70 characters."""
    text = re.sub(r"[^A-Za-z0-9?:().,'+-]+", " ", anyascii(name).replace("&", "+"))
    return text.strip()[:_MAX_NAME_LENGTH].strip()


def order_xml(order: Order, items: Sequence[OrderItem]) -> bytes:
    """Return the order's file, with one batch for each day. The same arguments give the same bytes."""
    is_debit = order.kind == "direct-debits"
    document = Element(
        "Document", xmlns=_XML_NAMESPACE_PREFIX + ("pain.008.001.08" if is_debit else "pain.001.001.09")
    )
    message = SubElement(document, "CstmrDrctDbtInitn" if is_debit else "CstmrCdtTrfInitn")
    header = SubElement(message, "GrpHdr")
    _add_element(header, "MsgId", order.message_id)
    _add_element(header, "CreDtTm", order.created_at.isoformat(timespec="seconds"))
    _add_count_and_control_sum(header, items)
    _add_element(header, "InitgPty/Nm", order.community.name)
    for _, group in groupby(sorted(items, key=lambda item: item.day), lambda item: item.day):
        batch, members = SubElement(message, "PmtInf"), list(group)
        _add_element(batch, "PmtInfId", members[0].batch_id)
        _add_element(batch, "PmtMtd", "DD" if is_debit else "TRF")
        _add_count_and_control_sum(batch, members)
        (_add_debits if is_debit else _add_transfers)(batch, order, members)
    indent(document)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(document, "unicode")}\n'.encode()


def _add_debits(batch: Element, order: Order, items: Sequence[OrderItem]) -> None:
    payment_type = SubElement(batch, "PmtTpInf")
    _add_element(payment_type, "SvcLvl/Cd", "SEPA")
    _add_element(payment_type, "LclInstrm/Cd", "CORE")
    # RCUR means a recurring debit. Since November 2016, SEPA also allows it for a mandate's first debit.
    _add_element(payment_type, "SeqTp", "RCUR")
    _add_element(batch, "ReqdColltnDt", str(items[0].day))
    _add_party(batch, "Cdtr", order.community)
    _add_bank(batch, "CdtrAgt", order.bic)
    _add_element(batch, "ChrgBr", "SLEV")
    scheme = _add_element(batch, "CdtrSchmeId/Id/PrvtId/Othr")
    _add_element(scheme, "Id", order.creditor_id)
    _add_element(scheme, "SchmeNm/Prtry", "SEPA")
    for item in items:
        assert item.party
        debit = SubElement(batch, "DrctDbtTxInf")
        _add_element(debit, "PmtId/EndToEndId", item.end_to_end_id)
        _add_element(debit, "InstdAmt", _format_euros(item.cents)).set("Ccy", "EUR")
        mandate = _add_element(debit, "DrctDbtTx/MndtRltdInf")
        _add_element(mandate, "MndtId", item.party.mandate)
        _add_element(mandate, "DtOfSgntr", str(item.party.mandate_date))
        if item.party.has_new_account:
            _add_element(mandate, "AmdmntInd", "true")
            # SMNDA stands for "same mandate, new debtor account".
            _add_element(mandate, "AmdmntInfDtls/OrgnlDbtrAcct/Id/Othr/Id", "SMNDA")
        _add_bank(debit, "DbtrAgt", None)
        _add_party(debit, "Dbtr", item.party)
        _add_remittance_text(debit, order, item)


def _add_transfers(batch: Element, order: Order, items: Sequence[OrderItem]) -> None:
    _add_element(batch, "PmtTpInf/SvcLvl/Cd", "SEPA")
    _add_element(batch, "ReqdExctnDt/Dt", str(items[0].day))
    _add_party(batch, "Dbtr", order.community)
    _add_bank(batch, "DbtrAgt", order.bic)
    _add_element(batch, "ChrgBr", "SLEV")
    for item in items:
        assert item.party
        transfer = SubElement(batch, "CdtTrfTxInf")
        _add_element(transfer, "PmtId/EndToEndId", item.end_to_end_id)
        _add_element(transfer, "Amt/InstdAmt", _format_euros(item.cents)).set("Ccy", "EUR")
        _add_party(transfer, "Cdtr", item.party)
        _add_remittance_text(transfer, order, item)


def _add_remittance_text(parent: Element, order: Order, item: OrderItem) -> None:
    # Repeat the end-to-end id in the remittance text, because a bank's CSV export often includes the
    # remittance text but omits the end-to-end id field.
    _add_element(parent, "RmtInf/Ustrd", f"{item.end_to_end_id} {order.community.name}")


def _add_party(parent: Element, role: str, party: Party) -> None:
    _add_element(parent, f"{role}/Nm", party.name)
    _add_element(parent, f"{role}Acct/Id/IBAN", party.iban)


def _add_bank(parent: Element, role: str, bic: str | None) -> None:
    _add_element(parent, f"{role}/FinInstnId/{'BICFI' if bic else 'Othr/Id'}", bic or "NOTPROVIDED")


def _add_count_and_control_sum(parent: Element, items: Sequence[OrderItem]) -> None:
    _add_element(parent, "NbOfTxs", str(len(items)))
    _add_element(parent, "CtrlSum", _format_euros(sum(item.cents for item in items)))


def _add_element(parent: Element, path: str, text: str | None = None) -> Element:
    """Append the nested elements of a path such as "Id/IBAN", and return the innermost."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
    return parent


def _format_euros(cents: int) -> str:
    return f"{abs(cents) // 100}.{abs(cents) % 100:02}"
