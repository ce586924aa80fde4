from datetime import UTC, date, datetime

import openpyxl
import pytest

from common.errors import InputError
from common.market_model import Model
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.accounts.members.enrolment import enrol_each, enrol_from_list, enrol_homes
from operator_agent.accounts.members.member_list import read_member_list
from operator_agent.accounts.members.membership import amend_member
from operator_agent.accounts.members.revocation import revoke_homes
from operator_agent.settings.members import Member, read_members
from sunpool.cli.provisioning import init

MARCH, MAY, JULY = date(2025, 3, 1), date(2025, 5, 1), date(2025, 7, 1)
LIST = (
    "home,name,address,meter,plan,from,gateway,phone\n"
    'elm-1,Zoë Müller,"1 Elm St, Newtown\nNSW 2042",0061; 0062,time-of-use,2025-03-01,no,555\n'
    "elm-2,=SUM(A1),,,,,no,\n"
)
ROWS = {
    "elm-1": {
        "name": "Zoë Müller",
        "address": "1 Elm St, Newtown\nNSW 2042",
        "meters": ("0061", "0062"),
        "plan": "time-of-use",
        "first_day": MARCH,
        "gateway": False,
    },
    "elm-2": {"name": "=SUM(A1)", "gateway": False},
}


@pytest.fixture
def folder(tmp_path):
    init(tmp_path / "elm", community="elm", timezone="Australia/Sydney", model=Model.SHARING)
    return CommunityFolder(tmp_path / "elm")


def everyone(folder):
    return read_members(folder.members_file).everyone


def test_a_member_with_no_gateway_has_a_page_key_and_no_account_until_it_gets_one(folder):
    enrol_homes(folder, ["ann"], gateway=False)
    assert [file.name for file in folder.bundle("ann").path.iterdir()] == ["page-key"]
    assert everyone(folder)["ann"].page_key_sha256 and "elm.ann" not in BrokerAccounts.read(folder)
    assert enrol_homes(folder, ["ann"], gateway=True).with_new_bundle == [
        "ann"
    ] and "elm.ann" in BrokerAccounts.read(folder)


def test_terms_change_on_their_days_in_whatever_order_they_are_given():
    member = Member(first_day=MARCH, meters=("old",))
    for stated in ({"first_day": JULY, "meters": ("new",)}, {"first_day": MAY, "plan": "night"}) * 2:
        member = amend_member("ann", member, stated)
    assert member.first_day == MARCH and len(member.changes) == 2

    def terms(member):
        return [(member.on(day).plan, *member.on(day).meters) for day in (MARCH, MAY, JULY)]

    assert terms(member) == [(None, "old"), ("night", "old"), ("night", "new")]
    assert terms(amend_member("ann", member, {"plan": "day"})) == [
        (None, "old"),
        ("day", "old"),
        ("day", "new"),
    ]
    assert not amend_member("ann", member, {"first_day": MAY}).is_member_on(MARCH)


def test_a_leaver_stays_known_and_the_days_away_are_nobodys(folder):
    enrol_homes(folder, ["ann"], gateway=False, name="Ann", meters=("M1",))
    with pytest.raises(InputError, match="ann and bob would both have the meter 'M1'"):
        enrol_homes(folder, ["bob"], gateway=False, meters=("m1",), first_day=MAY)
    revoke_homes(folder, ["ann"], datetime(2025, 3, 31, 20, tzinfo=UTC))
    members = read_members(folder.members_file)
    assert not members.homes and members.former["ann"].last_day == date(2025, 4, 1)
    enrol_homes(folder, ["bob"], gateway=False, meters=("m1",), first_day=MAY)
    enrol_homes(folder, ["ann"], first_day=JULY, meters=("M2",))
    ann = everyone(folder)["ann"]
    assert [ann.is_member_on(day) for day in (MARCH, MAY, JULY)] == [True, False, True]
    assert (ann.name, ann.on(MARCH).meters, ann.on(JULY).meters) == ("Ann", ("M1",), ("M2",))


def test_loading_a_list_again_changes_nothing_and_brings_no_leaver_back(folder):
    enrol_each(folder, ROWS, is_list=True)
    revoke_homes(folder, ["elm-2"], datetime.now(UTC))
    before = folder.members_file.read_text()
    assert enrol_each(folder, ROWS, is_list=True).changed == []
    assert folder.members_file.read_text() == before


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (LIST, "utf-8-sig"),
        ("Our members\n\n" + LIST.replace("\n", "\r\n").replace("2025-03-01", "1.3.2025"), "cp1252"),
        (LIST.replace(",", "\t").replace("St\t", "St,").replace("home", "Home "), "utf-16"),
    ],
)
def test_a_list_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    assert read_member_list(tmp_path / "list") == (ROWS, ["phone"])


def test_a_list_reads_the_dates_and_numbers_that_meter_files_have(tmp_path, folder):
    (tmp_path / "list.csv").write_text(
        'home,from,share,plan\na,03/02/2025,"1,250.5",HOME\nb,13/01/2025,"1,250",\n'
        "c,13 Jan 2025,2,\nd,45670,,\n"
    )
    enrol_from_list(folder, tmp_path / "list.csv", gateway=False)
    assert [(str(m.first_day), m.share, m.plan) for m in everyone(folder).values()] == [
        ("2025-02-03", 1250.5, "home"),
        ("2025-01-13", 1250, None),
        ("2025-01-13", 2, None),
        ("2025-01-13", 1, None),
    ]


def test_a_workbook_gives_its_own_dates_and_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Home", "NMI", "Joined", "Share"], ["ann", 6001234567, MARCH, 2.5]):
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    rows, _ = read_member_list(tmp_path / "list.xlsx")
    assert Member(**rows["ann"]) == Member(meters=("6001234567",), first_day=MARCH, share=2.5)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("home,from\nann,01/02/2025", "row 2: '01/02/2025' is either of two days"),
        ("home,from\nann,01/02/2025\nbob,13/01/2025\ncat,01/13/2025", "either of two days"),
        ("home,from\nann,2025-02-28T23:00:00Z", "not a day"),
        ('home,share\nann,"1,250"', "1,250 could be in thousands"),
        ("home,iban\nann,DE89 3704 0044 0532 0130 01", "row 2: iban.*wrong check digits"),
        ("home,tax_status\nann,0.2", "not a tax status"),
        ("home,meter\nann,6.001.234", "taken for a number"),
        ("home,meter\nann,5.41449E+17", "taken for a number"),
        ('home,meter\nann,"6,001,234"', "taken for a number"),
        ("home,name\nann,Иван", "line 2: its letters cannot be told"),
        ("home,address\nann,1 Elm St, Newtown", "more cells than there are headings"),
        ('home,name\nann,"Ann\nbob,Bob', "never closed"),
        ("home,name\nann,Ann\nann,Anna", "row 3: ann has another row"),
        ("home\nAnn Lee", "cannot be a name"),
        ("name\nAnn", "no columns headed 'home'"),
        ("home,from,to\nann,2025-03-01,2025-02-01", "before it joins"),
    ],
)
def test_a_doubtful_list_is_refused(tmp_path, text, fault):
    (tmp_path / "list.csv").write_text(text, "cp1251")
    with pytest.raises(InputError, match=fault):
        read_member_list(tmp_path / "list.csv")
