import stat
import zipfile

import pytest

from common.clock import ManualClock
from common.errors import InputError
from common.storage.lock import locked
from operator_agent.accounts.backup import restore as restoring
from operator_agent.accounts.backup.archive import back_up_community
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.enrolment import enrol_homes
from operator_agent.ledger import Ledger
from sunpool.cli.provisioning import init

CLOCK = ManualClock(1_770_000_000)


@pytest.fixture
def elm(tmp_path):
    init(tmp_path / "elm", community="elm", timezone="Europe/Vienna", host="localhost")
    folder = CommunityFolder(tmp_path / "elm")
    enrol_homes(folder, ["ann"], name="Ann")
    folder.invoice_folder("2026-01").mkdir(parents=True)
    (folder.invoice_folder("2026-01") / "1.pdf").write_text("as sent")
    return folder


@pytest.fixture
def archive(elm, tmp_path):
    with Ledger(elm.read_settings()) as ledger:  # left open, so that the entry is still in the -wal file
        ledger.invoices.add_entry("ann", 100, 0, "Joining")
        back_up_community(elm.read_settings(), tmp_path / "backup.zip", CLOCK)
    return tmp_path / "backup.zip"


def restore(archive, path, replace=False):
    findings = restoring.restore_community(archive, CommunityFolder(path), CLOCK, replace=replace)
    return " ".join(each.sentence for each in findings)


def files(root):
    found = (path for path in root.rglob("*") if path.is_file() and "ledger" not in path.name)
    return {path.relative_to(root): (path.read_bytes(), path.stat().st_mode & 0o7) for path in found}


def entries(folder):
    with Ledger(folder.read_settings()) as ledger:
        return [entry.reason for entry in ledger.invoices.uninvoiced_entries()]


def test_a_restored_folder_has_every_file_and_the_ledger(elm, archive, tmp_path):
    restore(archive, tmp_path / "new")
    assert files(tmp_path / "new") == files(elm.path)
    assert entries(CommunityFolder(tmp_path / "new")) == ["Joining"]
    assert stat.S_IMODE(archive.stat().st_mode) == 0o600
    with pytest.raises(InputError, match="never overwrites"):
        back_up_community(elm.read_settings(), archive, CLOCK)


def test_a_newer_ledger_is_replaced_only_on_request_and_is_kept(elm, archive):
    with Ledger(elm.read_settings()) as ledger:
        ledger.invoices.add_entry("ann", 200, 0, "Later")
    (elm.invoice_folder("2026-01") / "2.pdf").write_text("later")
    with pytest.raises(InputError, match=r"may be newer than this backup of 2026-02-02.*--replace"):
        restore(archive, elm.path)
    with locked(elm.path / "data", "operator run"), pytest.raises(InputError, match="daemon is running"):
        restore(archive, elm.path, replace=True)
    assert entries(elm) == ["Joining", "Later"]
    assert "1 file from after the backup" in restore(archive, elm.path, replace=True)
    (aside,) = elm.path.glob("before-restore-*")
    assert (entries(elm), entries(CommunityFolder(aside))) == (["Joining"], ["Joining", "Later"])
    assert (elm.invoice_folder("2026-01") / "2.pdf").read_text() == "later"


def test_a_data_folder_elsewhere_is_backed_up_but_restored_only_inside_the_folder(elm, tmp_path):
    elm.settings_file.write_text('data_folder = "../books"\n' + elm.settings_file.read_text())
    assert entries(elm) == []
    back_up_community(elm.read_settings(), tmp_path / "backup.zip", CLOCK)
    (tmp_path / "books/ledger.sqlite").unlink()
    assert "ledger.sqlite lay outside the folder" in restore(tmp_path / "backup.zip", tmp_path / "new")
    assert [path.relative_to(tmp_path).parts[:2] for path in tmp_path.rglob("ledger.sqlite")] == [
        ("new", "outside")
    ]


@pytest.mark.parametrize("name", ["../escaped", "homes/../../escaped", "{tmp_path}/escaped"])
def test_a_name_that_leads_out_of_the_folder_is_refused(archive, tmp_path, name):
    with zipfile.ZipFile(archive, "a") as file:
        file.writestr(name.format(tmp_path=tmp_path), "x")
    with pytest.raises(InputError, match="outside the folder"):
        restore(archive, tmp_path / "new")
    assert not (tmp_path / "escaped").exists() and not (tmp_path / "new").exists()


def test_a_damaged_or_oversized_archive_changes_nothing(elm, archive, monkeypatch):
    before, whole = files(elm.path), archive.read_bytes()
    middle = len(whole) // 2
    for damaged in (whole[:middle], whole[:middle] + bytes(200) + whole[middle + 200 :], b"SQLite format 3"):
        archive.write_bytes(damaged)
        with pytest.raises(InputError, match="is damaged"):
            restore(archive, elm.path, replace=True)
    archive.write_bytes(whole)
    monkeypatch.setattr(restoring, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        restore(archive, elm.path, replace=True)
    assert files(elm.path) == before


def test_orders_made_since_the_backup_stay_where_collect_looks_for_them(elm, tmp_path):
    elm.orders.mkdir()
    (elm.orders / "transfers_1.xml").write_text("earlier")
    back_up_community(elm.read_settings(), tmp_path / "backup.zip", CLOCK)
    (elm.orders / "transfers_2.xml").write_text("later")
    assert f"{elm.orders} has 1 file from after" in restore(tmp_path / "backup.zip", elm.path, replace=True)
    assert sorted(path.read_text() for path in elm.orders.iterdir()) == ["earlier", "later"]
