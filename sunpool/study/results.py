"""The results of a study. Money is in cents, summed over the days. See docs/study.md for each field."""

from datetime import date
from typing import Literal

from pydantic import Field

from common.frozen_model import FrozenModel
from common.market_model import Connection, Key, Model
from operator_agent.settings.equipment import Battery
from sunpool.study.options import Dispatch, Foresight

DAYS_PER_YEAR = 365


class Gains(FrozenModel):
    """Gains compared with no battery and no sharing. `community_benefit` is the sum of the next three."""

    community_benefit: float
    operator_revenue: float
    members_saving: float
    non_members_saving: float
    # `community_benefit` is the sum of the gain from sharing alone and the gain that the battery adds. Only
    # the battery's gain counts towards paying for the battery.
    sharing_benefit: float = 0
    battery_benefit: float = 0
    # The part of `operator_revenue` that the operator would not earn without the battery.
    battery_revenue: float = 0

    @property
    def coop_battery_benefit(self) -> float:
        """The battery's benefit to the co-operative, which consists of the operator and the members.

        Non-members' savings are subtracted, because non-members do not help to pay for the battery.
        """
        return self.battery_benefit - self.non_members_saving


class DayGains(Gains):
    day: date


class Baseline(FrozenModel):
    """The homes' costs and the feeder's load with no battery and no sharing."""

    members_cost: float
    non_members_cost: float
    peak_kw: float
    reverse_flow_kwh: float
    mean_load_kw: list[float]


class HomeResult(FrozenModel):
    baseline_cost: float
    saving: float
    saving_percent: float | None
    # The number of days on which the home paid more than it would with no battery and no sharing.
    days_worse: int
    cost: float


class ModelResult(Gains):
    members_saving_percent: float | None
    non_members_saving_percent: float | None
    wear_cost: float
    peak_kw: float
    peak_reduction_percent: float | None
    daily_peak_reduction_percent: float | None
    # The reduction in the peak-to-average ratio (PAR) of the feeder's load.
    par_reduction_percent: float | None
    reverse_flow_kwh: float
    cycles: float
    home_days: int
    # The number of days on which a member paid more than its baseline cost, summed over the members.
    home_days_worse: int
    # The number of days on which the feeder's load exceeded a limit, or on which the battery's plan went
    # outside the battery's own limits.
    days_relaxed: int
    homes: dict[str, HomeResult]
    mean_load_kw: list[float]
    mean_charge_kwh: list[float]
    daily: list[DayGains] = Field(exclude=True, repr=False)


class SweepPoint(Gains):
    days: int
    capacity_kwh: float
    power_kw: float | None
    members: int
    forecast: Foresight
    error_percent: float
    price_change_percent: float
    wear_cost: float


class Sweeps(FrozenModel):
    """The points of each sweep. A sweep that was not requested is an empty list."""

    capacity: list[SweepPoint]
    participation: list[SweepPoint]
    error: list[SweepPoint]
    price: list[SweepPoint]


class Finance(FrozenModel):
    """The financial assumptions. All percentages are per year."""

    life_years: float
    discount_percent: float
    upkeep_percent: float
    fading_percent: float
    price_growth_percent: float
    grant: float


class Return(FrozenModel):
    """The return on one battery size for one party, if that party paid for the battery."""

    # The party's gain from the battery in the first year, in cents.
    yearly: float
    # Simple payback: the full price divided by the first year's gain.
    payback_years: float | None
    net_gain: float
    # The remaining fields take account of the cost of battery wear, and of the study's financial assumptions
    # (`Finance`), such as the discount rate.
    net_present_value: float
    rate_of_return_percent: float | None
    repaid_years: float | None
    break_even_cost: float | None


class SizePayback(FrozenModel):
    capacity_kwh: float
    cost: float
    operator: Return
    community: Return
    coop: Return


class Payback(FrozenModel):
    """The investment appraisal of each battery size, at the price that the user gave."""

    cost_per_kwh: float
    fixed_cost: float
    life_years: float
    sizes: list[SizePayback]
    # The size with the greatest net gain over its life. None if every size makes a loss.
    best_for_operator_kwh: float | None
    best_for_community_kwh: float | None
    # The capacity with the greatest net present value for the operator and the members together.
    best_for_coop_kwh: float | None

    def installed_price(self, capacity_kwh: float) -> float:
        return self.fixed_cost + self.cost_per_kwh * capacity_kwh


class PriceRange(FrozenModel):
    lowest: float
    mean: float
    highest: float


class SharingPrices(FrozenModel):
    connection: Connection
    key: Key
    local_import_price: PriceRange
    local_export_price: PriceRange
    fee: PriceRange
    charging_fee: PriceRange
    site_import_price: PriceRange
    site_export_price: PriceRange
    demand_charge: PriceRange
    # The number of members whose retail plan is not the community's default plan.
    own_plans: int


class Prices(FrozenModel):
    """The range of prices over all slots, with no battery."""

    import_price: PriceRange
    export_price: PriceRange
    sharing: SharingPrices | None


class GeneratedLoads(FrozenModel):
    """The gain from negotiating generated loads' hours, compared with each home's own cheapest hours."""

    cars: int
    tanks: int
    community_gain: float
    members_gain: float
    # The operator's gain, after subtracting the cost of battery wear.
    operator_gain: float
    moved_kwh: float
    credits_offered: float
    credits_paid: float
    # The next three fields are the members' highest total import in any slot: without the generated loads,
    # with each load in its home's cheapest hours, and with the loads in the negotiated hours.
    peak_without_loads_kw: float
    peak_own_hours_kw: float
    peak_agreed_kw: float


class Study(FrozenModel):
    format: Literal[1] = 1
    days: int
    first_day: date
    last_day: date
    days_estimated: list[date]
    days_left_out: list[date]
    days_cold_start: list[date]
    timezone: str
    slot_minutes: int
    currency: str
    sources: list[str]
    home_count: int
    member_count: int
    feeder_metered: bool
    forecast: Foresight
    dispatch: Dispatch = Dispatch.PLAN
    model: Model
    battery: Battery
    tariff: Literal["calibrated", "bands", "day-ahead", "plans"]
    baseline: Baseline
    models: dict[Model, ModelResult]
    sweeps: Sweeps
    payback: Payback | None
    notes: list[str]
    generated_loads: GeneratedLoads | None = None
    # Warnings about prices that look like input mistakes.
    doubts: list[str]
    prices: Prices
    finance: Finance
    pv_scale: float
    spot_year: int | None
    # The study's main result. It uses the battery, members and prices that the user asked for, whereas the
    # sweeps vary them.
    answer: SweepPoint

    @property
    def is_sharing(self) -> bool:
        return self.model is Model.SHARING


def per_year(amount: float, days: int) -> float:
    """Scale an amount that was summed over `days` days to a year."""
    return amount * DAYS_PER_YEAR / days
