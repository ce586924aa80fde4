"""Updates which homes are billed for a recorded day, using the current member list and meter readings."""

from collections.abc import Mapping
from dataclasses import replace

from common.protocol.paper import Contract
from operator_agent.ledger import Ledger
from operator_agent.ledger.home_energy import HomeEnergy
from operator_agent.ledger.privacy import is_erased
from operator_agent.ledger.records import Participation, TradedDay
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, members_on
from operator_agent.trading.contracts.amendments import add_late_members
from operator_agent.trading.contracts.recording import idle_plan
from operator_agent.trading.contracts.untraded import (
    complete_loads_kwh,
    find_unseen_members,
    is_covered_by_files,
)
from operator_agent.trading.forecast.day_forecast import forecast_day


def update_participants(
    settings: OperatorSettings,
    ledger: Ledger,
    traded: TradedDay,
    everyone: Mapping[str, Member],
    imported: HomeEnergy,
    *,
    just_recorded: dict[str, Participation] | None = None,
) -> tuple[TradedDay, dict[str, Participation]]:
    """Update a day for changed members or readings. Return the day and the billed homes' participations.

    If the caller has just recorded the day, it passes the day's participations as `just_recorded`. Their
    expected loads are then not recomputed, unless a member has to be added.
    """
    day, members = traded.day, members_on(everyone, traded.day)
    is_new, with_readings = just_recorded is not None, set(imported.homes)
    participations = just_recorded or ledger.days.participations(day)
    if traded.negotiation:
        not_billed = set[str]()
    elif _is_billable(ledger, traded, members, imported):
        not_billed = find_unseen_members(ledger, members, day, imported)
    else:
        not_billed = set(members)
    if newcomers := {
        home: member
        for home, member in members.items()
        if home not in participations and home not in not_billed
        if member.first_day
        or home in with_readings
        or (not traded.negotiation and ledger.imports.last_day_before(home, day))
    }:
        traded = add_late_members(settings, ledger, traded, newcomers)
        participations = ledger.days.participations(day)
    if not traded.negotiation:
        # Sort the homes, because a sum of floats depends on its order. Bills must not depend on the order in
        # which files were imported.
        participations = dict(sorted(participations.items()))

    def is_billed(home: str) -> bool:
        # A home can be missing from the member list for two reasons. If its data was erased, it is not
        # billed. If it left under Sunpool 1.0, which kept no former members, it is still billed.
        if home not in everyone:
            return not is_erased(home)
        # A home that has left is still billed if it had a contract with the battery.
        has_contract = isinstance(participations[home].contract, Contract)
        return has_contract or (home in members and home not in not_billed)

    billed = {home: participation for home, participation in participations.items() if is_billed(home)}
    if traded.negotiation or (is_new and not newcomers) or not ledger.imports.has(day):
        return traded, billed
    homes = {
        home: Member(gateway=everyone[home].gateway) if home in everyone else Member() for home in billed
    }
    traded, participations = _recompute_expected_loads(
        settings, ledger, traded, participations, homes, imported
    )
    return traded, {home: participations[home] for home in billed}


def _is_billable(
    ledger: Ledger, traded: TradedDay, members: Mapping[str, Member], imported: HomeEnergy
) -> bool:
    """Return whether an untraded day should be billed.

    It should not be billed if it was recorded only because of imported readings, and those readings have
    since turned out not to belong to any member.
    """
    return (
        is_covered_by_files(imported, members)
        or not ledger.imports.has(traded.day)
        or bool(ledger.meters.readings(traded.day) or ledger.days.nearest_negotiated_days(traded.day)[0])
    )


def _recompute_expected_loads(
    settings: OperatorSettings,
    ledger: Ledger,
    traded: TradedDay,
    participations: Mapping[str, Participation],
    billed: Mapping[str, Member],
    imported: HomeEnergy,
) -> tuple[TradedDay, dict[str, Participation]]:
    """Recompute each home's expected load for an untraded day, and store the loads that have changed.

    Missing readings are estimated from the expected load. If a home was assigned the wrong meter, its
    expected load came from that meter, and must be recomputed after the correction. The day's prices are not
    changed.
    """
    day = settings.calendar.day(traded.day)
    forecast = forecast_day(settings, ledger, billed, day, day.start, complete_loads_kwh(imported))
    current = {
        home: replace(
            participation,
            expected_kwh=forecast.usual_kwh.get(home, [0.0] * day.slot_count),
            guessed=home in forecast.guessed or home not in billed,
        )
        for home, participation in participations.items()
        if not is_erased(home)
    }
    if changed := {home: each for home, each in current.items() if each != participations[home]}:
        ledger.days.replace_expected_loads(traded.day, changed)
        # Rebuild the plan only if no home has been erased. An erased home's readings are gone, so a rebuilt
        # plan would lack its load.
        if len(current) == len(participations):
            traded = traded.model_copy(update={"plan": idle_plan(replace(forecast, market=traded.market))})
            ledger.days.amend(traded)
    return traded, current
