"""What the ledger has measured of a day, each from the best source."""

from collections.abc import Mapping

import numpy as np

from common.days import TradingDay
from common.protocol.messages import AnyStatement
from operator_agent.accounts.settlement.settlement import Erased, Measurements
from operator_agent.ledger import Ledger
from operator_agent.ledger.imports import BATTERY, DayReadings, best_readings
from operator_agent.ledger.privacy import is_erased, totals_of
from operator_agent.ledger.records import TradedDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.settings import OperatorSettings


def measure_day(
    settings: OperatorSettings,
    ledger: Ledger,
    traded: TradedDay,
    imported: Mapping[str, DayReadings],
    latest: Mapping[str, AnyStatement],
) -> Measurements:
    day, meters = settings.calendar.day(traded.day), ledger.meters
    feeder = meters.feeder_without_battery(day.start, day.end)
    is_metered = (settings.feeder.is_metered or feeder.values) and not traded.market.guessed
    feeder_kwh, battery_kwh = feeder.on(day), meters.battery_flows(day, traded.shadow)
    if traded.shadow and not traded.negotiation:
        battery_kwh = [0.0] * day.slot_count
    for slot, wh in enumerate([] if traded.shadow else imported.get(BATTERY, [])):
        if wh is not None:
            feeder_kwh[slot] += battery_kwh[slot] - wh / 1000
            battery_kwh[slot] = wh / 1000
    readings = best_readings(meters.readings(day.date), imported)
    return Measurements(
        readings,
        battery_kwh,
        feeder_kwh if is_metered else None,
        ledger.accounts.month_before(day.date),
        imported,
        _erased(ledger, day, latest, readings),
    )


def _erased(
    ledger: Ledger, day: TradingDay, latest: Mapping[str, AnyStatement], readings: Mapping[str, DayReadings]
) -> Erased | None:
    gone = {home: statement for home, statement in latest.items() if is_erased(home)}
    if not gone or (totals := ledger.privacy.totals(day.date)) is None:
        return None
    rest = totals_of((each for home, each in latest.items() if home not in gone), day.slot_count)
    (last,) = ledger.accounts.settlements(day.date, day.date)
    baseline_kwh = np.array(last.baseline_load_kwh)
    for home, expected_kwh in ledger.days.expected_kwh(day.date).items():
        if home in latest and not latest[home].void:
            read = readings.get(home, [None] * day.slot_count)
            baseline_kwh -= _counted_kwh(latest[home], read, np.array(expected_kwh)) - expected_kwh
    return Erased(gone, totals - rest, baseline_kwh)


def _counted_kwh(statement: AnyStatement, read: DayReadings, expected_kwh: Vector) -> Vector:
    """A home's part in the feeder's load when it was last billed. Not all of that is in its statement."""
    first_slot = len(read) - statement.slot_count
    net_wh = np.array([*read[:first_slot], *statement.net_wh], dtype=float)
    net_wh[first_slot:][statement.estimated_slots] = np.nan
    counted: Vector = np.rint(np.where(np.isnan(net_wh), expected_kwh * 1000, net_wh)) / 1000
    return counted
