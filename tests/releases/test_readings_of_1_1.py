"""A ledger that release 1.1 filled from the distributor's files, opened by this release."""

import json
import os
import subprocess
import sys
from datetime import date

import pytest

from tests.support.community import provision
from tests.support.distributor import generated_wh, only, owed_by_the_rule, write_file

FIRST, LAST = date(2025, 1, 30), date(2025, 2, 2)
NET = generated_wh(["ann", "bob", "cat", "dan"], FIRST, LAST)


def totals(text):
    return {home: invoice["total"] for home, invoice in json.loads(text)["invoices"].items()}


def test_invoices_and_drafts_keep_their_amounts_and_a_swap_is_then_mended(release_1_1, tmp_path):
    def old(*arguments):
        command = [sys.executable, "-m", "sunpool", *map(str, arguments)]
        environment = os.environ | {"PYTHONPATH": str(release_1_1.root)}
        return subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True).stdout

    def enrol(**meters):
        homes = {home: {"gateway": False, "meters": own} for home, own in meters.items()}
        (folder / "members.json").write_text(json.dumps({"format": 2, "homes": homes}))

    folder, config = tmp_path / "elm", tmp_path / "elm/operator.toml"
    january = "operator", "invoice", config, "--month", "2025-01", "--final", "--json", "--out", tmp_path
    february = "operator", "invoice", config, "--month", "2025-02", "--json", "--out", tmp_path
    old("init", folder, "--community", "elm", "--timezone", "Australia/Sydney", "--model", "sharing")
    enrol(ann=["M2"], bob=["M1"], cat=[], dan=["mistyped"])
    file = {"M1": NET["ann"], "M2": NET["bob"], "cat": NET["cat"], "dan": NET["dan"]}
    old("operator", "import", config, write_file(tmp_path / "file.csv", file))
    enrol(ann=["M2"], bob=["M1"], cat=[], dan=["M4"])
    closed, drafted = totals(old(*january)), totals(old(*february))

    assert (totals(provision(*january)), totals(provision(*february))) == (closed, drafted)
    provision("operator", "settle", config, "--reprice", "--from", FIRST)
    assert totals(provision(*february)) == drafted
    held = json.loads(provision("operator", "export", config, "dan"))["distributor_readings"]
    assert held[0]["import_wh"] == [max(wh, 0) for wh in only(NET, last=FIRST)["dan"].values()]

    enrol(ann=["M1"], bob=["M2"], cat=[], dan=["M4"])
    both = {home: total + closed[home] for home, total in totals(provision(*february)).items()}
    assert both == pytest.approx(owed_by_the_rule(NET), abs=3)
