"""Mistakes about meters, dates and prices are put right without importing anything again."""

import threading
from datetime import date

import pytest

from common.billing.statement_rows import statement_rows
from common.days import ONE_DAY
from common.readings import ReadOptions
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.accounts.manual_settlement import settle_due_days
from operator_agent.accounts.readings.file_import import read_import_request, store_and_report
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.settlement import settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Period
from operator_agent.settings.members import Members
from tests.support.distributor import (
    ImportingCommunity,
    dump,
    generated_wh,
    only,
    owed_by_the_rule,
    write_file,
)

FIRST, LAST = date(2025, 1, 30), date(2025, 2, 2)
NET = generated_wh(["ann", "bob", "cat"], FIRST, LAST)
FILE = {"M1": NET["ann"], "M2": NET["bob"], "M3": NET["cat"]}
METERS = {"ann": {"meters": ["M1"]}, "bob": {"meters": ["M2"]}, "cat": {"meters": ["M3"]}}


def community(folder, **tables):
    folder.mkdir(exist_ok=True)
    books = ImportingCommunity(folder, [], **tables)
    books.enrol(**METERS)
    return books


def draft(books):
    run = invoice_period(books.settings, books.ledger, books.clock, Period(FIRST, LAST), final=False)
    return {invoice.home: invoice for invoice in run.invoices}


def totals(books):
    return {home: invoice.total for home, invoice in draft(books).items()}


@pytest.mark.parametrize(
    "mistake",
    [
        {"ann": {"meters": ["M7"]}},
        {"ann": {"meters": ["M2"]}, "bob": {"meters": ["M1"]}},
        {"ann": {"meters": ["M1"], "last_day": FIRST}},
    ],
    ids=["mistyped", "swapped", "wrong last day"],
)
def test_a_corrected_member_needs_no_new_import(tmp_path, mistake):
    books = community(tmp_path)
    books.enrol(**mistake)
    books.take(FILE)
    assert books.owed() != pytest.approx(owed_by_the_rule(NET), abs=1)
    books.enrol(**METERS)
    assert totals(books) == pytest.approx(owed_by_the_rule(NET), abs=1.5)


def test_a_move_that_is_reported_late_bills_each_occupant_its_own_days(tmp_path):
    books, moves = community(tmp_path), FIRST + ONE_DAY * 2
    books.take(FILE)
    books.enrol(
        ann={"meters": ["M1"], "last_day": moves - ONE_DAY}, dan={"meters": ["M1"], "first_day": moves}
    )
    books.settle()
    split = {"ann": only(NET, last=moves - ONE_DAY)["ann"], "dan": only(NET, first=moves)["ann"]}
    assert books.owed() == pytest.approx(owed_by_the_rule(NET | split), abs=0.02)
    held = books.ledger.privacy.export_rows("dan")["distributor_readings"]
    assert [row["day"] for row in held] == [str(moves), str(LAST)]


def test_a_wrong_meter_leaves_nothing_behind_as_an_estimate(tmp_path):
    books = community(tmp_path)
    books.take(FILE)
    books.enrol(ann={"meters": ["not read yet"], "first_day": FIRST})
    books.settle()
    assert all(each.estimated and not any(each.net_wh) for each in books.latest("ann").values())
    assert books.ledger.days.participation(LAST, "ann").guessed


def test_readings_that_named_their_home_stay_with_it_when_its_meter_is_corrected(tmp_path):
    books = community(tmp_path)
    books.take(NET)
    books.enrol(ann={"meters": ["M2"]}, bob={"meters": ["M1"]})
    books.settle()
    assert books.owed() == pytest.approx(owed_by_the_rule(NET), abs=0.02)


def test_unknown_meters_are_kept_until_they_are_enrolled_or_erased(tmp_path):
    books = ImportingCommunity(tmp_path, [])
    assert "Nothing was billed" in books.take(
        {"M1": NET["ann"], "bob": NET["bob"], "M3": NET["cat"], "X 9": NET["cat"]}
    )
    assert not books.latest()
    books.enrol(**METERS | {"bob": {}})
    books.settle()
    assert books.owed() == pytest.approx(owed_by_the_rule(NET), abs=0.02)
    assert books.ledger.imports.unknown_meters(FIRST, LAST) == {"x9": 4}
    assert len(books.ledger.privacy.export_rows("X 9")["distributor_readings"]) == 4
    books.configure(readings={"keep_days": (date(2025, 7, 1) - LAST).days})
    books.settle()
    assert books.ledger.imports.unknown_meters(FIRST, LAST) == {"x9": 1}
    books.ledger.privacy.erase("X 9", [])
    assert not books.ledger.privacy.knows("X 9")


def test_days_count_as_estimated_while_a_second_meter_is_missing(tmp_path):
    books = community(tmp_path)
    books.take(FILE)
    books.enrol(ann={"meters": ["M1", "tank"]})
    assert draft(books)["ann"].usage.estimated_days == 4
    assert books.ledger.imports.missing_meters(FIRST, LAST, books.members) == {"ann": {"tank": 4}}
    books.take({"tank": NET["cat"]})
    assert draft(books)["ann"].usage.estimated_days == 0


