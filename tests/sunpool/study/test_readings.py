from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from common.errors import InputError
from common.readings import HomeReadings
from common.series import Series
from sunpool import load_readings
from sunpool.study.cautions import closing_warnings
from tests.support.studies import FIRST, LAST, altered, street, study, write_meters, write_settings

HOMES = street().homes


def load(*files, **more):
    return load_readings(*files, timezone="Australia/Sydney", **more)


def benefits(found):
    return [result.community_benefit for result in found.models.values()]


def net_meter(*homes, others=()):
    load = np.sum([np.subtract(home.demand_kwh.values, home.pv_kwh.values) for home in homes], axis=0)
    load += np.sum([home.demand_kwh.values for home in others], axis=0)
    sides = (Series(homes[0].demand_kwh.start, 1800, np.maximum(way * load, 0).tolist()) for way in (1, -1))
    return HomeReadings(*sides, net_metered=True)


def test_net_meters_and_a_feeder_give_what_gross_meters_on_every_home_give(tmp_path):
    homes = list(HOMES.values())
    header = "start,import_kwh,export_kwh"
    members = [
        write_meters(tmp_path / f"no-{n}.csv", {"": net_meter(homes[n])}, header=header) for n in range(3)
    ]
    feeder = write_meters(
        tmp_path / "feeder.csv", {"": net_meter(*homes[:3], others=homes[3:])}, header=header
    )

    found, gross = study(load(*members, feeder=feeder), members=None), study()

    assert list(found.models["competitive"].homes) == ["no-0", "no-1", "no-2"]
    assert benefits(found) == pytest.approx(benefits(gross), rel=1e-4)
    assert found.baseline.non_members_cost == pytest.approx(gross.baseline.non_members_cost, rel=1e-4)


def with_feeder(factor):
    demand = HOMES["home-01"].demand_kwh
    load = np.sum([home.demand_kwh.values for home in HOMES.values()], axis=0)
    return replace(street(), feeder_kwh=Series(demand.start, 1800, (factor * load).tolist()))


def test_a_feeder_far_smaller_than_its_members_is_refused():
    with pytest.raises(InputError, match="the right meter, and the units"):
        study(with_feeder(0.001))


@pytest.mark.parametrize(("sign", "doubted"), [(1, False), (-1, True)])
def test_a_feeder_that_mostly_exports_has_its_sign_doubted(sign, doubted):
    assert ("wrong sign" in " ".join(closing_warnings(study(with_feeder(sign), first_day=LAST)))) is doubted


def test_a_feeder_file_in_the_settings_that_was_not_loaded_is_named(tmp_path):
    write_meters(tmp_path / "line.csv", {"line": HOMES["home-01"]})
    found = study(settings=write_settings(tmp_path, '[feeder]\nfile = "line.csv"\n'), first_day=LAST)
    assert "The feeder's file in the settings, line.csv, is not among these readings." in found.notes


def test_one_home_in_two_files_is_joined(tmp_path):
    early = write_meters(tmp_path / "early.csv", HOMES, last=FIRST + timedelta(days=1))
    late = write_meters(tmp_path / "late.csv", HOMES, first=FIRST + timedelta(days=1))
    assert benefits(study(load(late, early))) == pytest.approx(benefits(study()))


def test_files_that_disagree_about_a_home_are_refused(tmp_path):
    one = write_meters(tmp_path / "one.csv", HOMES)
    two = write_meters(tmp_path / "two.csv", altered(street(), lambda kwh: kwh + 0.1).homes, first=LAST)
    with pytest.raises(InputError, match=r"two.csv, home 'home-01'.*different names"):
        load(one, two)


def test_a_feeder_file_with_several_meters_is_refused(tmp_path):
    file = write_meters(tmp_path / "all.csv", HOMES)
    with pytest.raises(InputError, match="holds 6 meters"):
        load(file, feeder=file)
