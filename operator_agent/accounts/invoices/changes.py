"""Calculates how corrections change each member's invoice amounts.

It uses the same `Itemiser` as the real invoices, so the amounts agree with them.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

from common.protocol.messages import AnyStatement
from operator_agent.accounts.invoices.items import Itemiser
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Charges
from operator_agent.ledger.settlements import StatementChanges
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members

# The amount in millicents that a day adds to a home's invoices, keyed by day and then by home.
DayAmounts = Mapping[date, Mapping[str, int]]


class InvoiceAmounts:
    """Calculates the amounts that settled days add to each home's invoices."""

    def __init__(self, settings: OperatorSettings, ledger: Ledger) -> None:
        self._ledger, self._terms = ledger, settings.invoice
        self._members, self._closings = (
            read_members(settings.members_file).everyone,
            ledger.invoices.closings(),
        )

    def millicents_by_day_and_home(self, days: Iterable[date]) -> DayAmounts:
        """Return the amount that each day adds to each home's invoices. Unsettled days are left out."""
        latest = ((day, self._ledger.settlements.latest(day)) for day in days)
        return {day: self._millicents_by_home(day, statements) for day, statements in latest if statements}

    def differences(self, changes: StatementChanges, before_repricing: DayAmounts) -> dict[str, list[int]]:
        """Return each home's changes in millicents, with one value for each day whose amount has changed.

        Repricing (billing past days again at the current prices) can also change taxes and fixed charges.
        Statements do not record those, so the old amounts cannot be recovered afterwards. The caller must
        therefore call `millicents_by_day_and_home` for those days before repricing them, and pass the result
        as `before_repricing`.
        """
        by_home, settlements = defaultdict(list), self._ledger.settlements
        for day in sorted({*changes.corrected_days, *before_repricing}):
            latest = settlements.latest(day)
            if (old := before_repricing.get(day)) is None:
                earlier = settlements.latest(day, changes.checkpoint)
                latest = {home: each for home, each in latest.items() if each != earlier.get(home)}
                old = self._millicents_by_home(
                    day, {home: earlier[home] for home in latest.keys() & earlier.keys()}
                )
            for home, millicents in self._millicents_by_home(day, latest).items():
                if difference := millicents - old.get(home, 0):
                    by_home[home].append(difference)
        return by_home

    def _millicents_by_home(self, day: date, statements: Mapping[str, AnyStatement]) -> dict[str, int]:
        closed = next((c for c in self._closings if c.period.first <= day <= c.period.last), None)
        charges = self._ledger.invoices.charges_of(closed, day) if closed else Charges.on(day, self._terms)
        itemiser = Itemiser(self._ledger, day, charges, self._members)
        return {
            home: sum(item.millicents for item in itemiser.itemise(home, statement).items)
            for home, statement in statements.items()
        }
