"""Bills by the distributor's own allocation."""

import json
from datetime import date

import pytest

from common.billing.statement_rows import statement_rows
from common.readings import HomeReadings
from common.series import Series
from household_agent.market.audit import audit
from operator_agent.accounts.readings.file_import import store_and_report
from operator_agent.accounts.readings.preview import ImportRequest
from tests.support.community import provision
from tests.support.distributor import ImportingCommunity
from tests.support.street import at

DAY = date(2025, 5, 14)
AGREED = {"allocation": "distributor", "local_import_price": 12, "local_export_price": 8}


def meter(imported, exported, taken=None, given=None, quality=None, created_at=None):
    """Return a meter with the same values in each of the day's slots."""

    def series(value):
        return None if value is None else Series(at(DAY), 1800, [value] * 48)

    extras = series(taken), series(given), quality and [quality] * 48, series(created_at)
    return HomeReadings(series(imported), series(exported), True, None, *extras)


def take(books, **meters):
    findings = store_and_report(books.settings, books.ledger, books.clock, ImportRequest(meters))
    return " ".join(finding.sentence for finding in findings)


def rows(books):
    statements = books.ledger.settlements.latest(DAY)
    assert [audit(each, None, {}) for each in statements.values()] == [None] * len(statements)
    return {row.home: row for row in statement_rows(statements.items())}


@pytest.fixture
def books(tmp_path):
    return ImportingCommunity(tmp_path, ["ann", "bob"], sharing=AGREED, plans={})


def test_the_files_figures_are_billed_unrounded_and_their_imbalance_falls_to_the_operator(books):
    said = take(books, ann=meter(0.1004, 0, taken=0.100399), bob=meter(0, 0.3, given=0.102))
    ann, bob = rows(books).values()
    assert [str(ann.taken_kwh), str(ann.imported_kwh), str(bob.given_kwh)] == ["4.819152", "4.8192", "4.896"]
    assert (float(ann.owed), float(bob.owed)) == (57.83, -39.168)
    assert "gave more than they took, by 0.077 kWh" in said
    assert books.ledger.settlements.settlement(DAY).operator_millicents == 57_830 - 39_168
    assert books.ledger.database.value("SELECT sum(taken_wh) FROM statement_summaries") == 4819.152


def test_the_key_estimates_a_day_until_its_allocation_comes(books):
    assert "has not come for ann (1 day)" in take(books, ann=meter(0.2, 0), bob=meter(0, 0.5))
    ann = rows(books)["ann"]
    assert (ann.allocated_by, ann.estimated, float(ann.taken_kwh)) == ("estimate", True, 9.6)
    said = take(books, ann=meter(0.2, 0, taken=0.1), bob=meter(0, 0.5, given=0.1))
    assert "ann (4.8 kWh, by the key 9.6)" in said
    assert "No statement changed" in take(books, ann=meter(0.2, 0))
    ann = rows(books)["ann"]
    assert (ann.allocated_by, ann.estimated, float(ann.taken_kwh)) == ("distributor", False, 4.8)


def test_provisional_values_are_marked_and_the_newest_delivery_wins(books):
    early = meter(0.2, 0, taken=0.2, quality=3, created_at=1_750_000_000)
    assert "provisional for ann (1 day)" in take(books, ann=early, bob=meter(0, 0.5, given=0.1))
    assert rows(books)["ann"].provisional
    take(books, ann=meter(0.1, 0, taken=0.1, quality=1, created_at=1_750_000_001))
    assert "No statement changed" in take(books, ann=early)
    assert (rows(books)["ann"].provisional, float(rows(books)["ann"].taken_kwh)) == (False, 4.8)


def test_a_member_can_take_and_give_in_one_slot(books):
    take(books, ann=meter(0.3, 0.2, taken=0.15, given=0.2), bob=meter(0.05, 0, taken=0.05))
    ann = rows(books)["ann"]
    assert [float(kwh) for kwh in (ann.imported_kwh, ann.exported_kwh, ann.taken_kwh, ann.given_kwh)] == [
        14.4,
        9.6,
        7.2,
        9.6,
    ]
    assert float(ann.owed) == pytest.approx(7.2 * 12 - 9.6 * 8)
    inflated = books.latest()["ann", DAY].model_copy(update={"given_kwh": [0.25] * 48})
    assert "shares more energy" in audit(inflated, None, {})


