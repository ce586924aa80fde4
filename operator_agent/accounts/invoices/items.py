"""Turns a statement into invoice items: adds each item's kind and tax rate, and the fixed charges.

A day's items normally add up to the statement's `owed_millicents`. There are two exceptions: the membership
charge is added on top, and a member's individual tax status can change the tax on energy that the member
sold.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from common.billing import millicents
from common.billing.items import EnergyItem, EnergyItems, itemise_statement
from common.billing.priced_day import NO_TRADE
from common.days import days_in_month
from common.protocol.messages import AnyStatement
from common.protocol.paper import Statement
from common.protocol.sharing import SharingStatement
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Charges, Item, LineKind
from operator_agent.market.rules.sharing.market import SharingMarket
from operator_agent.settings.members import Member


@dataclass(frozen=True)
class ItemisedDay:
    """One home's invoice items for a day, and the day's contribution to the invoice's `Usage`."""

    items: list[Item]
    imported_kwh: float
    exported_kwh: float
    taken_kwh: float
    given_kwh: float
    network_fee_millicents: int
    # The unit price for each kind of item whose price was the same in every slot of the day. For the
    # membership item, the value is the monthly charge.
    flat_prices: Mapping[LineKind, float] = field(default_factory=dict)
    has_plan: bool = True


class Itemiser:
    """Converts the homes' statements for one day into invoice items."""

    def __init__(self, ledger: Ledger, day: date, charges: Charges, members: Mapping[str, Member]) -> None:
        traded = ledger.days.get(day)
        assert traded
        self._day, self._members, self._charges = day, members, charges
        self._market, self._tax_percent = traded.market, charges.tax_percent
        self._participations = (
            {} if isinstance(traded.market, SharingMarket) else ledger.days.participations(day)
        )
        charge = _daily_share_millicents(charges.membership_charge, day)
        self._membership_items = [Item(LineKind.MEMBERSHIP, charges.tax_percent, 1, charge)] if charge else []
        # The name under which the community's own meter is enrolled, if any. That home gets no invoice.
        self.site_home = traded.market.site_home if isinstance(traded.market, SharingMarket) else None
        self._flat_prices_by_plan: dict[str | None, dict[LineKind, float]] = {}

    def itemise(self, home: str, statement: AnyStatement) -> ItemisedDay:
        if statement.void or statement.shadow or home == self.site_home:
            return ItemisedDay([], 0, 0, 0, 0, 0)
        participation = self._participations.get(home)
        energy = itemise_statement(statement, participation.battery_trade if participation else NO_TRADE)
        if isinstance(statement, SharingStatement):
            items, fee = (
                self._sharing_model_items(home, statement, energy),
                self._network_fee_millicents(statement),
            )
        else:
            items, fee = self._paper_model_items(statement, energy), 0
        member = self._members.get(home)
        if member and (status := member.on(self._day).tax_status) is not None:
            items = [_with_tax_status(item, status) if item.kind.is_purchase else item for item in items]
        return ItemisedDay(
            [item for item in items if item.quantity or item.millicents] + self._membership_items,
            imported_kwh=statement.imported_kwh,
            exported_kwh=statement.exported_kwh,
            taken_kwh=_quantity_kwh(energy.local_import),
            given_kwh=_quantity_kwh(energy.local_export),
            network_fee_millicents=fee,
            flat_prices=self._flat_prices_for_home(home),
            has_plan=not isinstance(self._market, SharingMarket) or self._market.knows_plan_of(home),
        )

    def _flat_prices_for_home(self, home: str) -> dict[LineKind, float]:
        membership = {LineKind.MEMBERSHIP: self._charges.membership_charge}
        if not isinstance(market := self._market, SharingMarket):
            return membership
        if (name := market.plan_names.get(home)) not in self._flat_prices_by_plan:
            plan = market.plan_of(home)
            series: dict[LineKind, Iterable[float]] = {
                LineKind.TAKEN: map(min, plan.import_price, market.local_import_price),
                LineKind.GIVEN: map(max, plan.export_price, market.local_export_price),
                LineKind.GRID_BOUGHT: plan.import_price,
                LineKind.GRID_SOLD: plan.export_price,
                LineKind.DAILY: [plan.daily_charge],
            }
            self._flat_prices_by_plan[name] = membership | {
                kind: distinct.pop() for kind, prices in series.items() if len(distinct := set(prices)) == 1
            }
        return self._flat_prices_by_plan[name]

    def _sharing_model_items(self, home: str, statement: SharingStatement, energy: EnergyItems) -> list[Item]:
        assert isinstance(self._market, SharingMarket)
        plan = self._market.plan_of(home)
        tax = plan.tax_percent if self._market.knows_plan_of(home) else self._tax_percent
        export_tax = plan.export_tax_percent
        items = [
            _invoice_item(LineKind.TAKEN, tax, energy.local_import),
            _invoice_item(LineKind.GIVEN, export_tax, energy.local_export),
            Item(LineKind.FLEXIBILITY, export_tax, 0, statement.adjustment_millicents),
        ]
        if not statement.keeps_retailer:
            daily_charge = statement.daily_charge_millicents
            items += [
                _invoice_item(LineKind.GRID_BOUGHT, tax, energy.grid_import),
                _invoice_item(LineKind.GRID_SOLD, export_tax, energy.grid_export),
                Item(LineKind.DAILY, tax, int(daily_charge != 0), daily_charge),
            ]
        return items

    def _paper_model_items(self, statement: Statement, energy: EnergyItems) -> list[Item]:
        return [
            Item(LineKind.GAINS, 0, 0, statement.adjustment_millicents),
            _invoice_item(LineKind.BATTERY_BOUGHT, self._tax_percent, energy.local_import),
            _invoice_item(LineKind.BATTERY_SOLD, 0, energy.local_export),
            _invoice_item(LineKind.GRID_BOUGHT, self._tax_percent, energy.grid_import),
            _invoice_item(LineKind.GRID_SOLD, 0, energy.grid_export),
        ]

    def _network_fee_millicents(self, statement: SharingStatement) -> int:
        """Return the network fee that the community pays on the shared energy that the home took."""
        assert isinstance(self._market, SharingMarket)
        fee = self._market.fee[len(self._market.fee) - len(statement.shared_kwh) :]
        return millicents(float(np.dot(statement.taken_kwh, fee)))


def _with_tax_status(item: Item, status: str | float) -> Item:
    """Return an item for energy that the member sold, taxed according to the member's own tax status.

    `status` is a tax percentage, or the name of a status under which no tax is charged. The amount before tax
    stays the same.
    """
    percent = 0 if isinstance(status, str) else status
    return item._replace(
        tax_percent=percent,
        millicents=round(item.millicents * (100 + percent) / (100 + item.tax_percent)),
        reverse_charge=status == "reverse-charge",
    )


def _invoice_item(kind: LineKind, tax_percent: float, energy: EnergyItem) -> Item:
    return Item(kind, tax_percent, _quantity_kwh(energy), energy.billed_millicents)


def _quantity_kwh(energy: EnergyItem) -> float:
    return round(abs(energy.energy_kwh), 6)


def _daily_share_millicents(monthly_cents: float, day: date) -> int:
    """Return one day's share of a monthly charge, rounded so that a month's shares add up to the charge."""
    daily_cents = monthly_cents / days_in_month(day)
    return millicents(daily_cents * day.day) - millicents(daily_cents * (day.day - 1))
