"""Settings files for a small community on an open broker, and checks that its two sides agree."""

import json
from datetime import date, time
from zoneinfo import ZoneInfo

from common.days import Calendar
from common.protocol.base import BaseContract

SYDNEY = Calendar(ZoneInfo("Australia/Sydney"), 30)
SHARED = 'community = "street"\ntimezone = "Australia/Sydney"\nbroker.url = {url}\n'


def at(day, hour=0, minute=0):
    return SYDNEY.instant(day, time(hour, minute))


def write_operator(folder, url, homes, extra=""):
    folder.mkdir(exist_ok=True)
    (folder / "members.json").write_text(json.dumps({"homes": {home: {} for home in homes}}))
    (folder / "operator.toml").write_text(
        SHARED.format(url=json.dumps(url)) + "dashboard.enabled = false\n" + extra
    )
    return folder / "operator.toml"


def write_home(folder, url, name, extra=""):
    folder.mkdir(exist_ok=True)
    meter = f'meter = {{ max_age_seconds = 7200, grid = {{ topic = "meters/{name}", unit = "W" }} }}\n'
    (folder / "home.toml").write_text(
        SHARED.format(url=json.dumps(url)) + f'home = "{name}"\n' + meter + extra
    )
    return folder / "home.toml"


def disagreements(ledger, name, records):
    """Everything that the operator holds about a home, set against what the home holds."""
    found = list(records.trades.describe_disputes(date.min))
    for (text,) in ledger.database.rows("SELECT day FROM days UNION SELECT day FROM negotiations"):
        day = date.fromisoformat(text)
        sent, held = ledger.days.contract_message(day, name), records.trades.verdict(day)
        if (sent if isinstance(sent, BaseContract) else None) != (held.contract if held else None):
            found.append(f"the contract for {day}")
    billed = [statement for _, statement in ledger.settlements.statements(date.min, date.max, name)]
    if billed != records.trades.statements(date.min, date.max):
        found.append("the statements")
    chain = sorted((statement.follows, statement.serial) for statement in billed)
    if [follows for follows, _ in chain] != [0, *(serial for _, serial in chain)][:-1]:
        found.append("the serials")
    metered = records.readings.metered_wh(0, 2**40)
    for day in {SYDNEY.day_at(start) for start in metered}:
        if ledger.meters.readings(day.date).get(name) != [metered.get(start) for start in day.slot_starts]:
            found.append(f"the readings of {day.date}")
    return found


def assert_books_balance(ledger, day):
    books = ledger.settlements.settlement(day)
    latest = dict(ledger.settlements.statements(day, day)).values()
    assert (
        sum(statement.total_millicents for statement in latest)
        == books.operator_millicents + books.grid_millicents
    )
    return books
