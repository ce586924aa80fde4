import pytest

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings import read_meter_files
from tests.support.meter_files import SYDNEY, noted, table, values_of

IMPORT, EXPORT = table("start,import_kwh", [1, 0.5]), table("start,export_kwh", [0, 2])
BOTH = ([1, 0.5], [0, 2])


@pytest.fixture
def read(tmp_path):
    def read(**contents):
        paths = [tmp_path / f"{name}.csv" for name in contents]
        for path, content in zip(paths, contents.values(), strict=True):
            path.write_text(content)
        return read_meter_files(paths, Calendar(zone_named(SYDNEY)))

    return read


def demand_and_pv(file):
    return {name: (values_of(home.demand_kwh), values_of(home.pv_kwh)) for name, home in file.homes.items()}


def test_import_and_export_in_two_files_are_one_home(read):
    result = read(first=EXPORT, second=IMPORT)
    assert demand_and_pv(result) == {"second": BOTH}
    assert (result.homes["second"].net_metered, result.homes["second"].lacks) == (True, None)
    assert not noted(result, "taken as zero")


def test_halves_are_paired_by_their_files_names(read):
    result = read(anna_import=IMPORT, ben_Bezug=IMPORT, anna_export=EXPORT, ben_Einspeisung=EXPORT, cy=IMPORT)
    assert demand_and_pv(result) == {"anna": BOTH, "ben": BOTH, "cy": ([1, 0.5], [0, 0])}
    assert result.homes["cy"].lacks == "pv"
    assert noted(result, "cy.csv: The file has no PV")


def test_an_export_headed_consumption_is_known_by_its_files_name(read):
    mislabelled = EXPORT.replace("export", "import")
    assert demand_and_pv(read(anna_import=IMPORT, anna_export=mislabelled)) == {"anna": BOTH}
    assert list(read(export_1=IMPORT, export_2=mislabelled).homes) == ["export_1", "export_2"]


def test_an_export_that_could_be_anybodys_is_asked_about(read):
    with pytest.raises(InputError, match=r"whose PV or export is in 'roof.csv'"):
        read(anna=IMPORT, ben=IMPORT, roof=EXPORT)


def test_a_half_that_ends_early_is_missing_after_that(read):
    imported, exported = table("start,nmi,import_kwh", ["7,1", "7,0", "7,3"]), "start,nmi,export_kwh"
    assert demand_and_pv(read(a=imported, b=table(exported, ["7,0", "7,2"]))) == {
        "7": ([1, 0, 3], [0, 2, None])
    }


def test_a_home_exports_nothing_until_its_files_have_export(read):
    later = table("start,nmi,import_kwh,export_kwh", ["7,0,2", "7,1,0"], start="2024-01-15T01:00")
    result = read(a=table("start,nmi,import_kwh", ["7,1", "7,0"]), b=later)
    assert demand_and_pv(result) == {"7": ([1, 0, 0, 1], [0, 0, 2, 0])}
