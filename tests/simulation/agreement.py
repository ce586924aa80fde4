"""Whether the operator and its gateways tell one story, read from their files and from the wire.

On a day of which a restore lost a contract or a statement, a gateway may hold more, and may dispute the rest.
"""

import json
from collections import defaultdict
from datetime import date

from common.days import ONE_DAY, dates_between


def disagreements(world):
    ledger = world.server.daemon.ledger
    sent = defaultdict(set)
    for message in world.broker.published:
        *_, direction, home, kind = message.topic.split("/")
        if direction == "down" and kind.endswith(("contract", "statement")):
            sent[home, kind.rpartition("-")[2]].add(message.payload)
    yield from _of_the_days(world, ledger)
    for home, gateway in world.gateways.items():
        records = gateway.daemon.records.database
        verdicts, statements = ([json.loads(p) for p in sent[home, k]] for k in ("contract", "statement"))
        yield from _of_contracts(home, ledger, records, verdicts, world.backups.lost_days)
        yield from _of_statements(home, ledger, records, statements, world.backups)
        yield from _of_readings(world, home, ledger.database, records)


def _of_the_days(world, ledger):
    """A day's contracts come from one negotiation, and no day that has ended is left open."""
    sql = "SELECT day FROM places GROUP BY day HAVING count(DISTINCT contract ->> 'negotiation') > 1"
    for (day,) in ledger.database.rows(sql):
        yield f"{day} has two sets of contracts."
    today = world.calendar.day_at(world.timeline.now).date
    for (day,) in ledger.database.rows("SELECT day FROM unsettled WHERE day < ?", [str(today)]):
        yield f"{day} is still unsettled."
    days = {day for (day,) in ledger.database.rows("SELECT day FROM days")}
    read = {day for (day,) in ledger.database.rows("SELECT day FROM readings")}
    for day in map(str, dates_between(world.community.first_day, today - ONE_DAY)):
        if day in read - days and min(days, default=day) < day:
            yield f"{day} has readings, and is not in the books."
    if str(today) not in days:
        yield f"{today} was never traded."


def _of_contracts(home, ledger, records, sent, lost_days):
    places = {day: ledger.days.participation(day, home) for day in ledger.days.between(date.min, date.max)}
    booked = {
        str(day): place.contract.model_dump(mode="json")
        for day, place in places.items()
        if place and place.contract
    }
    for verdict in (each for each in sent if each["day"] not in lost_days):
        if booked.get(verdict["day"]) != (verdict if "trade_kwh" in verdict else None):
            yield f"{home} was sent a verdict on {verdict['day']} that is not the ledger's."
    held = {}
    for day, kind, text, mismatch in records.rows("SELECT day, kind, message, mismatch FROM verdicts"):
        if kind != "no-contract":
            held[day] = json.loads(text)
        if mismatch and day not in lost_days:
            yield f"{home} disputes the contract for {day}. {mismatch}"
    for day in sorted((booked.keys() | held.keys()) - lost_days):
        if booked.get(day) != held.get(day):
            yield f"{home} and the operator hold different contracts for {day}."


def _of_statements(home, ledger, records, sent, backups):
    booked = {
        each.serial: each.model_dump(mode="json")
        for _, each in ledger.settlements.statements(date.min, date.max, home)
    }
    lost = {serial for whose, serial in backups.lost_statements if whose == home}
    if lost & booked.keys():
        yield f"A serial of {home}'s was used again after a restore."
    for statement in (each for each in sent if each["serial"] not in lost):
        if booked.get(statement["serial"]) != statement:
            yield f"{home} was sent a statement for {statement['day']} that is not the ledger's."
    held = {}
    for serial, day, text, mismatch in records.rows("SELECT serial, day, message, mismatch FROM statements"):
        held[serial] = json.loads(text)
        if mismatch and day not in backups.lost_days:
            yield f"{home} disputes the statement for {day}. {mismatch}"
    for serial in sorted((booked.keys() | held.keys()) - lost):
        if booked.get(serial) != held.get(serial):
            day = (booked.get(serial) or held[serial])["day"]
            yield f"{home} and the operator hold different statements for {day}."


def _of_readings(world, home, ledger, records):
    booked = {
        start: wh
        for day, text in ledger.rows("SELECT day, net_wh FROM readings WHERE home = ?", [home])
        for start, wh in zip(
            world.calendar.day(date.fromisoformat(day)).slot_starts, json.loads(text), strict=True
        )
        if wh is not None
    }
    # After a restore, a gateway sends again only the readings that a bill needs. `Audit` checks those.
    is_whole, reported = not world.community.is_restored, reported_wh(records)
    if not booked.items() <= reported.items() or (is_whole and booked != reported):
        yield f"{home} and the operator hold different readings."
    if not booked.items() <= world.metered_wh[home].items():
        yield f"The operator holds a reading that never passed through {home}'s meter."
    if is_whole and not world.gateways[home].trusted_starts <= booked.keys():
        yield f"A reading of {home}'s was lost."


def reported_wh(records):
    return dict(records.rows("SELECT start, net_wh FROM readings WHERE state != 'held'"))
