"""A statement as the items of an invoice. Under either market, they add up to what it says is owed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from common.billing import millicents, over_whole_day
from common.days import days_in_month
from common.protocol.messages import AnyStatement
from common.protocol.paper import Statement
from common.protocol.sharing import SharingStatement
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Item, Kind
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.sharing.market import SharingMarket
from operator_agent.settings.invoice import InvoiceSettings


@dataclass(frozen=True)
class ItemisedDay:
    items: list[Item]
    imported_kwh: float
    exported_kwh: float
    taken_kwh: float
    given_kwh: float
    network_fee_millicents: int


class Itemiser:
    """For the statements of one traded day."""

    def __init__(self, ledger: Ledger, day: date, terms: InvoiceSettings) -> None:
        traded = ledger.days.get(day)
        assert traded
        self._market, self._tax_percent = traded.market, terms.tax_percent
        self._places = {} if isinstance(traded.market, SharingMarket) else ledger.days.places(day)
        charge = _days_part(terms.membership_charge, day)
        self._membership = [Item(Kind.MEMBERSHIP, terms.tax_percent, 1, charge)] if charge else []

    def itemise(self, home: str, statement: AnyStatement) -> ItemisedDay:
        if statement.void or statement.shadow:
            return ItemisedDay([], 0, 0, 0, 0, 0)
        net_kwh = np.array(statement.net_wh) / 1000
        if isinstance(statement, SharingStatement):
            items, local_kwh, fee = self._under_sharing(home, statement, net_kwh)
        else:
            items, local_kwh, fee = self._under_paper(home, statement, net_kwh)
        items = [item for item in items if item.quantity or item.millicents] + self._membership
        return ItemisedDay(items, *_in_and_out(net_kwh), *_in_and_out(local_kwh), fee)

    def _under_sharing(
        self, home: str, statement: SharingStatement, net_kwh: Vector
    ) -> tuple[list[Item], Vector, int]:
        assert isinstance(self._market, SharingMarket)
        plan, shared_kwh = self._market.plan_of(home), np.array(statement.shared_kwh)
        tax, export_tax = plan.tax_percent, plan.export_tax_percent
        taken_kwh, given_kwh = _in_and_out(shared_kwh)
        items = [
            Item(Kind.TAKEN, tax, taken_kwh, statement.taken_millicents),
            Item(Kind.GIVEN, export_tax, given_kwh, statement.given_millicents),
            Item(Kind.FLEXIBILITY, export_tax, 0, statement.adjustment_millicents),
        ]
        if not statement.keeps_retailer:
            bought_kwh, sold_kwh = _in_and_out(net_kwh - shared_kwh)
            sold = _earned(net_kwh - shared_kwh, statement.export_price)
            daily = statement.daily_charge_millicents
            items += [
                Item(Kind.GRID_BOUGHT, tax, bought_kwh, statement.own_plan_millicents - sold),
                Item(Kind.GRID_SOLD, export_tax, sold_kwh, sold),
                Item(Kind.DAILY, tax, int(daily != 0), daily),
            ]
        fee = self._market.fee[len(self._market.fee) - len(shared_kwh) :]
        return items, shared_kwh, millicents(float(np.maximum(shared_kwh, 0) @ fee))

    def _under_paper(
        self, home: str, statement: Statement, net_kwh: Vector
    ) -> tuple[list[Item], Vector, int]:
        place = self._places.get(home)
        trade = place.battery_trade if place else ([], [])
        trade_kwh, battery_price = (over_whole_day(series, len(net_kwh)) for series in trade)
        from_battery_kwh = -np.array(trade_kwh)
        items = [Item(Kind.GAINS, 0, 0, statement.adjustment_millicents)]
        for buying, selling, kwh, price, total in (
            (
                Kind.BATTERY_BOUGHT,
                Kind.BATTERY_SOLD,
                from_battery_kwh,
                battery_price,
                statement.battery_millicents,
            ),
            (
                Kind.GRID_BOUGHT,
                Kind.GRID_SOLD,
                net_kwh - from_battery_kwh,
                statement.grid_price,
                statement.grid_millicents,
            ),
        ):
            (bought_kwh, sold_kwh), sold = _in_and_out(kwh), _earned(kwh, price)
            items += [
                Item(buying, self._tax_percent, bought_kwh, total - sold),
                Item(selling, 0, sold_kwh, sold),
            ]
        return items, from_battery_kwh, 0


def _in_and_out(kwh: Vector) -> tuple[float, float]:
    return round(float(kwh[kwh > 0].sum()), 6), round(abs(float(kwh[kwh < 0].sum())), 6)


def _earned(kwh: Vector, price: Sequence[float]) -> int:
    return millicents(float(np.minimum(kwh, 0) @ price))


def _days_part(monthly_cents: float, day: date) -> int:
    """In millicents. A whole month's parts add up to its charge."""
    daily = monthly_cents / days_in_month(day)
    return millicents(daily * day.day) - millicents(daily * (day.day - 1))
