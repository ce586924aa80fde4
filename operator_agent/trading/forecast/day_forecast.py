"""Forecasts a day's load, tariff and starting battery level, before the negotiation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from common.days import ONE_DAY, TradingDay
from common.forecast import HISTORY_DAYS, HomeProfile, forecast_from_history, typical_demand, typical_pv
from common.market_model import Model
from operator_agent.ledger import Ledger
from operator_agent.market.negotiation.events import NegotiationInput
from operator_agent.market.optimiser.day import FeederDay, as_matrix, feeder_day
from operator_agent.market.roster import Absence, Invitee
from operator_agent.market.rules.choice import AnyMarket, build_market
from operator_agent.market.rules.sharing.market import SharingMarket
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, members_on
from operator_agent.trading.forecast.members import forecast_member_loads


@dataclass(frozen=True)
class DayForecast:
    """The operator's forecast of one day. Every series covers the whole day."""

    day: TradingDay
    feeder: FeederDay
    market: AnyMarket
    # Each member's forecast net load in each slot.
    usual_kwh: dict[str, list[float]]
    ratings_kw: dict[str, float]
    notes: list[str]
    # True if the battery is simulated, so that the day's amounts are not owed.
    shadow: bool
    # The homes that are known in advance to be unable to negotiate, each with the reason.
    absences: Mapping[str, Absence]
    # The members that have too few past readings for a forecast. A typical load profile is used for them
    # instead.
    guessed: frozenset[str] = frozenset()

    def negotiation_input(self, negotiation: int, first_slot: int, round_seconds: float) -> NegotiationInput:
        return NegotiationInput(
            negotiation,
            self.day.date,
            self.day.slot_starts[first_slot],
            self.feeder.from_slot(first_slot),
            self.market.from_slot(first_slot),
            {
                home: Invitee(usual[first_slot:], self.ratings_kw[home], self.absences.get(home))
                for home, usual in self.usual_kwh.items()
            },
            round_seconds,
        )


def forecast_day(
    settings: OperatorSettings,
    ledger: Ledger,
    enrolled: Mapping[str, Member],
    day: TradingDay,
    now: float,
    known_kwh: Mapping[str, list[float]] | None = None,
) -> DayForecast:
    """Forecast the day for the homes that are members on that day.

    If a home has a load in `known_kwh`, that load is used instead of a forecast.
    """
    notes, members, own = [], members_on(enrolled, day.date), dict(known_kwh or {})
    typical_use = np.array(typical_demand(day, HomeProfile()))
    typical_member = (typical_use - typical_pv(day, HomeProfile())).round(4).tolist()
    # These typical load profiles are keyed by whether the member has a gateway. A member without a gateway is
    # assumed to have no PV.
    typical = {
        True: typical_member,
        False: typical_use.round(4).tolist(),
    }
    own |= forecast_member_loads(ledger, members.keys() - own.keys(), day, now)
    usual = {home: own.get(home) or typical[member.gateway] for home, member in members.items()}
    members_load = as_matrix(usual.values(), day.slot_count).sum(axis=0)

    history = ledger.meters.feeder_without_battery(day.start - (HISTORY_DAYS + 1) * 86_400, day.start)
    feeder_forecast = forecast_from_history(history, day, now)
    if feeder_forecast:
        feeder = np.array(feeder_forecast)
    else:
        feeder = members_load + settings.feeder.other_homes * typical_use
        if settings.feeder.is_metered:
            notes.append(
                "The feeder has under two days of history, so its load is a typical profile (cold start)."
            )
    if settings.uses_spot(day.date) and (missing := len(ledger.prices.missing(day))):
        notes.append(f"Day-ahead prices were missing for {missing} slots, which took the fall-back prices.")

    # The tariff cannot be calibrated to a load of zero, so use one typical home's load instead.
    mean_load = feeder if feeder.any() else typical_use
    model = settings.market.model_on(day.date)
    market = build_market(day, model, settings, members, mean_load.tolist(), ledger.prices.on(day))
    if model is not Model.SHARING and settings.tariff.kind == "calibrated" and not feeder_forecast:
        market = market.model_copy(update={"guessed": True})
    expected_day = feeder_day(
        settings, (feeder - members_load).tolist(), _starting_level_kwh(settings, ledger, day, now)
    )
    site_home = market.site_home if isinstance(market, SharingMarket) else None
    if site_home and site_home not in members:
        notes.append(
            f"sharing.site_home is {site_home!r}, which is not a member on this day, so the battery only "
            "trades with what the homes leave. Enrol that member, or correct the setting."
        )
    outdated = ledger.daemon.outdated_gateways() if model is Model.SHARING else ()
    absences = dict.fromkeys(outdated, Absence.OUTDATED)
    absences |= {home: Absence.NO_GATEWAY for home, member in members.items() if not member.gateway}
    ratings = {home: member.rating_kw for home, member in members.items()}
    guessed = frozenset(members.keys() - own.keys())
    return DayForecast(
        day, expected_day, market, usual, ratings, notes, settings.is_shadow, absences, guessed
    )


def _starting_level_kwh(settings: OperatorSettings, ledger: Ledger, day: TradingDay, now: float) -> float:
    previous_schedule = ledger.days.battery_schedule(day.date - ONE_DAY) if now < day.start else None
    if previous_schedule and previous_schedule.shadow == settings.is_shadow:
        return previous_schedule.level_kwh[-1]
    measured = ledger.meters.latest_level_kwh(now, settings.is_shadow)
    is_imminent = day.date <= settings.calendar.day_at(now).date + ONE_DAY
    return measured if is_imminent and measured is not None else settings.battery.target_end_level_kwh
