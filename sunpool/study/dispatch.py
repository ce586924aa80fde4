"""Runs a simulated battery through a study's days in order, using the live daemon's controller."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operator_agent.control.dispatch.controller import Controller
from operator_agent.control.dispatch.decision import LiveLoad
from operator_agent.control.dispatch.follower import Follower, can_follow
from operator_agent.control.dispatch.load_scenarios import MEMBERS, PAST_DAYS, LoadDay
from operator_agent.control.drivers.simulated import SimulatedBattery
from operator_agent.market.optimiser.day import FeederDay, Vector
from operator_agent.market.optimiser.plan import BasePlan, BatterySchedule
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Market


@dataclass(frozen=True)
class PlannedDay:
    """The inputs for simulating the battery on one day: meter readings, feeder, market and day-ahead plan."""

    metered: LoadDay
    feeder: FeederDay
    market: Market
    plan: BasePlan


@dataclass(frozen=True)
class DispatchRun:
    """The inputs for simulating a battery over a series of days.

    `days` are the days to simulate. `history` holds the readings of those days and of earlier days, in date
    order. The battery needs that history in order to respond to the metered load. If `history` is None, the
    battery just carries out its day-ahead plans.
    """

    days: Sequence[PlannedDay]
    history: Sequence[LoadDay] | None


@dataclass(frozen=True)
class DispatchedDay:
    """The simulated battery's energy flow in each slot of a day, and its charge level after each slot."""

    flow_kwh: Vector
    charge_kwh: Vector
    # True if the battery responded to the metered load, and False if it kept to its day-ahead plan.
    followed: bool = False


def dispatch(run: DispatchRun) -> list[DispatchedDay]:
    """Simulate the battery on each day of the run in order, and return its flows and charge levels."""
    if run.history is None or not can_follow(run.days[0].feeder.battery):
        return [_simulate_day_on_plan(planned) for planned in run.days]
    history_index = {each.day: index for index, each in enumerate(run.history)}
    dispatched: list[DispatchedDay] = []
    level_kwh, peaks_kwh = run.days[0].feeder.battery.initial_kwh, dict[tuple[int, int], float]()
    for planned in run.days:
        day, market = planned.metered.day, planned.market
        month, past = (day.date.year, day.date.month), run.history[: history_index[day]][-PAST_DAYS:]
        follower = Follower(day, planned.feeder, market, planned.plan, past, peaks_kwh.get(month, 0))
        dispatched.append(today := _simulate_day(planned, level_kwh, follower))
        homes = HomeLoads.of(planned.metered.homes_kwh, day.slot_count)
        imports = market.at_home_loads(homes).site_import_kwh(
            planned.metered.metered_kwh[MEMBERS], today.flow_kwh
        )
        level_kwh, peaks_kwh[month] = (
            float(today.charge_kwh[-1]),
            max(peaks_kwh.get(month, 0), float(imports.max())),
        )
    return dispatched


def _simulate_day_on_plan(planned: PlannedDay) -> DispatchedDay:
    battery, plan = planned.feeder.battery, planned.plan
    # With "gross" losses, the battery loses energy on each trade separately, as in the research paper. The
    # battery simulator can apply losses only to the net flow. So skip the simulation, and return the planned
    # flows and charge levels.
    if battery.losses == "gross":
        return DispatchedDay(np.array(plan.battery_flow_kwh), np.array(plan.charge_kwh))
    return _simulate_day(planned, battery.initial_kwh, None)


def _simulate_day(planned: PlannedDay, level_kwh: float, follower: Follower | None) -> DispatchedDay:
    """Simulate one day. The load is taken as constant within a slot, as meter files have no finer detail."""
    day, feeder = planned.metered.day, planned.feeder
    controller = Controller(
        feeder, planned.market, planned.plan, BatterySchedule.of(planned.plan, feeder.battery.initial_kwh)
    )
    controller.follower = follower
    battery = SimulatedBattery(
        feeder.battery.model_copy(update={"initial_kwh": level_kwh}), day.start, day.slot_seconds
    )
    states, loads_kw = [battery.read(day.start)], (planned.metered.metered_kwh.T / feeder.slot_hours).tolist()
    for slot, start in enumerate(day.slot_starts):
        homes_kw = {home: kwh[slot] / feeder.slot_hours for home, kwh in planned.metered.homes_kwh.items()}
        members_kw, baseline_kw = loads_kw[slot]
        live_load = LiveLoad(members_kw, baseline_kw, homes_kw=homes_kw)
        battery.command(controller.step(slot, 0, states[-1].level_kwh, live_load).power_kw, start)
        states.append(battery.read(start + day.slot_seconds))
    flows, levels = np.diff([each.net_kwh or 0 for each in states]), [each.level_kwh for each in states[1:]]
    return DispatchedDay(flows, np.array(levels), follower is not None)
