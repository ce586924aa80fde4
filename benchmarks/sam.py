"""NREL's System Advisor Model as a rival dispatcher. It simulates a battery of its own, set up like ours."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from PySAM import Battery, BatteryTools

from common.days import TradingDay
from sunpool.study.dispatch import DispatchRun

DISPATCHERS = {"peak shaving": 0, "retail rates": 4, "self-consumption": 5}
_LOOK_BEHIND = 1
_NET_BILLING = 2
_NO_TIER = 1e38


def sam_flows_kwh(run: DispatchRun, dispatcher: str, grid_charging: bool) -> list[np.ndarray]:
    """For half-hours, and prices that are the same each day. SAM forecasts each day by the one before."""
    net_kw = np.zeros(365 * 48)
    for each in run.history:
        net_kw[_steps(each.day)] = 2 * np.nan_to_num(each.metered_kwh[0])
    model = _model(run)
    model.SystemOutput.gen, model.Load.load = np.maximum(-net_kw, 0).tolist(), np.maximum(net_kw, 0).tolist()
    model.Load.crit_load = [0] * len(net_kw)
    model.BatteryDispatch.assign(
        {
            "batt_dispatch_choice": DISPATCHERS[dispatcher],
            "batt_dispatch_load_forecast_choice": _LOOK_BEHIND,
            "batt_dispatch_wf_forecast_choice": _LOOK_BEHIND,
            "batt_dispatch_auto_can_gridcharge": int(grid_charging),
            "batt_cycle_cost_choice": 1,
            "batt_cycle_cost": [0],
        }
    )
    model.execute()
    flows = -np.array(model.Outputs.batt_power) / 2
    return [flows[_steps(each.metered.day)] for each in run.days]


def _steps(day: TradingDay) -> Sequence[int]:
    """SAM's year runs from January, with no clock changes and no leap day."""
    place = (
        date(2001, day.date.month, min(day.date.day, 28 if day.date.month == 2 else 31)).timetuple().tm_yday
        - 1
    )
    return [48 * place + minute // 30 for minute in day.wall_minutes()]


def _model(run: DispatchRun) -> Battery.Battery:
    battery, site = run.days[0].feeder.battery, run.days[0].market.site
    model = Battery.default("CustomGenerationBatteryResidential")
    model.Lifetime.assign({"analysis_period": 1, "system_use_lifetime_output": 0})
    model.BatterySystem.assign(
        {
            "batt_replacement_option": 0,
            "batt_ac_dc_efficiency": 100 * battery.charge_factor,
            "batt_dc_ac_efficiency": 100 / battery.discharge_factor,
        }
    )
    # Its cells lose a little besides, so resistance, sagging voltage, fading and cold are taken away.
    model.BatteryCell.assign(
        {
            "batt_minimum_SOC": 0,
            "batt_maximum_SOC": 100,
            "batt_initial_SOC": 25,
            "batt_resistance": 1e-6,
            "batt_voltage_choice": 1,
            "batt_voltage_matrix": [[0, 3.99], [50, 3.98], [100, 3.97]],
            "batt_calendar_choice": 0,
            "batt_lifetime_matrix": [
                [depth, cycles, 100] for depth in (20, 80) for cycles in (0, 5000, 10_000)
            ],
            "cap_vs_temp": [[-20, 100], [60, 100]],
        }
    )
    BatteryTools.battery_model_sizing(
        model, battery.max_power_kw, battery.capacity_kwh / battery.discharge_factor, 500
    )
    hours = list(zip(site.import_price[::2], site.export_price[::2], strict=True))
    periods = sorted(set(hours))
    schedule = [[periods.index(hour) + 1 for hour in hours]] * 12
    model.ElectricityRates.assign(
        {
            "ur_metering_option": _NET_BILLING,
            "ur_ec_sched_weekday": schedule,
            "ur_ec_sched_weekend": schedule,
            "ur_ec_tou_mat": [
                [n, 1, _NO_TIER, 0, buy / 100, sell / 100] for n, (buy, sell) in enumerate(periods, 1)
            ],
            "ur_dc_enable": int(site.demand_charge > 0),
            "ur_dc_flat_mat": [
                [month, 1, _NO_TIER, site.demand_charge * 365 / 12 / 100] for month in range(12)
            ],
        }
    )
    return model
