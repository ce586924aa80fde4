"""One member's invoices, balance and payments, and how each open amount will be paid."""

from dataclasses import dataclass

from operator_agent.accounts.payments.balances import Account, Debt, read_accounts
from operator_agent.accounts.payments.order_planning import will_be_debited
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Closing, Invoice
from operator_agent.settings.members import Member


@dataclass(frozen=True)
class MemberAccount:
    account: Account
    # These are the member's invoices, newest first. Each is paired with the record of the closing of its
    # billing period.
    invoices: list[tuple[Closing, Invoice]]
    # These debts will be collected by direct debit. An invoice has told the member about the debit, but the
    # debit is not yet in any SEPA file for the bank.
    to_be_debited: list[Debt]
    # The member must pay these debts by bank transfer.
    to_transfer: list[Debt]

    def is_cancelled(self, invoice: Invoice) -> bool:
        return any(each.cancels == invoice.id for _, each in self.invoices)


def read_member_account(ledger: Ledger, home: str, member: Member) -> MemberAccount:
    account = read_accounts(ledger).get(home, Account())
    debts = account.after_orders().debts()
    debited = [debt for debt in debts if will_be_debited(ledger, account, member, debt)]
    return MemberAccount(
        account, ledger.invoices.of_home(home)[::-1], debited, [debt for debt in debts if debt not in debited]
    )
