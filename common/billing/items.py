"""Splits a home's day into energy bought and sold, locally and from the grid.

Invoices, the householder's page and the statement exports all use this split, so they agree with each other.
"""

from collections.abc import Sequence
from operator import sub
from typing import NamedTuple

from common.billing import millicents
from common.billing.priced_day import NO_TRADE, BatteryTrade, PricedDay, price_statement
from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement


class EnergyItem(NamedTuple):
    """One line of a day's bill: the energy imported or exported, either locally or through the grid.

    A positive amount of money is paid by the home.
    """

    # The energy is positive for an import, and negative for an export.
    energy_kwh: float
    # The cost of the energy, before it is rounded for the bill.
    cost_cents: float
    baseline_cents: float  # the cost of the same energy with no battery and no sharing
    billed_millicents: int


class EnergyItems(NamedTuple):
    """The four lines of a day's bill. "Local" means traded with the community or its battery."""

    local_import: EnergyItem
    local_export: EnergyItem
    grid_import: EnergyItem
    grid_export: EnergyItem


def itemise_day(day: PricedDay) -> EnergyItems:
    """Sum the day's slots into the four items, and round each item's cost separately."""
    day = day.by_direction or day
    grid_kwh = list(map(sub, day.net_kwh, day.local_kwh))
    return EnergyItems(
        *_sum_by_direction(day.local_kwh, day.local_price, day.baseline_price),
        *_sum_by_direction(grid_kwh, day.grid_price, day.baseline_price),
    )


def itemise_statement(statement: AnyStatement, trade: BatteryTrade = NO_TRADE) -> EnergyItems:
    """Split a statement into four items. Their billed amounts plus its adjustment equal its total exactly.

    A statement may give only one net amount for imports and exports together. The exports are then priced
    slot by slot, and the imports are billed the rest of the net amount. If the slots' prices have been
    erased, the exports cost zero, so the imports are billed the whole net amount.

    `trade` is the home's contract with the battery, which only the research paper's market models have. If it
    is omitted there, the money is still split correctly between local and grid items, but all the kWh are put
    in the grid items.
    """
    items = itemise_day(price_statement(statement, trade))
    grid_export = items.grid_export.billed_millicents
    if isinstance(statement, SharingStatement):
        local_import, local_export = statement.taken_millicents, statement.given_millicents
        grid_import = statement.own_plan_millicents - grid_export
    else:
        local_export = items.local_export.billed_millicents
        local_import = statement.battery_millicents - local_export
        grid_import = statement.grid_millicents - grid_export
    return EnergyItems(
        items.local_import._replace(billed_millicents=local_import),
        items.local_export._replace(billed_millicents=local_export),
        items.grid_import._replace(billed_millicents=grid_import),
        items.grid_export,
    )


def _sum_by_direction(
    energy_kwh: Sequence[float], prices: Sequence[float], baseline_prices: Sequence[float]
) -> tuple[EnergyItem, EnergyItem]:
    """Return an item for the slots that import, and an item for the slots that export."""
    import_kwh = import_cents = import_baseline = export_kwh = export_cents = export_baseline = 0.0
    for kwh, price, baseline_price in zip(energy_kwh, prices, baseline_prices, strict=True):
        if kwh > 0:
            import_kwh += kwh
            import_cents += kwh * price
            import_baseline += kwh * baseline_price
        elif kwh < 0:
            export_kwh += kwh
            export_cents += kwh * price
            export_baseline += kwh * baseline_price
    return (
        EnergyItem(import_kwh, import_cents, import_baseline, millicents(import_cents)),
        EnergyItem(export_kwh, export_cents, export_baseline, millicents(export_cents)),
    )
