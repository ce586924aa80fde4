"""What each member should be invoiced at each tax rate, by docs/invoices.md, against the journal."""

import calendar
from collections import Counter

from operator_agent.accounts.bookkeeping import make_journal


class TaxAudit:
    def __init__(self, community):
        self._community = community
        self._cents = Counter()  # with tax, by home, side, rate and whether the charge is reversed

    def add_day(self, home, day, sales, purchases):
        """Add a statement. `purchases`, and each of `sales`, is a rate and the cents that include it."""
        community = self._community
        membership = community.membership_charge / calendar.monthrange(day.year, day.month)[1]
        for percent, cents in [*sales, (community.tax_percent, membership)]:
            self._cents[home, "sales", percent, False] += cents
        percent, cents = purchases
        status = community.member_terms(home, day).tax_status
        rate = {None: percent, "not-registered": 0, "reverse-charge": 0}.get(status, status)
        self._cents[home, "purchases", rate, status == "reverse-charge"] += (
            cents / (100 + percent) * (100 + rate)
        )

    def errors(self, ledger, tally):
        totals, taxes, closings = Counter(), Counter(), ledger.invoices.closings()
        for row in make_journal(ledger, self._community.first_day.year):
            if row.tax_percent is not None:
                key = row.home, row.kind, row.tax_percent, row.reverse_charge
                totals[key] += row.total
                taxes[key] += row.tax
                tally["sums with tax"] += bool(row.tax)
        # A line may be rounded by a cent, and a rate has up to four lines for each period on each invoice.
        slack = 2 * len(closings) * (len(closings) + 1)
        for key in sorted(totals.keys() | self._cents.keys()):
            (home, side, percent, _), cents = key, self._cents[key]
            if abs(totals[key] - cents) > slack + 0.01:
                yield f"{home} is invoiced for {totals[key]} cents of {side} at {percent}%, not {cents:.2f}."
            if abs(taxes[key] - totals[key] * percent / (100 + percent)) > len(closings) / 2 + 0.01:
                yield f"The tax in {home}'s {totals[key]} cents of {side} at {percent}% is not {taxes[key]}."
