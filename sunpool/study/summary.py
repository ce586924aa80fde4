"""Adds up settled days into a study's results."""

import math
from collections.abc import Sequence

import numpy as np

from common.text.formatting import WORSE_OFF_THRESHOLD_CENTS
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.optimiser.plan import par_reduction_percent
from operator_agent.market.rules.sharing.settlement import SharingSettlement
from sunpool.study.period import mean_day
from sunpool.study.results import Baseline, DayGains, Gains, HomeResult, ModelResult
from sunpool.study.study_day import SettledDay

# `percent_of` gives no percentage if its denominator is at most this share of a typical amount, because a
# bill near zero would turn a small saving into a huge percentage. The share was chosen by judgement.
_MIN_DENOMINATOR_SHARE = 0.05


def percent_of(amount: float, whole: float, scale: float) -> float | None:
    """Return `amount` as a percentage of `whole`.

    Return None if `whole` is negative or is a tiny share of `scale`, because the percentage would mislead.
    """
    return float(100 * amount / whole) if whole > _MIN_DENOMINATOR_SHARE * scale else None


def _site_baseline_income(day: SettledDay) -> float:
    """Return the part of the operator's revenue that would be earned even without a battery or sharing.

    If the battery is installed at a home, the operator's revenue includes income that this home would earn
    anyway. That income must not be counted as a gain. Return 0 if the battery is not at a home.
    """
    settlement = day.settlement
    if not (isinstance(settlement, SharingSettlement) and settlement.terms.site_home):
        return 0.0
    return float(settlement.revenue + day.member_savings.sum() - settlement.community_benefit)


def total_gains(days: Sequence[SettledDay]) -> Gains:
    benefit = math.fsum(day.settlement.community_benefit for day in days)
    revenue = math.fsum(day.settlement.revenue for day in days)
    idle_benefit, idle_revenue = (
        math.fsum(day.settlement.without_battery[part] for day in days) for part in (0, 1)
    )
    return Gains(
        community_benefit=benefit,
        operator_revenue=revenue - math.fsum(map(_site_baseline_income, days)),
        sharing_benefit=idle_benefit,
        battery_benefit=benefit - idle_benefit,
        battery_revenue=revenue - idle_revenue,
        members_saving=math.fsum(day.member_savings.sum() for day in days),
        non_members_saving=math.fsum(np.subtract(*day.settlement.non_member_costs) for day in days),
    )


def summarise_baseline(days: Sequence[SettledDay]) -> Baseline:
    loads = [day.settlement.flows.baseline_kwh for day in days]
    return Baseline(
        members_cost=math.fsum(day.settlement.baseline_costs.sum() for day in days),
        non_members_cost=math.fsum(day.settlement.non_member_costs[0] for day in days),
        peak_kw=_peak_kwh(loads) * _slots_per_hour(days),
        reverse_flow_kwh=_reverse_flow_kwh(loads),
        mean_load_kw=mean_daily_profile(days, loads, _slots_per_hour(days)),
    )


def summarise_model(days: Sequence[SettledDay], names: Sequence[str]) -> ModelResult:
    gains, baseline = total_gains(days), summarise_baseline(days)
    before, after = (
        [day.settlement.flows.baseline_kwh for day in days],
        [day.settlement.flows.load_kwh for day in days],
    )
    savings = np.array([day.member_savings for day in days])
    bills = np.sum([day.settlement.baseline_costs for day in days], axis=0)
    *turnovers, others_turnover = np.sum([day.settlement.turnovers for day in days], axis=0)
    worse = (savings < -WORSE_OFF_THRESHOLD_CENTS).sum(axis=0)
    homes = {
        name: HomeResult(
            baseline_cost=bill,
            saving=saving,
            saving_percent=percent_of(saving, bill, turnover),
            days_worse=count,
            cost=bill - saving,
        )
        for name, bill, saving, turnover, count in zip(
            names, bills, savings.sum(axis=0), turnovers, worse.tolist(), strict=True
        )
    }
    # If every home on the feeder is a member, the non-members' bills are only rounding error, and a
    # percentage saving on them would be meaningless. `percent_of` returns None for a bill that is tiny
    # compared with `others_turnover`, so give `others_turnover` a minimum value.
    others_turnover = max(others_turnover, sum(turnovers) / 1000)
    size = float(np.abs(np.concatenate(before)).max())
    peaks_before, peaks_after = (np.mean([_peak_kwh([load]) for load in loads]) for loads in (before, after))
    return ModelResult(
        **gains.model_dump(),
        members_saving_percent=percent_of(gains.members_saving, baseline.members_cost, sum(turnovers)),
        non_members_saving_percent=percent_of(
            gains.non_members_saving, baseline.non_members_cost, others_turnover
        ),
        wear_cost=math.fsum(day.wear_cost for day in days),
        peak_kw=_peak_kwh(after) * _slots_per_hour(days),
        peak_reduction_percent=percent_of(_peak_kwh(before) - _peak_kwh(after), _peak_kwh(before), size),
        daily_peak_reduction_percent=percent_of(float(peaks_before - peaks_after), float(peaks_before), size),
        par_reduction_percent=par_reduction_percent(np.concatenate(before), np.concatenate(after)),
        reverse_flow_kwh=_reverse_flow_kwh(after),
        cycles=math.fsum(day.cycles for day in days),
        home_days=savings.size,
        home_days_worse=int(worse.sum()),
        days_relaxed=sum(day.relaxed for day in days),
        homes=homes,
        mean_load_kw=mean_daily_profile(days, after, _slots_per_hour(days)),
        mean_charge_kwh=mean_daily_profile(days, [day.charge_kwh for day in days]),
        daily=[DayGains(day=day.day.date, **total_gains([day]).model_dump()) for day in days],
    )


def _slots_per_hour(days: Sequence[SettledDay]) -> float:
    return 3600 / days[0].day.slot_seconds


def _peak_kwh(loads: Sequence[Vector]) -> float:
    return max(float(np.concatenate(loads).max()), 0.0)


def _reverse_flow_kwh(loads: Sequence[Vector]) -> float:
    return float(np.maximum(-np.concatenate(loads), 0).sum())


def mean_daily_profile(days: Sequence[SettledDay], rows: Sequence[Vector], scale: float = 1) -> list[float]:
    return [round(scale * value, 3) for value in mean_day([day.day for day in days], rows).tolist()]
