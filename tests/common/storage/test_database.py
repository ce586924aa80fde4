import subprocess
import sys
import threading

import pytest

from common.errors import InputError, StorageError
from common.storage.database import Database
from common.storage.lock import LockedError, is_locked, locked


@pytest.fixture
def opened(tmp_path):
    (tmp_path / "001_first.sql").write_text("CREATE TABLE t (a TEXT);\nINSERT INTO t VALUES ('x;y');\n")
    return lambda name="d.sqlite", application_id=7: Database(tmp_path / name, application_id, tmp_path)


def test_a_later_migration_keeps_the_data_and_a_failed_one_changes_nothing(opened, tmp_path):
    opened().close()
    second = tmp_path / "002_second.sql"
    second.write_text("ALTER TABLE t ADD b DEFAULT 5;\nNONSENSE;\n")
    with pytest.raises(StorageError):
        opened()
    second.write_text("ALTER TABLE t ADD b DEFAULT 5;\n")
    assert opened().rows("SELECT * FROM t") == [("x;y", 5)]
    second.unlink()
    with pytest.raises(StorageError, match="newer Sunpool"):
        opened()


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: b"not a database" * 100,
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:20480] + b"\xff" * 4096 + whole[24576:],
    ],
    ids=["emptied", "replaced", "cut short", "a bad page"],
)
def test_a_damaged_file_is_named_and_left_as_it_is(opened, damage):
    database = opened()
    database.write_many("INSERT INTO t VALUES (?)", [["z" * 500]] * 200)
    database.close()
    database.path.write_bytes(damaged := damage(database.path.read_bytes()))
    with pytest.raises(StorageError, match=r"d\.sqlite .*damaged.*backup"):
        opened().verify()
    assert database.path.read_bytes() == damaged


def test_a_disk_that_refuses_more_gives_a_clear_error_and_keeps_what_was_written(opened, tmp_path):
    opened().close()
    script = (
        "import resource, sys; from pathlib import Path; from common.storage.database import Database\n"
        "database = Database(Path(sys.argv[1], 'd.sqlite'), 7, Path(sys.argv[1]))\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))\n"
        "for count in range(1, 1000): database.write('INSERT INTO t VALUES (?)', ['z' * 3000]); print(count)"
    )
    writer = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert "the disk may be full" in writer.stderr.splitlines()[-1]
    database = opened()
    database.verify()
    assert database.value("SELECT count(*) FROM t") == 1 + int(writer.stdout.split()[-1])


def test_a_backup_taken_during_writes_is_whole_and_never_overwrites(opened, tmp_path):
    database, writer = opened(), opened()
    thread = threading.Thread(
        target=lambda: [writer.write_many("INSERT INTO t VALUES (?)", "ab") for _ in range(100)]
    )
    thread.start()
    database.back_up(tmp_path / "copy.sqlite")
    thread.join()
    assert opened("copy.sqlite").value("SELECT count(*) FROM t") % 2 == 1
    assert (tmp_path / "copy.sqlite").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="never overwrites"):
        database.back_up(tmp_path / "copy.sqlite")


def test_another_programs_file_and_changed_settings_are_refused(opened):
    opened().require_facts(timezone="UTC")
    with pytest.raises(InputError, match="begun with timezone = UTC"):
        opened().require_facts(timezone="Europe/Oslo")
    with pytest.raises(StorageError, match="not the database expected"):
        opened(application_id=8)


def test_a_folder_has_one_holder(tmp_path):
    with locked(tmp_path, "first"):
        assert is_locked(tmp_path)
        with pytest.raises(LockedError, match="first, process"), locked(tmp_path, "second"):
            pass
    assert not is_locked(tmp_path)


def test_the_parts_of_a_migration_are_applied_together_or_not_at_all(tmp_path):
    scripts, path = tmp_path / "parts", tmp_path / "parts.sqlite"
    scripts.mkdir()
    (scripts / "001_first.sql").write_text("CREATE TABLE one (x);\n")
    Database(path, 7, scripts).close()
    (scripts / "002_a.sql").write_text("CREATE TABLE two (x);\n")
    (scripts / "002_b.sql").write_text("INSERT INTO missing VALUES (1);\n")
    with pytest.raises(StorageError):
        Database(path, 7, scripts)
    (scripts / "002_b.sql").write_text("INSERT INTO two VALUES (1);\n")
    database = Database(path, 7, scripts)
    assert (database.value("PRAGMA user_version"), database.value("SELECT x FROM two")) == (2, 1)
    database.close()
