"""Erasing a home, and then billing every day again, must move nobody's money."""

from datetime import date

from operator_agent.accounts.settlement.repricing import reprice_days
from operator_agent.accounts.settlement.settler import Settler
from tests.simulation.books import SLACK_MILLICENTS


def moved_by_erasure(world):
    community, ledger = world.community, world.server.daemon.ledger
    home = world.chance.choice(sorted(community.members))
    before = _billed_again(world, ledger, home)
    alias = ledger.privacy.erase(home, map(world.calendar.day, ledger.privacy.days_of(home)))
    community.remove(home)
    after = _billed_again(world, ledger, alias)
    world.tally["erasures"] += 1
    for day, whose in sorted(before.keys() | after.keys()):
        if abs(moved := after.get((day, whose), 0) - before.get((day, whose), 0)) > SLACK_MILLICENTS:
            yield f"{day}: Erasing {home} moves {whose}'s money by {moved / 1000:.3f} cents."


def _billed_again(world, ledger, leaver):
    settings, last = world.community.settings, world.community.last_day
    settler = Settler(settings, ledger, world.server.clock)
    if settings.tariff.kind == "calibrated" and settings.market.model != "sharing":
        # Repricing would calibrate it anew, to the homes that remain.
        for day in ledger.days.between(date.min, last):
            ledger.settlements.unsettle(day)
    else:
        reprice_days(settings, ledger, settler, date.min, last)
    settler.catch_up()
    money = {
        (each.day, "the leaver" if home == leaver else home): each.total_millicents
        for home, each in ledger.settlements.statements(date.min, last)
    }
    if world.community.allocation == "distributor":
        return money  # the operator's figures then estimate an erased home's part, as docs/members.md says
    settlements = ledger.settlements.settlements(date.min, last)
    return money | {(each.day, "the operator"): each.operator_millicents for each in settlements}
