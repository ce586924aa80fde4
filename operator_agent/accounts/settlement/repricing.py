"""Bills past days again after a wrong plan or price is corrected (`sunpool operator settle --reprice`)."""

from datetime import date

from common.findings import Finding
from common.text.formatting import count_of
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Charges
from operator_agent.settings import OperatorSettings
from operator_agent.trading.contracts.amendments import reprice


def reprice_days(
    settings: OperatorSettings, ledger: Ledger, settler: Settler, first: date, last: date
) -> list[Finding]:
    """Apply the current prices and plans to the days from `first` to `last`, and mark them as unsettled.

    The caller must then settle them.
    """
    members, expired_before = settler.members(), ledger.privacy.expired_before()
    days, fully_repriced = ledger.days.between(max(first, expired_before), last), 0
    for day in days:
        with ledger.database.transaction():
            ledger.invoices.reprice_charges(day, Charges.on(day, settings.invoice))
            traded = ledger.days.get(day)
            fully_repriced += bool(traded and reprice(settings, ledger, traded, members))
        settler.let_others_write()
    findings = [Finding(True, f"Put {count_of(fully_repriced, 'day')} on the settings as they now stand.")]
    if traded_days := len(days) - fully_repriced:
        sentence = (
            f"The prices of {count_of(traded_days, 'traded day')} stand, since gateways hold them. "
            "Only the own plans and shares of members with no contract were put right."
        )
        findings.append(Finding(None, sentence))
    if first < expired_before:
        findings.append(
            Finding(None, f"Days before {expired_before} are past readings.keep_days, and stand.")
        )
    return findings
