from datetime import time

import pytest

from common.meter.check import Finding, check_meter
from common.meter.meter import MeterStatus

NIGHT, NOON = time(1), time(12)


def live(grid_kw, pv_kw=None, problems=()):
    return MeterStatus(grid_kw, pv_kw, 1.0, False, problems)


@pytest.mark.parametrize(
    ("status", "when", "ok", "words"),
    [
        (live(0.4), NIGHT, True, "sign looks right"),
        (live(-0.4), NIGHT, False, "0.40 kW of export at night"),
        (live(-0.4), NOON, None, "sign cannot be told yet"),
        (live(0.4), NOON, None, "sign cannot be told yet"),
        (live(-1, 3), NOON, None, "sign cannot be told yet"),
        (live(-2, 0.5), NOON, False, "export while PV makes 0.50 kW"),
        (live(2, 0.5), NOON, True, "sign looks right"),
        (live(-1, -3), NOON, False, "Change pv.invert"),
        (live(1, 3), NIGHT, False, "PV meter reads 3.00 kW at night"),
        (live(0.4), NOON, True, "unit looks right"),
        (live(0.0024), NOON, False, "reads only 2.4 W"),
        (live(0), NOON, None, "unit cannot be told yet"),
        (live(None), NOON, None, "counters need a minute"),
        (MeterStatus(None, None, None, True, ()), NOON, None, "No fresh value"),
    ],
)
def test_findings(status, when, ok, words):
    assert [finding.ok for finding in check_meter([status], when) if words in finding.sentence] == [ok]


def test_one_odd_sample_does_not_decide():
    assert [finding.ok for finding in check_meter([live(0.4), live(-3), live(0.5)], NIGHT)] == [True, True]


def test_the_meters_own_problems_are_passed_on():
    assert check_meter([live(None, problems=("Too large.",))], NOON) == [Finding(False, "Too large.")]
