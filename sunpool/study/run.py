"""A whole study, from readings to results."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from common.days import Calendar
from common.errors import InputError
from common.market_model import PAPER_TARIFF_MODELS, Model
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.settings.equipment import Battery
from sunpool.generated.neighbourhood import CALENDAR, HOME_COUNT, MEMBER_COUNT
from sunpool.study.loads import check_load_options, evaluate_generated_loads
from sunpool.study.members import choose_homes, merge_enrolled_meters
from sunpool.study.options import Dispatch, StudyOptions
from sunpool.study.payback import CENTS_PER_UNIT, calculate_payback, finance_of
from sunpool.study.period import MAX_ESTIMATED_SHARE, StudyPeriod, choose_period
from sunpool.study.prices import summarise_prices
from sunpool.study.readings import Readings, generate_readings, generated_dates
from sunpool.study.replay import Replay, Scenario
from sunpool.study.results import Study
from sunpool.study.rules import StudyRules, resize_battery, rules_for
from sunpool.study.study_day import negotiate_on_forecasts
from sunpool.study.summary import summarise_baseline, summarise_model
from sunpool.study.sweeps import run_sweeps, sweep_point, sweep_scenarios
from sunpool.study.what_if import spot_prices_from, with_pv_scaled
from sunpool.study.workers import Workers

# The feeder's readings are rejected as wrong if their total energy is less than this fraction of the members'
# total. The feeder carries the members' energy, so it could read that low only if non-members cancelled out
# the members' load in nearly every slot. The fraction was chosen by judgement.
_MIN_FEEDER_SHARE = 0.1


def generate_study_inputs(
    options: StudyOptions, calendar: Calendar = CALENDAR
) -> tuple[Readings, StudyOptions]:
    """Return the generated readings, and the options with default dates and member count filled in."""
    readings, (first, last) = generate_readings(calendar, options), generated_dates(options)
    default_members = math.ceil(len(readings.homes) * MEMBER_COUNT / HOME_COUNT)
    members = default_members if options.members is None else options.members
    return readings, options.model_copy(update={"members": members, "first_day": first, "last_day": last})


def _prepare_inputs(
    readings: Readings, options: StudyOptions
) -> tuple[Readings, StudyRules, StudyPeriod, Scenario]:
    rules = rules_for(options, readings.calendar)
    readings = merge_enrolled_meters(readings, rules.enrolled)
    names, members = choose_homes(readings, options, list(rules.enrolled))
    readings = with_pv_scaled(readings, names, members, options.pv_scale)
    period = choose_period(readings, names, members, options.first_day, options.last_day)
    if options.spot_year:
        spot = spot_prices_from(options.spot_year, rules.day_ahead, period.calendar, period.days)
        rules = replace(rules, day_ahead=spot)
    if period.feeder_kwh is not None:
        _require_plausible_feeder_readings(period, members)
    model = options.model or rules.market.eventual_model
    site_home = rules.sharing.site_home
    if model is Model.SHARING and site_home and site_home not in names[:members]:
        raise InputError(
            f"sharing.site_home is {site_home!r}, which is not among the study's members. Add its readings, "
            "with zeros if the battery is alone behind its meter, or remove the setting."
        )
    follows = model is Model.SHARING if rules.follow is None else rules.follow
    base = Scenario(
        model,
        _battery_from_options(rules, options),
        members,
        period.days,
        options.forecast,
        dispatch=options.dispatch or (Dispatch.FOLLOW if follows else Dispatch.PLAN),
    )
    return readings, rules, period, base


def plan_single_day(readings: Readings, options: StudyOptions) -> AnyPlan:
    """Return the plan for a study period that is one day long."""
    _, rules, period, base = _prepare_inputs(readings, options)
    (study_day,) = Replay(period, rules, Workers()).study_days(base)
    return negotiate_on_forecasts(study_day).plan


def conduct_study(readings: Readings, options: StudyOptions, workers: Workers) -> Study:
    readings, rules, period, base = _prepare_inputs(readings, options)
    names, members = list(period.homes), base.members
    check_load_options(base, options)
    replay = Replay(period, rules, workers)
    models = (Model.SHARING,) if base.model is Model.SHARING else PAPER_TARIFF_MODELS
    prices = summarise_prices(replay.study_days(base))
    # List the "cold start" days, on which a member had too little history for a forecast. This must happen
    # before the sweeps run. The participation sweep makes forecasts for extra members, and their cold start
    # days would otherwise be listed too.
    cold_start = sorted(day.date for day in replay.forecasts.cold_start_days)
    scenarios, swept = (
        [replace(base, model=model) for model in models],
        sweep_scenarios(period, base, options),
    )
    if base.dispatch is Dispatch.FOLLOW:
        # Submit the sweeps' scenarios in the same batch as the main ones, to keep all the worker processes
        # busy. A battery that follows the meter is slow to simulate, and one scenario cannot be split across
        # processes.
        scenarios += chain(*swept.values())
    settled = replay.run(scenarios, "Trading each day")[: len(models)]
    notes = [*_data_notes(period, rules, base, len(cold_start)), *readings.notes]
    sweeps = run_sweeps(replay, swept)
    answer, finance, payback = sweep_point(base, settled[models.index(base.model)]), finance_of(options), None
    if options.cost_per_kwh is not None:
        costs = options.cost_per_kwh * CENTS_PER_UNIT, options.fixed_cost * CENTS_PER_UNIT
        payback = calculate_payback(sweeps.capacity or [answer], *costs, finance)
    return Study(
        days=len(period.days),
        first_day=period.days[0].date,
        last_day=period.days[-1].date,
        days_estimated=list(period.estimated),
        days_left_out=list(period.left_out),
        days_cold_start=cold_start,
        timezone=period.calendar.zone.key,
        slot_minutes=period.calendar.slot_minutes,
        currency=rules.currency,
        sources=list(readings.sources),
        home_count=len(names),
        member_count=members,
        feeder_metered=period.feeder_kwh is not None,
        forecast=options.forecast,
        dispatch=base.dispatch,
        model=base.model,
        battery=base.battery,
        tariff="plans" if base.model is Model.SHARING else rules.tariff.kind,
        baseline=summarise_baseline(settled[0]),
        models={
            model: summarise_model(days, names[:members]) for model, days in zip(models, settled, strict=True)
        },
        sweeps=sweeps,
        payback=payback,
        notes=notes,
        doubts=list(rules.doubts),
        prices=prices,
        finance=finance,
        pv_scale=options.pv_scale,
        spot_year=options.spot_year,
        answer=answer,
        generated_loads=evaluate_generated_loads(replay, base, options, workers),
    )


def _require_plausible_feeder_readings(period: StudyPeriod, members: int) -> None:
    days = [period.metered_loads(members, day) for day in period.days]
    feeder = sum(np.abs(day.baseline_kwh).sum() for day in days)
    homes = sum(np.abs(day.surpluses_kwh.sum(axis=0)).sum() for day in days)
    if feeder < _MIN_FEEDER_SHARE * homes:
        raise InputError(
            f"The feeder's meter shows {feeder:,.1f} kWh passing where the members alone account for "
            f"{homes:,.1f} kWh. It must see every home. Check that it is the right meter, and the units."
        )


def _battery_from_options(rules: StudyRules, options: StudyOptions) -> Battery:
    battery = (
        rules.battery if options.capacity_kwh is None else resize_battery(rules.battery, options.capacity_kwh)
    )
    stated = {"max_power_kw": options.power_kw, "wear_cost_per_kwh": options.wear_cost_per_kwh}
    return battery.model_copy(update={name: value for name, value in stated.items() if value is not None})


def _data_notes(
    period: StudyPeriod, rules: StudyRules, base: Scenario, cold_start_days: int
) -> Iterator[str]:
    """Yield a note on each gap or doubt in the study's readings and prices."""
    yield from rules.doubts
    yield from rules.price_notes
    yield from period.truncation_notes
    if period.left_out:
        yield (
            f"{_days_were(len(period.left_out))} left out for missing readings "
            f"(over {MAX_ESTIMATED_SHARE:.0%} of the day's, or with no history to estimate them from). "
            f"The first is {period.left_out[0]}."
        )
    if period.estimated:
        yield (
            f"{_days_were(len(period.estimated))} replayed with a few missing readings estimated from the "
            f"weeks before. The first is {period.estimated[0]}."
        )
    if cold_start_days:
        yield (
            f"{_days_were(cold_start_days)} traded on a typical profile, for want of earlier readings to "
            "forecast from. That pulls the result down. Start later with --from, or try --forecast perfect."
        )
    if prices := rules.day_ahead:
        unpriced = sum(any(map(math.isnan, prices.on(day))) for day in period.days)
        if unpriced:
            yield (
                f"{_days_were(unpriced)} at fall-back prices, for want of day-ahead prices. "
                "To use another year's, give --spot-year."
            )
    if rules.feeder.file and period.feeder_kwh is None:
        yield f"The feeder's file in the settings, {rules.feeder.file.name}, is not among these readings."
    others = list(period.homes.values())[base.members :]
    if period.feeder_kwh is None and any(home.pv_kwh.total() for home in others):
        yield "The solar output and exports of homes that are not members are ignored."


def _days_were(count: int) -> str:
    """Return "1 day was" or "N days were", to begin a note."""
    return "1 day was" if count == 1 else f"{count:,} days were"
