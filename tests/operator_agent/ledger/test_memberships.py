import json

import pytest

from common.clock import ManualClock
from common.errors import InputError
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.editor import EditConflictError, Editor
from operator_agent.accounts.members.enrolment import enrol_homes
from operator_agent.ledger import Ledger
from operator_agent.settings.members import read_members
from tests.support.community import provision

IBAN = "DE89370400440532013000"


@pytest.fixture
def folder(tmp_path):
    provision("init", tmp_path, "--community", "elm", "--timezone", "Europe/Vienna", "--model", "sharing")
    provision("enrol", tmp_path, "ann", "--no-gateway", "--address", "1 Elm St", "--from", "2025-01-01")
    folder = CommunityFolder(tmp_path)
    assert not folder.read_settings().ledger_file.exists()
    assert "(first record)  member ann" in provision("operator", "log", tmp_path)
    return folder


def test_each_change_is_logged_once_with_its_author_and_time(folder):
    enrol_homes(folder, ["ann"], editor=Editor("Tess", ManualClock(100)), address="2 Oak St")
    folder.members_file.write_text(folder.members_file.read_text().replace("2 Oak", "3 Ash"))
    with Ledger(folder.read_settings()) as ledger:
        for now in (200, 300):
            assert ledger.members.read(now).homes["ann"].address == "3 Ash St"
        assert [(each.at, each.author, each.changes) for each in ledger.log.entries()[1:]] == [
            (100, "Tess", {"address": ("1 Elm St", "2 Oak St")}),
            (200, "(direct edit)", {"address": ("2 Oak St", "3 Ash St")}),
        ]


def test_an_edit_that_was_read_in_a_failed_transaction_is_logged_by_the_next_read(folder):
    folder.members_file.write_text(folder.members_file.read_text().replace("1 Elm", "3 Ash"))
    with Ledger(folder.read_settings()) as ledger:
        with pytest.raises(ZeroDivisionError), ledger.database.transaction():
            ledger.members.read(100)
            raise ZeroDivisionError
        ledger.members.read(200)
        assert [each.at for each in ledger.log.entries()[1:]] == [200]


def test_a_changed_address_is_reported(folder):
    said = provision("enrol", folder.path, "ann", "--address", "2 Oak St")
    assert said == 'ann: address changed from "1 Elm St" to "2 Oak St".\n'


def test_an_edit_of_an_old_version_is_refused(folder):
    seen = {"ann": read_members(folder.members_file).homes["ann"].version}
    enrol_homes(folder, ["ann"], editor=Editor("Tess", seen_versions=seen), name="Ann")
    with pytest.raises(EditConflictError, match="Somebody else has changed ann"):
        enrol_homes(folder, ["ann"], editor=Editor("Tom", seen_versions=seen), name="Anna")
    assert read_members(folder.members_file).homes["ann"].name == "Ann"


@pytest.mark.parametrize(
    ("flag", "value", "fault"),
    [
        ("--iban", IBAN[:-1] + "1", "wrong check digits"),
        ("--vat-number", "13585627", "not a VAT number"),
        ("--email", "ann@example.org, bob@example.org", "not a mail address"),
        ("--mandate", "Müller-1", "not a SEPA mandate id"),
        ("--language", "German", "not a language code"),
    ],
)
def test_a_mistyped_detail_is_refused_by_its_flag(folder, flag, value, fault):
    with pytest.raises(InputError, match=f"{flag}.*{fault}"):
        provision("enrol", folder.path, "ann", flag, value)


def test_export_and_erasure_cover_the_details_and_their_old_values(folder):
    provision(
        "enrol", folder.path, "ann", "--iban", "de89 3704 0044 0532 0130 00", "--email", "q@example.org"
    )
    provision("enrol", folder.path, "ann", "--iban", "", "--tax-status", "20 %", "--from", "2025-02-01")
    exported = json.loads(provision("operator", "export", folder.path, "ann"))
    assert (exported["member"]["iban"], exported["member"]["changes"][0]["tax_status"]) == (None, 20)
    assert exported["change_log"][-1]["changes"]["iban"] == [IBAN, None]
    provision("revoke", folder.path, "ann", "--to", "2025-03-01")
    provision("operator", "erase", folder.path, "ann", "--yes")
    log = provision("operator", "log", folder.path)
    stored = b"".join(path.read_bytes() for path in [*folder.path.glob("data/*"), folder.members_file])
    assert "erasure erased-1" in log and "member ann" not in log
    assert not any(trace.encode() in stored for trace in (IBAN, "q@example.org", "Elm St"))