@pytest.mark.parametrize(("netting", "taken_kwh"), [("slot", 0), ("none", 4.8)])
def test_the_communitys_own_key_nets_a_slot_only_if_told_to(tmp_path, netting, taken_kwh):
    books = ImportingCommunity(tmp_path, ["ann", "bob"], sharing={"plan": "home", "netting": netting})
    take(books, ann=meter(0.3, 0.2), bob=meter(0.3, 0))
    assert float(rows(books)["bob"].taken_kwh) == taken_kwh


def test_the_sites_meter_includes_the_battery_and_gets_no_bill(tmp_path):
    books = ImportingCommunity(tmp_path, ["ann", "roof"], sharing={"plan": "home", "site_home": "roof"})
    books.ledger.meters.add_battery_flow(at(DAY, 12), False, 0.4, None)
    take(books, ann=meter(0.5, 0), roof=meter(0, 0.1))
    assert {home: float(row.taken_kwh) for home, row in rows(books).items()} == {"ann": 4.8}
    assert books.ledger.meters.best_readings(DAY)["roof"][23:26] == [-100, -500, -100]
    assert books.ledger.settlements.settlement(DAY).operator_millicents == 1000 * 4.8 * 27.5


def test_each_sample_file_is_billed_to_its_own_figures(shared, tmp_path):
    samples = shared / "allocation/files"
    for name, expected in json.loads((samples / "expected.json").read_text()).items():
        (folder := tmp_path / name).mkdir()
        homes = {f"home-{number}": meter_id for number, meter_id in enumerate(expected["meters"])}
        members = {home: {"gateway": False, "meters": [meter_id]} for home, meter_id in homes.items()}
        (folder / "members.json").write_text(json.dumps({"format": 2, "homes": members}))
        (config := folder / "operator.toml").write_text(
            f'community = "elm"\ntimezone = "{expected["timezone"]}"\nslot_minutes = 15\n'
            '[broker]\nurl = "mqtt://127.0.0.1:1"\n[market]\nmodel = "sharing"\n[battery]\ncapacity_kwh = 0\n'
            '[sharing]\nallocation = "distributor"\nlocal_import_price = 12\nlocal_export_price = 8\n'
        )
        provision("operator", "import", config, samples / name)
        billed = json.loads(provision("operator", "statements", config, "--from", "2020-01-01", "--json"))[
            "homes"
        ]
        for home, meter_id in homes.items():
            own, days = expected["meters"][meter_id], billed[home]["days"]
            for quantity, column in (
                ("import", "imported"),
                ("export", "exported"),
                ("taken", "taken"),
                ("given", "given"),
            ):
                kwh = sum(day[f"{column}_kwh"] for day in days)
                assert kwh == pytest.approx(own.get(f"{quantity}_kwh", 0), abs=0.0005), (
                    name,
                    meter_id,
                    quantity,
                )
            owed = 12 * own.get("taken_kwh", 0) - 8 * own.get("given_kwh", 0)
            assert billed[home]["owed"] == pytest.approx(owed, abs=0.02)


def test_without_creation_times_a_final_value_outranks_a_provisional_one(books):
    early, bob = meter(0.2, 0, taken=0.2, quality=3), meter(0, 0.5, given=0.1)
    take(books, ann=meter(0.2, 0, quality=1), bob=bob)
    take(books, ann=early)  # The first allocation is used, although it is provisional.
    assert (rows(books)["ann"].provisional, float(rows(books)["ann"].taken_kwh)) == (True, 9.6)
    take(books, ann=meter(0.1, 0, taken=0.1, quality=1))
    assert "No statement changed" in take(books, ann=early)
    assert (rows(books)["ann"].provisional, float(rows(books)["ann"].taken_kwh)) == (False, 4.8)
