from datetime import date

import pytest

from common.billing.statement_rows import statement_rows
from common.days import ONE_DAY, dates_between
from common.errors import InputError, StorageError
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.erasure import erase_home
from tests.support.dashboard import visit
from tests.support.distributor import PLANS, ImportingCommunity, generated_wh, only
from tests.support.ledgers import Street
from tests.support.sharing import TABLES
from tests.support.street import at

FIRST, LAST = date(2025, 3, 3), date(2025, 3, 6)
DAYS = dates_between(FIRST, LAST)
NET = generated_wh(["ann", "zebedee", "cat", "dan"], FIRST, LAST)
NET["zebedee"][at(FIRST, 20)] = 7777
FILE = {"QX-4711" if home == "zebedee" else home: slots for home, slots in NET.items()}
CORRECTED = {"ann": {start: 3 * wh for start, wh in only(NET, last=FIRST)["ann"].items()}}
LEAVER = {"name": "Zoë Quill", "meters": ["QX-4711"], "plan": "cheap", "share": 3, "last_day": LAST}
MARKETS = {
    "fixed shares": {"sharing": {"plan": "home", "key": "fixed", "fee": 2}},
    "a demand charge": {
        "sharing": {"connection": "single", "plan": "home", "site_plan": "gate"},
        "plans": PLANS | {"gate": {"import": 20, "export": 5, "demand_charge": 40}},
    },
    "the paper's": {"market": {}},
}


def community(folder, **tables):
    folder.mkdir(exist_ok=True)
    books = ImportingCommunity(folder, NET, **tables)
    books.enrol(zebedee=LEAVER)
    books.save(former=["zebedee"])
    books.take(FILE)
    return books


def erase(books, home="zebedee"):
    erase_home(CommunityFolder(books.folder), books.settings, books.ledger, home, books.clock, force=True)


def lines(books, home):
    return [
        (line.day, line.total, line.owed, line.imported_kwh, line.exported_kwh, line.taken_kwh)
        for line in statement_rows(books.ledger.settlements.statements(date.min, date.max, home))
    ]


@pytest.mark.parametrize("market", MARKETS)
def test_erasure_leaves_no_name_or_slot_and_the_others_corrections_as_they_would_be(tmp_path, market):
    books, twin = (community(tmp_path / name, **MARKETS[market]) for name in ("erased", "kept"))
    held, bills = books.ledger.privacy.export_rows("zebedee"), lines(books, "zebedee")
    assert held["distributor_readings"][0]["import_wh"][40] == held["statements"][0]["net_wh"][40] == 7777
    erase(books)
    stored = b"".join(
        file.read_bytes() for file in [*books.folder.glob("data/*"), books.settings.members_file]
    )
    for trace in ("zebedee", "Quill", "qx-4711", ",7777,", ",7.777,"):
        assert trace.lower().encode() not in stored.lower()

    for each in (books, twin):
        each.take(CORRECTED)
        each.take({"cat": {at(FIRST, 12): 2500, at(FIRST, 12, 30): 2600}})
    assert lines(books, "erased-1") == bills
    for home in ("ann", "cat", "dan"):
        assert lines(books, home) == lines(twin, home)
    for day in DAYS:
        ours, theirs = books.ledger.settlements.settlement(day), twin.ledger.settlements.settlement(day)
        statements = books.ledger.settlements.latest(day).values()
        assert ours.homes_millicents == sum(each.total_millicents for each in statements)
        assert ours.homes_millicents == ours.operator_millicents + ours.grid_millicents
        assert ours.month.peak_kw == pytest.approx(theirs.month.peak_kw)
        assert ours.load_kwh == pytest.approx(theirs.load_kwh)
        if market != "fixed shares":  # where a retailer's part of the leaver's bill stands too
            assert ours.grid_millicents == pytest.approx(theirs.grid_millicents, abs=3)
    with pytest.raises(StorageError, match="never changes"):
        books.ledger.database.write("UPDATE statements SET total_millicents = 0")


