from datetime import date

import pytest
from pytest import approx

from common.errors import InputError
from sunpool.api import run_study
from sunpool.study.options import StudyOptions

TWO_DAYS = {"first_day": date(2025, 11, 3), "last_day": date(2025, 11, 4), "homes": 8, "members": 8}
SHARING = TWO_DAYS | {"import_price": 35, "export_price": 5, "capacity_kwh": 1}


def test_generated_loads_are_tried_apart_and_move_no_other_figure():
    plain, tried = (
        run_study(options=StudyOptions(**SHARING, **more)) for more in ({}, {"cars": 3, "tanks": 4})
    )
    found = tried.generated_loads
    assert plain.generated_loads is None and tried.models == plain.models
    assert (found.cars, found.tanks) == (3, 4) and 0 < found.credits_paid <= found.credits_offered
    assert 0 < found.community_gain < 30 * found.moved_kwh and found.members_gain > 0


def test_with_hindsight_every_credit_is_earned():
    options = StudyOptions(**SHARING, cars=3, tanks=4, forecast="perfect", dispatch="plan")
    found = run_study(options=options).generated_loads
    assert found.credits_paid == approx(found.credits_offered, abs=0.01) and found.credits_paid > 0


@pytest.mark.parametrize(("options", "reason"), [(TWO_DAYS, "for the sharing model"), (SHARING, "at most 8")])
def test_loads_that_cannot_be_tried_are_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        run_study(options=StudyOptions(**options, cars=9))