def test_repricing_january_keeps_the_local_price_that_january_had(tmp_path):
    books = community(tmp_path, sharing={"plan": "home", "local_import_price": 20})
    books.take(FILE)
    rise = [{"from": date(2025, 2, 1), "local_import_price": 23}]
    books.configure(sharing={"plan": "home", "local_import_price": 20, "changes": rise})
    books.enrol(bob={"meters": ["M2"], "plan": "cheap"})
    books.settle(reprice_from=FIRST)
    assert [each.local_import_price[0] for each in books.latest("ann").values()] == [20, 20, 23, 23]
    assert [each.revision for each in books.latest("ann").values()] == [1, 1, 2, 2]


def test_an_undated_member_pays_the_same_whether_enrolled_before_or_after_the_import(tmp_path):
    before, after = (community(tmp_path / name, invoice={"membership_charge": 310}) for name in "ab")
    undated = {"dan": {}, "eve": {"meters": ["M4"]}}
    before.enrol(**undated)
    for books in (before, after):
        said = books.take(FILE | {"M4": only(NET, first=FIRST + ONE_DAY, last=FIRST + ONE_DAY)["ann"]})
        assert ("no readings for dan" in said) == (books is before)
    after.enrol(**undated)
    assert totals(before) == totals(after)
    assert "dan" not in totals(after) and draft(after)["eve"].usage.days == 3


def test_settle_reports_the_change_to_the_invoice(tmp_path):
    books = community(tmp_path, invoice={"membership_charge": 310})
    books.take(FILE)
    before = totals(books)
    books.enrol(bob={"meters": ["M2"], "last_day": FIRST})
    said = [each.sentence.split() for each in settle_due_days(books.settings, books.ledger, books.clock)]
    reported = {w[0]: 100 * float(w[3]) * (1 if w[5] == "more," else -1) for w in said if w[2] == "invoiced"}
    assert reported == pytest.approx({home: now - before[home] for home, now in totals(books).items()}, abs=2)


def test_the_meters_own_totals_are_shown_though_each_slot_is_netted(tmp_path):
    books = community(tmp_path)
    rows = [
        f"M1,2025-01-30T{hour:02}:{minute}:00+11:00,0.5,{1.5 if 9 <= hour < 14 else 0}"
        for hour in range(24)
        for minute in ("00", "30")
    ]
    (file := tmp_path / "both.csv").write_text("\n".join(["meter,start,import_kwh,export_kwh", *rows]))
    store_and_report(
        books.settings, books.ledger, books.clock, read_import_request(books.settings, [file], ReadOptions())
    )
    usage, (row,) = (
        draft(books)["ann"].usage,
        statement_rows(books.ledger.settlements.statements(FIRST, FIRST)),
    )
    assert (usage.imported_kwh, usage.exported_kwh) == (row.imported_kwh, row.exported_kwh) == (24, 15)
    assert sum(wh for wh in books.latest()["ann", FIRST].net_wh if wh > 0) == 19_000


def test_a_home_that_is_revoked_during_a_settlement_does_not_stay_billed(tmp_path, monkeypatch):
    books = community(tmp_path)
    books.take(FILE)
    books.ledger.settlements.unsettle(LAST)
    leaver = books.members["cat"].model_copy(update={"last_day": FIRST})
    is_started, measure_day = threading.Event(), settler.measure_day

    def revoke_and_settle():
        with Ledger(books.settings) as ledger:
            is_started.set()
            ledger.members.save(Members(homes=books.members | {"cat": leaver}), books.clock.now(), "test")
            settle_due_days(books.settings, ledger, books.clock)

    def measure_while_revoking(*arguments):
        if not is_started.is_set():
            other.start()
            assert is_started.wait(30)
        return measure_day(*arguments)

    other = threading.Thread(target=revoke_and_settle)
    monkeypatch.setattr(settler, "measure_day", measure_while_revoking)
    books.settle()
    other.join()
    assert [each.void for each in books.latest("cat").values()] == [False, True, True, True]


def test_a_preview_summarises_each_meter_and_stores_nothing(tmp_path):
    books, steps = community(tmp_path), []
    file = write_file(tmp_path / "file.csv", {"M1": dict.fromkeys(NET["ann"], 250), "M9": NET["bob"]})
    request = read_import_request(books.settings, [file], ReadOptions(), on_progress=steps.append)
    importer, before = Importer(books.settings, books.ledger, books.clock), dump(books.ledger)
    preview = importer.preview(request)
    assert dump(books.ledger) == before
    assert preview.unknown_meters == ["M9"] and request.description
    meter = preview.meters[0]
    assert (meter.homes, meter.measured_kwh, meter.mean_day_kw) == (["ann"], (48, 0), [[0.5] * 24, [0] * 24])
    importer.store(request, steps.append)
    assert [step for step in steps if step.done == step.total] == [
        ("reading", 1, 1),
        ("checking", 4, 4),
        ("storing", 4, 4),
    ]
