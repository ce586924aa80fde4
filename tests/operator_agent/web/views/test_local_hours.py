from datetime import date, datetime

import pytest

from operator_agent.web.views.local_hours import LocalHours, read_local_hours
from tests.support.distributor import ImportingCommunity, generated_wh
from tests.support.street import SYDNEY

DAY = date(2025, 4, 6)  # the clocks go back


def test_each_hour_has_the_share_that_the_neighbours_solar_met(tmp_path):
    books = ImportingCommunity(tmp_path, ["ann", "bob"])
    starts = generated_wh(["ann"], DAY, DAY)["ann"]
    spare_wh = {9: 100, 10: 600, 11: 3000, 12: 500}
    bobs = {start: -spare_wh.get(datetime.fromtimestamp(start, SYDNEY.zone).hour, 0) for start in starts}
    books.take({"ann": dict.fromkeys(starts, 1000), "bob": bobs})
    ann, bob = (read_local_hours(books.ledger, SYDNEY, home) for home in ("ann", "bob"))
    assert ann.shares == pytest.approx([0] * 9 + [0.1, 0.6, 1, 0.5] + [0] * 11)
    assert (ann.first_day, ann.last_day, ann.best_hours) == (DAY, DAY, (10, 13))
    assert bob.shares == [None] * 9 + [1] * 4 + [None] * 11


@pytest.mark.parametrize(
    ("shares", "hours"), [([0] * 24, None), ([0.4] * 24, (0, 0)), ([0.5, 0.4, *[0] * 20, 0.3, 0.3], (22, 2))]
)
def test_the_best_hours_may_be_none_all_or_pass_midnight(shares, hours):
    assert LocalHours(DAY, DAY, shares).best_hours == hours
