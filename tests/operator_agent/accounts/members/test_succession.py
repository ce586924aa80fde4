"""A flat's name that is enrolled again, through the real commands and pages."""

import json
from datetime import date

import pytest

from common.clock import ManualClock
from common.errors import InputError
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from operator_agent.settings.members import read_members
from tests.support.community import provision
from tests.support.dashboard import bearer, visit
from tests.support.distributor import generated_wh, only, write_file
from tests.support.street import at

LEAVER = "flat-until-20250302"
NET = generated_wh(["flat", "roof"], date(2025, 3, 1), date(2025, 3, 4))


class Block:
    def __init__(self, path):
        self.path, self.clock = path, ManualClock(at(date(2025, 7, 1), 12))
        provision("init", path, "--community", "elm", "--timezone", "Australia/Sydney", "--model", "sharing")
        self.enrol("flat", "--name", "Ann Old", "--from", "2025-03-01", "--email", "ann@example.org")
        self.enrol("roof")
        settings = load_operator_settings(path)
        self.settings = settings.model_copy(
            update={"dashboard": settings.dashboard.model_copy(update={"port": 0})}
        )

    def enrol(self, home, *options):
        return provision("enrol", self.path, home, "--no-gateway", *options)

    def take(self, net_wh):
        provision("operator", "import", self.path, write_file(self.path / "readings.csv", net_wh))

    def close(self, first, last):
        provision("operator", "invoice", self.path, "--from", first, "--to", last, "--final")

    def key(self):
        return (self.path / "homes/flat/page-key").read_text()

    def days_billed(self, home):
        provision("operator", "settle", self.path)
        with Ledger(self.settings) as ledger:
            latest = {s.day.day: s for _, s in ledger.settlements.statements(date.min, date.max, home)}
        return sorted(day for day, statement in latest.items() if not statement.void)


@pytest.fixture
def block(tmp_path):
    return Block(tmp_path / "elm")


def test_the_next_tenant_sees_only_their_own_time_and_the_leaver_keeps_the_last_invoice(block):
    block.take(only(NET, last=date(2025, 3, 2)))
    block.close("2025-03-01", "2025-03-02")
    old_key = block.key()
    provision("revoke", block.path, "flat", "--to", "2025-03-02")
    assert f"now called {LEAVER}" in block.enrol("flat", "--name", "Bo New", "--from", "2025-03-03")
    block.take(only(NET, first=date(2025, 3, 3)))
    assert (block.days_billed(LEAVER), block.days_billed("flat")) == ([1, 2], [3, 4])
    assert read_members(block.settings.members_file).homes["flat"].email is None
    with Ledger(block.settings) as ledger:
        ((_, invoice),) = ledger.invoices.of_home(LEAVER)
        assert {each.day.day for each in ledger.settlements.statements_after("flat", 0)} == {3, 4}
    assert "Ann Old" not in provision("operator", "export", block.path, "flat")
    assert "Bo New" not in provision("operator", "export", block.path, LEAVER)

    address = f"/home/invoices/{invoice.number}"
    with visit(block) as visitor:
        new, old = bearer(block.key()), bearer(old_key)
        assert visitor.get(address, headers=new).status_code == 404
        statements = json.dumps(visitor.get("/api/v1/home/statements", headers=new).json())
        assert "2025-03-03" in statements and "2025-03-02" not in statements
        assert visitor.get("/api/v1/home/statements", headers=old).status_code == 401
        assert visitor.submit("/home/login", old_key).headers["location"] == "/home/invoices"
        assert address in visitor.get("/home/invoices").text
        assert visitor.get(address).content.startswith(b"%PDF")
        provision("revoke", block.path, LEAVER, "--withdraw-key")
        assert visitor.get(address).status_code == 303


def test_the_same_person_rejoins_after_a_break_under_the_same_name(block):
    provision("revoke", block.path, "flat", "--to", "2025-03-01")
    assert "same person" in block.enrol("flat", "--name", "ann  old", "--from", "2025-03-04")
    block.take(NET)
    assert block.days_billed("flat") == [1, 4] and not read_members(block.settings.members_file).former


def test_a_name_passes_on_only_after_its_holder_has_left(block):
    with pytest.raises(InputError, match="End that membership first"):
        block.enrol("flat", "--new-member")
    provision("revoke", block.path, "flat", "--to", "2025-03-02")
    with pytest.raises(InputError, match="stays until 2025-03-02"):
        block.enrol("flat", "--name", "Bo New", "--from", "2025-03-02")


def test_a_handover_is_completed_after_a_crash_between_the_file_and_the_ledger(block):
    block.take(only(NET, last=date(2025, 3, 2)))
    provision("revoke", block.path, "flat", "--to", "2025-03-02")
    before = block.settings.ledger_file.read_bytes()
    block.enrol("flat", "--new-member", "--from", "2025-04-01")
    block.settings.ledger_file.write_bytes(before)
    assert (block.days_billed(LEAVER), block.days_billed("flat")) == ([1, 2], [])


def test_a_late_file_named_after_the_flat_reaches_the_leaver(block):
    provision("revoke", block.path, "flat", "--to", "2025-03-02")
    block.enrol("flat", "--name", "Bo New", "--from", "2025-03-03")
    block.take(NET)
    with Ledger(block.settings) as ledger:
        early, late = (ledger.settlements.latest(date(2025, 3, day)) for day in (2, 3))
    assert "flat" not in early and LEAVER not in late
    assert len(early[LEAVER].distributor_slots) == len(late["flat"].distributor_slots) == 48
