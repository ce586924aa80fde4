"""docs/first-invoice.md as it is typed, against docs/sharing.md's rule, worked out with no shared code."""

import json
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from common.days import Calendar
from tests.support.distributor import generated_wh, owed_by_the_rule, write_file
from tests.support.invoices import files_in, run, text_in
from tests.support.manual import blocks, commands

PAGE = "docs/first-invoice.md"
VIENNA = Calendar(ZoneInfo("Europe/Vienna"), 15)
HOMES = {"AT001": "ann", "AT002": "bob", "AT003": "cat", "AT004": "dan", "AT005": "eve"}


def by_the_rule(net_wh):
    owed = {HOMES[meter]: cents for meter, cents in owed_by_the_rule(net_wh).items()}
    assert min(owed.values()) < -100 < 100 < max(owed.values())
    return pytest.approx(owed, abs=0.55)  # half a cent, and each day's millicents


def test_from_an_empty_folder_to_two_months_of_invoices_and_a_correction(tmp_path):
    january = generated_wh(HOMES, date(2025, 1, 1), date(2025, 1, 31), VIENNA)
    february = generated_wh(HOMES, date(2025, 2, 1), date(2025, 2, 28), VIENNA, seed=1)
    mended = generated_wh(["AT001"], date(2025, 1, 10), date(2025, 1, 19), VIENNA, seed=2)
    mended["AT001"] = {start: 3 * wh for start, wh in mended["AT001"].items()}
    for name, net_wh in (("january", january), ("february", february), ("january-corrected", mended)):
        write_file(tmp_path / f"{name}.csv", net_wh, zone=VIENNA.zone)

    init, *enrolling, take, draft, close, back_up, correct, close_next = commands(PAGE)
    run(tmp_path, *init)
    with (tmp_path / "elm/operator.toml").open("a") as settings:
        settings.write(*blocks(PAGE, "toml"))
    for line in (*enrolling, take):
        run(tmp_path, *line)
    assert "Note" not in run(tmp_path, *draft).stderr
    first = json.loads(run(tmp_path, *close, "--json").stdout)
    sent, invoices = files_in(tmp_path / "elm/invoices/2025-01"), first["invoices"]
    assert (first["format"], first["month"], first["final"], first["currency"]) == (1, "2025-01", True, "EUR")
    assert {home: each["total"] for home, each in invoices.items()} == by_the_rule(january)
    taken, given = (sum(each[name] for each in invoices.values()) for name in ("taken_kwh", "given_kwh"))
    assert taken == pytest.approx(given, abs=0.005)
    assert invoices["ann"]["imported_kwh"] == sum(january["AT001"].values()) / 1000
    assert "Eve Ørsted" in text_in(sent["000005_eve.pdf"]) and "invoices_2025-01.csv" in sent

    assert "no broker is needed" in run(tmp_path, "operator", "check", "elm/operator.toml").stdout
    run(tmp_path, *back_up)
    run(tmp_path, *correct)
    later = json.loads(run(tmp_path, *close_next, "--json").stdout)["invoices"]
    assert json.loads(run(tmp_path, *close, "--json").stdout) == first
    assert files_in(tmp_path / "elm/invoices/2025-01") == sent
    assert [each["number"] for each in (*invoices.values(), *later.values())] == list(range(1, 11))
    differences = {
        home: sum(line["amount"] for line in each["lines"] if line["corrects"])
        for home, each in later.items()
    }
    assert all(differences.values())
    assert {home: later[home]["total"] - cents for home, cents in differences.items()} == by_the_rule(
        february
    )
    corrected = january | {"AT001": january["AT001"] | mended["AT001"]}
    assert {home: invoices[home]["total"] + c for home, c in differences.items()} == by_the_rule(corrected)
