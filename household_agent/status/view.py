"""The home as the householder sees it now: prices, the planned trade, and savings."""

from common.billing import MILLICENTS_PER_CENT, bill
from common.days import ONE_DAY, TradingDay
from common.protocol.messages import Contract
from household_agent.records import Records
from household_agent.status.home_assistant import HomeView

DISPUTE_DAYS = 31


def view_at(records: Records, day: TradingDay, now: float) -> HomeView:
    verdict = records.trades.verdict(day.date)
    # A disputed contract is not this home's plan.
    contract = verdict.contract if verdict and not verdict.mismatch else None
    slot = int((now - contract.start) // day.slot_seconds) if contract else -1
    current = contract if contract and 0 <= slot < len(contract.trade_kwh) else None
    total = records.trades.saving_millicents()
    return HomeView(
        battery_price=current.battery_price[slot] if current else None,
        grid_price=current.grid_price[slot] if current else None,
        trade_kwh=current.trade_kwh[slot] if current else None,
        saving_today=_saving_so_far(contract, records, day) if contract else None,
        saving_total=None if total is None else total / MILLICENTS_PER_CENT,
        paused=records.is_paused,
        problem=bool(records.trades.mismatches(day.date - ONE_DAY * DISPUTE_DAYS)),
    )


def _saving_so_far(contract: Contract, records: Records, day: TradingDay) -> float | None:
    """In cents, over the slots metered so far, at the prices that the plan expects."""
    metered = records.readings.metered_wh(contract.start, day.end)
    if not metered:
        return None
    slots = [(start - contract.start) // day.slot_seconds for start in metered]
    series = contract.trade_kwh, contract.battery_price, contract.grid_price, contract.baseline_price
    trade, battery, grid, baseline = ([each[slot] for slot in slots] for each in series)
    adjustment = contract.adjustment_millicents / MILLICENTS_PER_CENT * len(slots) / len(contract.trade_kwh)
    so_far = bill([wh / 1000 for wh in metered.values()], trade, battery, grid, baseline, adjustment)
    return so_far.baseline - so_far.total
