import pytest

from common.clock import ManualClock
from operator_agent.web.access.throttle import (
    MAX_ADDRESSES,
    OVERALL_LIMIT,
    Throttle,
    TooManyAttemptsError,
)


def test_right_answers_cost_nothing():
    throttle = Throttle(ManualClock())
    assert [throttle.attempt("192.0.2.1", lambda: "home") for _ in range(20)] == ["home"] * 20


def test_one_ipv6_network_is_one_guesser_and_a_refused_guess_is_never_checked():
    throttle = Throttle(ManualClock())
    for number in range(5):
        throttle.attempt(f"2001:db8::{number}", bool)
    with pytest.raises(TooManyAttemptsError):
        throttle.attempt("2001:db8::99", pytest.fail)
    assert throttle.attempt("2001:db8:1::1", lambda: True)


def test_guesses_from_many_addresses_are_slowed_together():
    clock = ManualClock()
    throttle = Throttle(clock, OVERALL_LIMIT)
    for number in range(30):
        throttle.attempt(f"192.0.2.{number}", bool)
    with pytest.raises(TooManyAttemptsError, match="in 5 s"):
        throttle.attempt("192.0.2.200", bool)
    clock.advance(5)
    assert throttle.attempt("192.0.2.200", lambda: True)


def test_memory_is_bounded():
    throttle = Throttle(ManualClock())
    for number in range(MAX_ADDRESSES + 50):
        throttle.attempt(f"2001:db8:{number:x}::1", bool)
    assert len(throttle) == MAX_ADDRESSES
