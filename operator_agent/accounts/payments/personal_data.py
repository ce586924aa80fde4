"""Finds and erases a member's personal data in orders, bank entries, payments and the mail log."""

from operator_agent.accounts.payments.balances import Account, read_accounts
from operator_agent.accounts.payments.references import compact, find_mentions
from operator_agent.accounts.payments.unmatched import name_words
from operator_agent.ledger import Ledger
from operator_agent.ledger.payment_records import BankEntry, StoredEntry
from operator_agent.settings.members import Member


def find_bank_entries(ledger: Ledger, home: str, member: Member | None) -> list[StoredEntry]:
    """Return the bank entries booked as this home's payments, and unassigned entries that mention it."""
    account, member = read_accounts(ledger).get(home, Account()), member or Member()
    paid = {payment.bank_entry for payment in account.payments}
    marks = {member.iban, *(item.party.iban for item in account.items if item.party)}
    marks |= {
        each.payment_reference
        for each in account.invoices
        if find_mentions(each.payment_reference).references
    }
    name = name_words(member.name or "")

    def mentions_member(entry: BankEntry) -> bool:
        letters = compact(f"{entry.iban} {entry.text}")
        has_name = bool(name) and name <= name_words(f"{entry.name} {entry.text}")
        return has_name or any(mark in letters for mark in marks if mark)

    return [
        each
        for each in ledger.payments.entries()
        if each.number in paid or (not each.is_assigned and mentions_member(each.entry))
    ]


def erase_payment_details(ledger: Ledger, home: str, member: Member | None) -> None:
    """Erase the member's names, mail addresses, IBANs and free text from the payment records.

    Amounts, dates, and the payment references and order ids that Sunpool generated are kept.

    If the same bank statement is imported again, those ids identify its entries as duplicates. The erased
    details are therefore not stored again.
    """
    for stored in find_bank_entries(ledger, home, member):
        ids = " / ".join(each for group in find_mentions(stored.entry.text) for each in group)
        blanks = {"source": "erased", "name": "", "iban": "", "text": ids}
        ledger.payments.rewrite_entry(stored.number, stored.entry.model_copy(update=blanks))
    ledger.payments.erase_notes(home)
    ledger.orders.erase_party(home)
    ledger.mails.erase_addresses(home)
