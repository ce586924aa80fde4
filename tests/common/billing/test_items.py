from datetime import date

from common.billing.items import itemise_day, itemise_statement
from common.billing.priced_day import price_sharing_day
from common.protocol.paper import Statement

# The home buys 1 kWh from the battery at 20c, and then sells it 2 kWh at 8c.
TRADE = [-1.0, 2.0], [20.0, 8.0]
STATEMENT = Statement(
    day=date(2026, 3, 2),
    serial=1,
    follows=0,
    revision=1,
    start=1772452800,
    slot_minutes=30,
    net_wh=[3000, -2500],
    estimated_slots=[],
    price_estimated=False,
    shadow=False,
    grid_price=[30, 6],
    baseline_price=[32, 5],
    battery_millicents=4000,
    grid_millicents=57_001,  # a millicent more than the slots give
    adjustment_millicents=0,
    total_millicents=61_001,
    baseline_millicents=83_500,
)


def energy_and_amounts(items):
    return [(item.energy_kwh, item.billed_millicents) for item in items]


def test_a_statements_items_add_up_to_its_own_amounts():
    items = itemise_statement(STATEMENT, TRADE)
    assert energy_and_amounts(items) == [(1, 20_000), (-2, -16_000), (2, 60_001), (-0.5, -3000)]
    assert sum(item.baseline_cents for item in items) == 83.5


def test_without_the_trade_the_local_and_grid_amounts_are_still_exact():
    amounts = [item.billed_millicents for item in itemise_statement(STATEMENT)]
    assert (sum(amounts[:2]), sum(amounts[2:])) == (4000, 57_001)


def test_shared_energy_is_at_the_homes_own_price_where_that_is_better():
    own_import, own_export, local_import, local_export = [15, 15], [5, 5], [20, 20], [10, 10]
    day = price_sharing_day([3, -4], [1, -3], [own_import, own_export, local_import, local_export], 0)
    assert energy_and_amounts(itemise_day(day)) == [(1, 15_000), (-3, -30_000), (2, 30_000), (-1, -5000)]
