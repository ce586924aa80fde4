import pytest

from common.findings import Finding
from operator_agent.monitoring.alerts.problems import Problems


def messages(sentences_by_minute):
    problems, sent = Problems(), []
    for minute, sentences in enumerate(sentences_by_minute):
        problems.observe(
            [Finding(False, each) if isinstance(each, str) else each for each in sentences], 60 * minute, 300
        )
        if news := problems.pending_alert(1):
            sent.append((minute, news.text))
            problems.mark_notified(1)
    return sent, problems


def test_a_problem_is_told_when_it_has_lasted_and_when_it_has_stayed_away():
    sent, problems = messages([["Brief."]] * 4 + [["Long."]] * 100 + [[]] * 1500)
    assert sent == [(9, "Wrong: Long."), (119, "Cleared: Long.")]
    assert problems.known == {}


@pytest.mark.parametrize(
    ("one", "other", "count"),
    [
        ("It has strayed 6 times.", "It has strayed 1,200 times.", 1),
        ("Prices lack 1 slot.", "Prices lack 48 slots.", 1),
        ("Silent since 2025-03-01 09:00.", "Silent since 2025-03-02 10:15.", 1),
        ("It draws 12.5 kW.", "It draws -3 kW.", 1),
        ("Check home-01.", "Check home-02.", 2),
        ("It has 3 faults.", "It has 3 alarms.", 2),
    ],
)
def test_moving_figures_do_not_make_a_new_problem(one, other, count):
    assert len(messages([[one]] * 7 + [[other]] * 7)[0]) == count


@pytest.mark.parametrize(("on", "off"), [(1, 1), (6, 5), (6, 16), (6, 61), (30, 250)])
def test_a_problem_that_flaps_for_a_week_makes_no_storm(on, off):
    sent, _ = messages(([["Flap."]] * on + [[]] * off) * (7 * 1440 // (on + off)))
    assert len(sent) <= 7


def test_many_problems_make_one_short_message():
    ((_, text),), _ = messages([[f"Check home-{n}." for n in range(500)]] * 9)
    assert len(text.splitlines()) == 21 and "And 480 more" in text


def test_a_clock_that_is_set_back_holds_up_no_alert():
    problems = Problems()
    for now in (10**9, 0, 300):
        problems.observe([Finding(False, "Wrong.")], now, 300)
    assert problems.pending_alert(1)


def test_a_fault_with_a_code_is_one_problem_however_it_is_worded():
    refused, timed_out = (Finding(False, words, "broker") for words in ("Refused.", "Timed out."))
    sent, _ = messages([[refused]] * 30 + [[timed_out]] * 30)
    assert sent == [(5, "Wrong: Refused.")]


@pytest.mark.parametrize("is_carried_over", [False, True])
def test_a_problem_stored_without_a_code_is_not_sent_again(is_carried_over):
    _, problems = messages([["Silent for 3 hours."]] * 7)
    for minute in range(7, 60):
        earlier = problems.present if is_carried_over else []
        problems.observe([*earlier, Finding(False, "Silent for 4 hours.", "silent")], 60 * minute, 300)
        assert not problems.pending_alert(1)
    assert list(problems.known) == ["silent"]
