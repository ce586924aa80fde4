import pytest

from common.errors import StorageError
from common.storage.database import Database
from operator_agent.ledger import Ledger
from operator_agent.ledger.integrity_check import open_checked_ledger
from tests.support.ledgers import Street


@pytest.fixture
def settings(tmp_path):
    """Of a ledger that a daemon wrote to, and left cleanly."""
    street = Street(tmp_path)
    street.ledger.database.close()
    with open_checked_ledger(street.settings) as ledger:
        ledger.meters.add_feeder({0: 1.5}, overrule=False)
    return street.settings


def test_only_a_ledger_that_is_as_a_clean_stop_left_it_goes_unchecked(settings, monkeypatch):
    checks = []
    monkeypatch.setattr(Database, "verify", lambda _: checks.append(1))

    def is_checked():
        checks.clear()
        with open_checked_ledger(settings):
            return bool(checks)

    assert [is_checked(), is_checked()] == [False, False]
    with pytest.raises(RuntimeError), open_checked_ledger(settings):
        raise RuntimeError
    assert [is_checked(), is_checked()] == [True, False]
    with Ledger(settings) as other:
        other.database.set_fact("written", "by another program" * 10_000)
    assert [is_checked(), is_checked()] == [True, False]


def test_a_page_spoilt_after_a_clean_stop_keeps_the_daemon_from_starting(settings, tmp_path):
    with Ledger(settings) as ledger:
        page = ledger.database.value("SELECT rootpage FROM sqlite_schema WHERE name = 'feeder_slots'")
    whole, spoilt = settings.ledger_file.read_bytes(), tmp_path / "spoilt"
    spoilt.write_bytes(whole[: 4096 * (page - 1)] + b"\xff" * 4096 + whole[4096 * page :])
    spoilt.replace(settings.ledger_file)
    for _ in range(2):
        with pytest.raises(StorageError, match="damaged"), open_checked_ledger(settings):
            pass