def test_a_traded_day_keeps_its_books_when_a_contract_is_erased(tmp_path):
    street = Street(tmp_path, 3).live(FIRST, LAST)
    street.enrol(dict.fromkeys(street.homes[1:]))  # as 1.0 revoked a home
    folder, ledger, before = (
        CommunityFolder(tmp_path),
        street.ledger,
        street.ledger.settlements.settlement(FIRST),
    )
    with pytest.raises(InputError, match="still to be billed for 2025-03-07"):
        erase_home(folder, street.settings, ledger, "home-01", street.clock, force=True)
    street.clock.jump_to(at(LAST + ONE_DAY * 2, 2))
    erase_home(folder, street.settings, ledger, "home-01", street.clock, force=True)
    assert ledger.days.participation(FIRST, "erased-1").contract is None
    ledger.settlements.unsettle(FIRST)
    street.settle(FIRST)
    after = ledger.settlements.settlement(FIRST)
    assert after.homes_millicents == before.homes_millicents
    assert after.operator_millicents == pytest.approx(before.operator_millicents, abs=3)


def test_a_home_with_no_readings_counts_once_in_the_price_after_an_erasure(tmp_path):
    street = Street(tmp_path, 3)
    street.trade(FIRST, absent=["home-02"])
    street.meter(FIRST, unread=["home-02"])
    street.settle(FIRST)
    before = street.ledger.settlements.latest(FIRST)["home-03"]
    street.enrol(dict.fromkeys(street.homes[1:]))
    street.ledger.privacy.erase("home-01", [street.calendar.day(FIRST)])
    street.settle(FIRST)
    assert street.ledger.settlements.latest(FIRST)["home-03"] == before


def test_repricing_keeps_an_erased_homes_share(tmp_path):
    books = community(tmp_path, **MARKETS["fixed shares"])
    bills = lines(books, "ann")
    erase(books)
    books.settle(reprice_from=FIRST)
    assert lines(books, "ann") == bills


def test_a_traded_days_prices_stand_though_its_only_contract_is_erased(tmp_path):
    street = Street(tmp_path, 2, **TABLES).live(FIRST, FIRST + ONE_DAY, absent=["home-02"])
    before = street.ledger.days.get(FIRST).market
    street.ledger.privacy.erase("home-01", [street.calendar.day(FIRST)])
    books = ImportingCommunity(tmp_path, ["home-02"], community="sunny-street")
    books.settle(reprice_from=FIRST)
    assert street.ledger.days.get(FIRST).market == before


@pytest.mark.parametrize(("home", "fault"), [("ann", "revoke"), ("zebede", "Did you mean zebedee")])
def test_only_a_leaver_is_erased(tmp_path, home, fault):
    with pytest.raises(InputError, match=fault):
        erase(community(tmp_path), home)


def test_old_days_keep_only_their_totals(tmp_path):
    books = community(tmp_path)
    bills = lines(books, "ann")
    books.configure(readings={"keep_days": (date(2025, 7, 1) - LAST).days})
    books.settle()
    assert [each.totals_only for each in books.latest("ann").values()] == [True, True, True, False]
    assert [bool(books.ledger.imports.readings(day)) for day in DAYS] == [False, False, False, True]
    assert "Left out 1 day older than readings.keep_days" in books.take(CORRECTED)
    books.settle(reprice_from=FIRST)
    assert lines(books, "ann") == bills


@pytest.mark.parametrize("market", ["sharing", "competitive"])
def test_the_pages_open_on_days_that_lost_their_slots(tmp_path, market):
    tables = TABLES | {"market": {"model": market}, "readings": {"keep_days": 100}}
    street = Street(tmp_path, 3, **tables).live(FIRST, FIRST + ONE_DAY)
    street.enrol(dict.fromkeys(street.homes[1:]))
    street.clock.jump_to(at(FIRST + ONE_DAY * 101, 12))
    erase_home(CommunityFolder(tmp_path), street.settings, street.ledger, "home-01", street.clock, force=True)
    assert street.ledger.privacy.expired_before() == FIRST + ONE_DAY
    with visit(street) as visitor:
        for day in DAYS[:2]:
            for path in (f"/days/{day}", *(f"/homes/{home}?day={day}" for home in ("home-02", "erased-1"))):
                assert visitor.get(path).status_code == 200, path
