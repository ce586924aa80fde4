"""Collects a day's measurements from the ledger, preferring the distributor's readings to live ones."""

from collections.abc import Mapping

import numpy as np

from common.days import TradingDay
from common.protocol.messages import AnyStatement
from operator_agent.accounts.settlement.settlement import ErasedHomes, Measurements
from operator_agent.ledger import Ledger
from operator_agent.ledger.home_energy import DayReadings, HomeEnergy
from operator_agent.ledger.meter_owners import BATTERY
from operator_agent.ledger.privacy import is_erased, sum_slot_totals
from operator_agent.ledger.records import TradedDay
from operator_agent.market.optimiser.day import Vector
from operator_agent.settings import OperatorSettings


def measure_day(
    settings: OperatorSettings,
    ledger: Ledger,
    traded: TradedDay,
    imported: HomeEnergy,
    latest: Mapping[str, AnyStatement],
) -> Measurements:
    """Return the inputs to `settle_day`.

    `imported` has the distributor's readings, and `latest` each home's most recent statement for the day.
    """
    day, meters = settings.calendar.day(traded.day), ledger.meters
    feeder = meters.feeder_without_battery(day.start, day.end)
    is_metered = (settings.feeder.is_metered or feeder.values) and not traded.market.guessed
    feeder_kwh, battery_kwh = feeder.on(day), meters.battery_flows(day, traded.shadow)
    if traded.shadow and not traded.negotiation:
        battery_kwh = [0.0] * day.slot_count
    # Where the distributor has metered the battery, use that reading instead of the inverter's. `feeder_kwh`
    # is the feeder's metered energy minus the inverter's figure for the battery, so correct it too: add the
    # inverter's figure back, and subtract the distributor's.
    for slot, wh in enumerate([] if traded.shadow else imported.of([BATTERY]).net_readings()[BATTERY]):
        if wh is not None:
            feeder_kwh[slot] += battery_kwh[slot] - wh / 1000
            battery_kwh[slot] = wh / 1000
    return Measurements(
        meters.readings(day.date),
        imported,
        battery_kwh,
        feeder_kwh if is_metered else None,
        ledger.settlements.month_before(day.date),
        _reconstruct_erased_homes(ledger, day, latest),
    )


def _reconstruct_erased_homes(
    ledger: Ledger, day: TradingDay, latest: Mapping[str, AnyStatement]
) -> ErasedHomes | None:
    """Reconstruct the combined energy of the homes whose personal data has been erased.

    It is the day's stored total for all homes minus the energy of the homes that were not erased.
    """
    erased_statements = {home: statement for home, statement in latest.items() if is_erased(home)}
    if not erased_statements or (totals := ledger.privacy.totals(day.date)) is None:
        return None
    remaining_wh = sum_slot_totals(
        (each for home, each in latest.items() if home not in erased_statements), day.slot_count
    )
    (last,) = ledger.settlements.settlements(day.date, day.date)
    baseline_kwh, readings = np.array(last.baseline_load_kwh), ledger.meters.best_readings(day.date)
    for home, expected_kwh in ledger.days.expected_kwh(day.date).items():
        if home in latest and not latest[home].void:
            home_readings = readings.get(home, [None] * day.slot_count)
            baseline_kwh -= (
                _home_load_at_last_settlement_kwh(latest[home], home_readings, np.array(expected_kwh))
                - expected_kwh
            )
    return ErasedHomes(erased_statements, totals - remaining_wh, baseline_kwh)


def _home_load_at_last_settlement_kwh(
    statement: AnyStatement, home_readings: DayReadings, expected_kwh: Vector
) -> Vector:
    """Return the home's load per slot, as used when this day's feeder load was last calculated.

    The home's statement does not give all of that load. It may omit the day's first slots, so the readings
    fill those in. It may show zero for a slot with no reading, so the expected load is used there.
    """
    first_slot = len(home_readings) - statement.slot_count
    net_wh = np.array([*home_readings[:first_slot], *statement.net_wh], dtype=float)
    net_wh[first_slot:][statement.estimated_slots] = np.nan
    counted: Vector = np.rint(np.where(np.isnan(net_wh), expected_kwh * 1000, net_wh)) / 1000
    return counted
