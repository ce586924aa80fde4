"""Computes the sensors' current values from the records: prices, the planned trade and savings."""

from common.billing import MILLICENTS_PER_CENT
from common.billing.paper import bill
from common.days import ONE_DAY, TradingDay
from common.protocol.paper import Contract
from common.protocol.sharing import SharingContract
from household_agent.records import Records
from household_agent.status.sensors import HomeView

# For how many days a disputed contract or statement is shown as a problem. The value covers one monthly
# billing period.
DISPUTE_DAYS = 31
# For each kind of contract, this table maps a field of `HomeView` to the name of the contract's series that
# supplies its value.
_CONTRACT_SERIES = {
    Contract.kind: {name: name for name in ("trade_kwh", "battery_price", "grid_price")},
    SharingContract.kind: {"grid_price": "import_price"}
    | {name: name for name in ("trade_kwh", "export_price", "local_import_price", "local_export_price")},
}


def sensor_values_at(records: Records, day: TradingDay, now: float) -> HomeView:
    verdict = records.trades.verdict(day.date)
    # Show nothing from a disputed contract.
    contract = verdict.contract if verdict and not verdict.mismatch else None
    slot = int((now - contract.start) // day.slot_seconds) if contract else -1
    current = contract if contract and 0 <= slot < len(contract.trade_kwh) else None
    total = records.trades.saving_millicents()
    return HomeView(
        **(
            {name: getattr(current, field)[slot] for name, field in _CONTRACT_SERIES[current.kind].items()}
            if current
            else {}
        ),
        # In the `sharing` market model, the home cannot calculate today's saving, because the saving depends
        # on the neighbours' meter readings.
        saving_today_cents=_saving_so_far_cents(contract, records, day)
        if isinstance(contract, Contract)
        else None,
        saving_total_cents=None if total is None else total / MILLICENTS_PER_CENT,
        paused=records.is_paused,
        problem=bool(records.trades.describe_disputes(day.date - ONE_DAY * DISPUTE_DAYS)),
    )


def _saving_so_far_cents(contract: Contract, records: Records, day: TradingDay) -> float | None:
    """Return the saving in cents over the slots metered so far, at the contract's expected prices."""
    metered = records.readings.metered_wh(contract.start, day.end)
    if not metered:
        return None
    slots = [(start - contract.start) // day.slot_seconds for start in metered]
    series = contract.trade_kwh, contract.battery_price, contract.grid_price, contract.baseline_price
    trade, battery, grid, baseline = ([each[slot] for slot in slots] for each in series)
    adjustment = contract.adjustment_millicents / MILLICENTS_PER_CENT * len(slots) / len(contract.trade_kwh)
    so_far = bill([wh / 1000 for wh in metered.values()], trade, battery, grid, baseline, adjustment)
    return so_far.baseline - so_far.total
