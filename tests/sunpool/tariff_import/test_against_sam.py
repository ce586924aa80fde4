"""A home's bill for a year, by NREL's System Advisor Model and by us, each reading the same URDB rate."""

import json
import tomllib
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from common.days import Calendar, dates_between
from common.series import Series
from common.tariffs import RetailPlan
from sunpool.tariff_import import import_tariff
from sunpool.tariff_import.writing import as_toml
from tests.support.published_tariffs import urdb_rate

sam = pytest.importorskip("PySAM.Utilityrate5")
rate_tools = pytest.importorskip("PySAM.UtilityRateTools")

# SAM's year begins on a Monday, and has no leap day, holiday or clock change.
CALENDAR = Calendar(ZoneInfo("America/Phoenix"), 30)
DAYS = [CALENDAR.day(day) for day in dates_between(date(2018, 1, 1), date(2018, 12, 31))]
SLOTS = 365 * 48
MONTH_OF_SLOT = np.repeat([day.date.month for day in DAYS], 48)
NET_BILLING = 2
RANDOM = np.random.default_rng(11)
LOAD_KW = RANDOM.gamma(2, 0.5, SLOTS)
PV_KW = np.tile(np.clip(-4 * np.cos(np.arange(48) / 48 * 2 * np.pi), 0, None), 365) * RANDOM.random(SLOTS)


def by_sam(rate, **series):
    """In cents: energy for each month, and the year's fixed and demand charges."""
    model = sam.new()
    model.ElectricityRates.assign(
        {"rate_escalation": [0], "ur_en_ts_buy_rate": 0, "ur_en_ts_sell_rate": 0}
        | rate_tools.URDBv8_to_ElectricityRates(json.loads(json.dumps(rate)))  # it alters its input
        | {"ur_metering_option": NET_BILLING}
        | series
    )
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": PV_KW.tolist(), "degradation": [0]})
    model.Load.assign({"load": LOAD_KW.tolist(), "load_escalation": [0]})
    model.execute()
    out = model.Outputs
    fixed, demand = out.year1_monthly_fixed_with_system, out.year1_monthly_dc_fixed_with_system
    energy = np.array(out.year1_monthly_utility_bill_w_sys) - fixed - demand
    return 100 * energy, 100 * sum(fixed), 100 * np.array(demand)


def by_us(plan, spot=None):
    days = [plan.on(day, spot) for day in DAYS]
    net_kw = LOAD_KW - PV_KW
    buy, sell = (np.ravel([getattr(day, side) for day in days]) for side in ("import_price", "export_price"))
    cost = np.where(net_kw > 0, buy, sell) * net_kw / 2
    months = [month == MONTH_OF_SLOT for month in range(1, 13)]
    demand = [net_kw[month].max() * days[0].demand_charge * month.sum() / 48 for month in months]
    return [cost[month].sum() for month in months], sum(day.daily_charge for day in days), np.array(demand)


def test_bands_fixed_and_demand_charges(tmp_path):
    rate = urdb_rate(flatdemandstructure=[[{"rate": 9, "adj": 0.5}]], flatdemandmonths=[0] * 12)
    (tmp_path / "rate.json").write_text(json.dumps(rate))
    settings = tomllib.loads(as_toml(import_tariff(tmp_path / "rate.json"), "p"))
    energy, fixed, demand = by_us(RetailPlan.model_validate(settings["plans"]["p"]))
    sam_energy, sam_fixed, sam_demand = by_sam(rate)
    assert energy == pytest.approx(sam_energy, abs=0.01) and fixed == pytest.approx(sam_fixed, abs=0.01)
    # SAM charges each month alike, and we by its days.
    lengths = np.bincount(MONTH_OF_SLOT)[1:] / (SLOTS / 12)
    assert demand == pytest.approx(sam_demand * lengths, abs=0.01) and min(sam_demand) > 0


def test_spot_prices():
    spot = np.random.default_rng(12).normal(8, 6, SLOTS).round(3)
    plan = RetailPlan(
        import_price=12, import_spot_factor=1.1, export_spot_factor=0.9, spot_fallback=0, tax_percent=20
    )
    energy, _, _ = by_us(plan, Series(DAYS[0].start, 1800, spot.tolist()))
    sam_energy, _, _ = by_sam(
        urdb_rate(energyratestructure=[[{"rate": 0}]] * 3),
        ur_en_ts_buy_rate=1,
        ur_ts_buy_rate=((12 + 1.1 * spot) * 1.2 / 100).tolist(),
        ur_en_ts_sell_rate=1,
        ur_ts_sell_rate=(0.9 * spot / 100).tolist(),
    )
    assert energy == pytest.approx(sam_energy, abs=0.01)
