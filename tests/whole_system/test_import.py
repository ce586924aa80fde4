"""The distributor's files beside running daemons, and from the command line alone."""

import json
from datetime import date

import pytest
from typer.testing import CliRunner

from common.billing.statement_export import as_text
from common.billing.statement_rows import statement_rows
from common.days import ONE_DAY
from common.errors import InputError
from common.meter.meter import Reading
from common.mqtt.broker import BrokerSettings
from common.readings import read_meter_files
from household_agent.market.audit import audit
from household_agent.status.health import assess_home
from operator_agent.accounts.readings.import_report import report_import
from operator_agent.accounts.readings.importing import Importer
from operator_agent.accounts.readings.preview import ImportRequest
from operator_agent.ledger import Ledger
from sunpool.cli.app import app
from sunpool.demo.simulation import DemoSetup, simulate
from tests.support.distributor import generated_wh, only, owed_by_the_rule, write_file
from tests.support.street import SYDNEY, at

DAY = date(2025, 6, 10)


@pytest.mark.parametrize("market", ["sharing", "competitive"])
def test_a_reversed_clamp_is_corrected_and_its_gateway_agrees(mosquitto, tmp_path, market):
    tables = {
        "market": {"model": market},
        "sharing": {"plan": "home"},
        "plans": {"home": {"import": 30, "export": 30}},
        "battery": {"capacity_kwh": 0},
    }
    sizes = {"home_count": 3, "member_count": 2, "solar_count": 1, "history_days": 3}
    scenario = DemoSetup(
        BrokerSettings(url=mosquitto.url), tmp_path, at(DAY - ONE_DAY, 22), operator=tables, **sizes
    )
    with simulate(scenario) as run:
        home, starts = run.homes["home-02"], SYDNEY.day(DAY).slot_starts
        run.silent_meters.add("home-02")
        run.advance_to(at(DAY + ONE_DAY, 0, 30))
        home.records.readings.add([Reading(start, 0, 0.5) for start in starts], None)
        run.advance_to(at(DAY + ONE_DAY, 3))
        wrong = home.records.trades.statements(DAY, DAY)[-1]
        assert wrong.net_wh == [-500] * 48

        file = write_file(tmp_path / "file.csv", {"home-02": dict.fromkeys(starts, 500)}, sides=["import"])
        settings = run.operator.settings
        with Ledger(settings) as beside:
            done = Importer(settings, beside, run.clock).store(
                ImportRequest(read_meter_files([file], SYDNEY).homes)
            )
            said = " ".join(finding.sentence for finding in report_import(settings, beside, done))
        assert "home-02's gateway disagrees with its meter by 48.0 kWh" in said and "looks reversed" in said
        assert run.operator.ledger.meters.readings(DAY)["home-02"] == [-500] * 48
        run.advance_to(at(DAY + ONE_DAY, 3, 30))

        statements = home.records.trades.statements(DAY, DAY)
        right = statements[-1]
        assert right.net_wh == [500] * 48 and wrong.total_millicents < 0 < right.total_millicents
        if market == "sharing":
            assert (wrong.total_millicents, right.total_millicents) == (-720_000, 720_000)
        assert home.records.trades.describe_disputes(DAY) == [] == run.operator.faults.sentences
        status = " ".join(each.sentence for each in assess_home(home.settings, home.records, run.clock.now()))
        assert "billed as a net import of 24.0 kWh, where the gateway metered -24.0" in status
        assert "distributor's readings" in as_text(
            statement_rows(("home-02", each) for each in statements), "AUD"
        )
        unexplained = right.model_copy(update={"distributor_slots": [0]})
        assert "In 47 of its slots" in audit(unexplained, None, dict.fromkeys(starts, -500))
        assert "no slots to check" in audit(right.model_copy(update={"void": True}), None, {})


FIRST, LAST = date(2025, 1, 30), date(2025, 2, 2)
NET = generated_wh(["ann", "bob", "cat", "dan", "eve"], FIRST, LAST)


def succeeds(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_from_an_empty_folder_to_an_erased_leaver(tmp_path):
    folder, config = tmp_path / "elm", tmp_path / "elm/operator.toml"
    succeeds("init", folder, "--community", "elm", "--timezone", "Australia/Sydney", "--model", "sharing")
    succeeds("enrol", folder, "ann", "bob", "cat", "dan", "--no-gateway")
    succeeds("enrol", folder, "eve", "--no-gateway", "--meter", "6001234567", "--name", "Eve Ørsted")
    files = [
        write_file(tmp_path / "most.csv", {home: NET[home] for home in ("ann", "bob", "cat", "dan")}),
        write_file(tmp_path / "late.csv", {"6001234567": NET["eve"]}),
    ]
    assert "Wrote 20 new statements" in succeeds("operator", "import", config, *files)
    assert "from files alone, up to 2025-02-02" in succeeds("operator", "status", config)

    def invoiced(month):
        text = succeeds(
            "operator", "invoice", config, "--month", month, "--final", "--json", "--out", tmp_path
        )
        return json.loads(text)["invoices"]

    def totals(invoices):
        return {home: invoice["total"] for home, invoice in invoices.items()}

    january = invoiced("2025-01")
    assert totals(january) == pytest.approx(owed_by_the_rule(only(NET, last=date(2025, 1, 31))), abs=1.5)
    corrected = NET | {"ann": NET["ann"] | dict.fromkeys(SYDNEY.day(FIRST).slot_starts, 2000)}
    assert "ann is invoiced" in succeeds(
        "operator", "import", config, write_file(files[0], only(corrected, "ann"))
    )
    assert invoiced("2025-01") == january

    succeeds("revoke", folder, "eve", "--to", LAST)
    with pytest.raises(InputError, match="no invoice has taken in"):
        succeeds("operator", "erase", config, "eve", "--yes")
    both = {home: total + totals(january)[home] for home, total in totals(invoiced("2025-02")).items()}
    assert both == pytest.approx(owed_by_the_rule(corrected), abs=3)
    held = json.loads(succeeds("operator", "export", config, "eve"))
    assert held["member"]["name"] == "Eve Ørsted" and len(held["invoices"]) == 2
    assert "as erased-1" in succeeds("operator", "erase", config, "eve", "--yes")
    assert totals(invoiced("2025-01"))["erased-1"] == totals(january)["eve"]
    stored = (folder / "data/ledger.sqlite").read_bytes() + (folder / "members.json").read_bytes()
    assert not [trace for trace in (b"rsted", b"6001234567", b'"eve"') if trace in stored]
