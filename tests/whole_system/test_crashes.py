"""SIGKILL at each step of negotiation and settlement, one step a day, and a restart."""

import contextlib
from datetime import date

import pytest

from common.days import ONE_DAY
from tests.support.live_street import FIRST_DAY, HOMES, LiveStreet
from tests.support.sharing import TOML as SHARING
from tests.support.street import assert_books_balance, at
from tests.support.trapped_daemon import set_trap

# (step, moment, calls to spare). Each day takes one from negotiation and one from settlement.
AT_THE_OPERATOR = [
    [("offer", "after", 0), ("reading", "before", 0)],
    [("answer", "after", 0), ("reading", "after", 0)],
    [("offer", "after", 1), ("receipt", "after", 0)],
    [("commit", "before", 0), ("books", "before", 0)],
    [("commit", "after", 0), ("books", "after", 0)],
    [("announce", "after", 0), ("settle", "after", 0)],
]
AT_A_HOME = [
    [("position", "before", 0), ("reading", "after", 0)],
    [("position", "after", 0), ("receipt", "before", 0)],
    [("position", "before", 1), ("receipt", "after", 0)],
    [("position", "after", 1), ("statement", "before", 0)],
    [("verdict", "before", 0), ("statement", "after", 0)],
]


def in_one_round(days):
    """`sharing` has no second offer to be killed at."""
    return [[(step, moment, 0), in_settlement] for (step, moment, _), in_settlement in days]


def kill_twice_in_a_day(street, today, trapped, kills_broker, in_negotiation, in_settlement):
    ledger, deaths, tomorrow = street.ledger, street.deaths, today + ONE_DAY

    def spring(step):
        set_trap(
            street.folder / trapped / "trap", *step, street.mosquitto.process.pid if kills_broker else None
        )

    spring(in_negotiation)
    street.clock.move_to(at(today, 12))
    street.wait(lambda: street.deaths == deaths + 1 and ledger.days.has(tomorrow), in_negotiation)
    street.agree()
    assert ledger.days.absences(tomorrow) == dict.fromkeys(HOMES), in_negotiation

    spring(in_settlement)
    street.meter_two_slots()
    street.wait(lambda: len(ledger.meters.readings(today)) == len(HOMES), "readings")
    street.agree()
    street.clock.move_to(at(tomorrow, 1, 1))
    street.wait(lambda: street.deaths == deaths + 2 and ledger.settlements.settlement(today), in_settlement)
    street.agree()
    assert_books_balance(ledger, today)


@pytest.mark.parametrize(
    ("trapped", "kills_broker", "days", "settings"),
    [
        ("operator", False, AT_THE_OPERATOR, ""),
        ("ash", False, AT_A_HOME, ""),
        ("operator", True, AT_THE_OPERATOR, ""),
        ("operator", False, in_one_round(AT_THE_OPERATOR), SHARING),
        ("ash", False, in_one_round(AT_A_HOME), SHARING),
    ],
    ids=["operator", "home", "broker", "sharing-operator", "sharing-home"],
)
@pytest.mark.timeout(400)
def test_nothing_is_lost_or_doubled(mosquitto, tmp_path, trapped, kills_broker, days, settings):
    with contextlib.ExitStack() as stack:
        street = LiveStreet(tmp_path, mosquitto.url, stack, mosquitto, settings)
        street.agree()
        for number, steps in enumerate(days):
            kill_twice_in_a_day(street, FIRST_DAY + ONE_DAY * number, trapped, kills_broker, *steps)
        statements = [each for _, each in street.ledger.settlements.statements(date.min, date.max, "ash")]
        assert [each.day for each in statements if each.revision == 1] == [
            FIRST_DAY + ONE_DAY * n for n in range(len(days))
        ]
