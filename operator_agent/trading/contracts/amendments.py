"""Amends a recorded day, to add a member who was enrolled late or to correct its prices.

The prices of a home that holds a contract never change.
"""

from collections.abc import Mapping
from dataclasses import replace

from operator_agent.ledger import Ledger
from operator_agent.ledger.privacy import is_erased
from operator_agent.ledger.records import Participation, TradedDay
from operator_agent.market.roster import Absence
from operator_agent.market.rules.choice import AnyMarket
from operator_agent.market.rules.sharing.market import SharingMarket, sharing_market
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member
from operator_agent.trading.contracts.recording import idle_plan
from operator_agent.trading.contracts.untraded import is_shadow_on
from operator_agent.trading.forecast.day_forecast import forecast_day


def add_late_members(
    settings: OperatorSettings, ledger: Ledger, traded: TradedDay, members: Mapping[str, Member]
) -> TradedDay:
    """Add members who were not part of the day when it was recorded, and return the amended day."""
    participation = Participation([0.0] * len(traded.plan.load_kwh), None, Absence.NOT_INVITED, guessed=True)
    ledger.days.add_participations(traded.day, dict.fromkeys(members, participation), {})
    ledger.days.amend(amended := _with_current_plans_and_shares(members, settings, ledger, traded))
    return amended


def reprice(
    settings: OperatorSettings, ledger: Ledger, traded: TradedDay, everyone: Mapping[str, Member]
) -> bool:
    """Apply the current settings to a recorded day, and return whether the whole day was repriced.

    If any home has a contract or was erased, only the retail plans and shares of homes without a contract are
    updated. A negotiated day is left unchanged if the market model has changed.
    """
    day, participations = settings.calendar.day(traded.day), ledger.days.participations(traded.day)
    enrolled = {home: everyone[home] for home in participations if home in everyone}
    if any(
        participation.contract or participation.absence is Absence.ERASED
        for participation in participations.values()
    ):
        # Also update homes that were not members on that day. A later correction of their membership dates
        # could make them billable for the day, and they would then need the current prices.
        without_contract = {
            home: each.on(traded.day) for home, each in enrolled.items() if not participations[home].contract
        }
        ledger.days.amend(_with_current_plans_and_shares(without_contract, settings, ledger, traded))
        return False
    expected = {
        home: participation.expected_kwh
        for home, participation in participations.items()
        if participation.expected_kwh
    }
    members = {home: enrolled.get(home, Member()).on(traded.day) for home in expected}
    # Leave out the joining and leaving dates. `forecast_day` would otherwise drop homes whose dates exclude
    # this day, but the new plan must cover all the homes recorded for the day.
    undated = {home: Member(plan=each.plan, share=each.share) for home, each in members.items()}
    forecast = forecast_day(settings, ledger, undated, day, day.start, expected)
    if not traded.negotiation:
        forecast = replace(forecast, shadow=is_shadow_on(settings, ledger, day.date))
        changes = {"plan": idle_plan(forecast), "shadow": forecast.shadow, "notes": forecast.notes}
    elif type(forecast.market) is type(traded.market):
        changes = {}
    else:
        return False
    market = _with_erased_shares(forecast.market, traded.market)
    ledger.days.amend(traded.model_copy(update=changes | {"market": market}))
    return True


def _with_erased_shares(new: AnyMarket, old: AnyMarket) -> AnyMarket:
    """Return the `new` market, with the allocation weights of erased members copied from the `old` one.

    An erased member is one whose personal data has been deleted, so its weight survives only in the old
    market. That weight still affects how much shared energy each other member gets.
    """
    if not (isinstance(new, SharingMarket) and isinstance(old, SharingMarket)):
        return new
    erased = {home: share for home, share in old.shares.items() if is_erased(home)}
    return new.model_copy(update={"shares": new.shares | erased})


def _with_current_plans_and_shares(
    members: Mapping[str, Member], settings: OperatorSettings, ledger: Ledger, traded: TradedDay
) -> TradedDay:
    """Return the day with these members' current retail plans and shares, and its other prices unchanged."""
    if not isinstance(market := traded.market, SharingMarket):
        return traded
    day = settings.calendar.day(traded.day)
    own = sharing_market(settings.sharing, settings.plans, 0, day, members, ledger.prices.on(day))
    plans = dict(market.plans)
    names = {home: name for home, name in market.plan_names.items() if home not in members}
    for home, name in own.plan_names.items():
        label = name
        while plans.setdefault(label, own.plans[name]) != own.plans[name]:
            # This name is taken by an older version of the plan, which other homes are still billed on.
            # Append an apostrophe to give the new version its own name.
            label += "'"
        names[home] = label
    shares = {home: share for home, share in market.shares.items() if home not in members} | own.shares
    terms = {"plans": plans, "plan_names": names, "shares": shares}
    return traded.model_copy(update={"market": market.model_copy(update=terms)})
