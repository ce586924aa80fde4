"""What a study finds. Money is in cents, summed over the days. See docs/study.md for each field."""

from datetime import date
from typing import Literal

from pydantic import Field

from common.frozen_model import FrozenModel
from common.market_model import Connection, Key, Model
from operator_agent.settings.equipment import Battery
from sunpool.study.options import Dispatch, Foresight

DAYS_PER_YEAR = 365


class Gains(FrozenModel):
    """Against no battery and no sharing. The community's benefit is the sum of the next three."""

    community_benefit: float
    operator_revenue: float
    members_saving: float
    non_members_saving: float
    # The same benefit in two parts. Only the battery's counts towards its payback.
    sharing_benefit: float = 0
    battery_benefit: float = 0
    battery_revenue: float = 0  # the part of the operator's revenue that the battery brings

    @property
    def coop_battery_benefit(self) -> float:
        """The co-operative is the operator and the members. What other homes save can repay nothing."""
        return self.battery_benefit - self.non_members_saving


class DayGains(Gains):
    day: date


class Baseline(FrozenModel):
    members_cost: float
    non_members_cost: float
    peak_kw: float
    reverse_flow_kwh: float
    mean_load_kw: list[float]


class HomeResult(FrozenModel):
    baseline_cost: float
    saving: float
    saving_percent: float | None
    days_worse: int
    cost: float


class ModelResult(Gains):
    members_saving_percent: float | None
    non_members_saving_percent: float | None
    wear_cost: float
    peak_kw: float
    peak_reduction_percent: float | None
    daily_peak_reduction_percent: float | None
    par_reduction_percent: float | None
    reverse_flow_kwh: float
    cycles: float
    home_days: int
    home_days_worse: int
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
    """One that was not asked for is empty."""

    capacity: list[SweepPoint]
    participation: list[SweepPoint]
    error: list[SweepPoint]
    price: list[SweepPoint]


class Finance(FrozenModel):
    """The percentages are yearly."""

    life_years: float
    discount_percent: float
    upkeep_percent: float
    fading_percent: float
    price_growth_percent: float
    grant: float


class Return(FrozenModel):
    """What one size gives one party, were that party to buy it."""

    yearly: float
    # Simple payback: the first year's gain, against the whole price.
    payback_years: float | None
    net_gain: float
    # Under the study's Finance, and after wear.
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
    cost_per_kwh: float
    fixed_cost: float
    life_years: float
    sizes: list[SizePayback]
    # The size that leaves most at the end of its life. None if every size leaves a loss.
    best_for_operator_kwh: float | None
    best_for_community_kwh: float | None
    best_for_coop_kwh: float | None  # by net present value

    def cost_of(self, capacity_kwh: float) -> float:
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
    own_plans: int


class Prices(FrozenModel):
    """Over all slots, with no battery."""

    import_price: PriceRange
    export_price: PriceRange
    sharing: SharingPrices | None


class GeneratedLoads(FrozenModel):
    """What agreeing their hours adds, over each home's own cheapest hours. No other figure includes them."""

    cars: int
    tanks: int
    community_gain: float
    members_gain: float
    operator_gain: float  # after wear
    moved_kwh: float
    credits_offered: float
    credits_paid: float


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
    doubts: list[str]
    prices: Prices
    finance: Finance
    pv_scale: float
    spot_year: int | None
    answer: SweepPoint  # the study as it was asked for, with nothing varied

    @property
    def is_sharing(self) -> bool:
        return self.model is Model.SHARING


def yearly(amount: float, days: int) -> float:
    return amount * DAYS_PER_YEAR / days
