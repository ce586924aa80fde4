"""docs/austria-czechia.md as it is typed, on generated files, and the check before closing on its books."""

import json
import re
from types import SimpleNamespace

import httpx
import pytest

from common.clock import ManualClock
from operator_agent.settings import load_operator_settings
from tests.support.community_files import eda_workbook, edc_csv, generated_meters, plain_csv
from tests.support.dashboard import TOKEN, bearer, served, set_password
from tests.support.invoices import run, text_in
from tests.support.manual import blocks, commands

PAGE = "docs/austria-czechia.md"


def set_up(folder, country):
    """Run the country's `init` and `enrol` lines, and return its `import` and `invoice` lines."""
    name = ("eeg", "dum")[country]
    init, *enrolling, take, draft = (line for line in commands(PAGE) if name in " ".join(line[:3]))
    run(folder, *init)
    settings, table = folder / name / "operator.toml", blocks(PAGE, "toml")[country]
    settings.write_text(re.sub(r"(?ms)^\[sharing\].*?(?=^\[)", table + "\n", settings.read_text()))
    for line in enrolling:
        run(folder, *line)
    return take, draft


@pytest.mark.parametrize(
    ("country", "prefix", "write", "homes", "prices"),
    [
        (0, "AT009999" + "0" * 21, eda_workbook, ["huber", "gruber", "gruber"], (12, 8)),
        (1, "85918240099900", edc_csv, ["novak", "svoboda", "strecha"], (300, 250)),
    ],
)
def test_the_download_is_billed_and_no_saving_is_claimed(tmp_path, country, prefix, write, homes, prices):
    take, draft = set_up(tmp_path, country)
    meters, owed = generated_meters(192, prefix=prefix), dict.fromkeys(homes, 0)
    for home, meter in zip(homes, meters, strict=True):
        owed[home] += sum(meter.shared_kwh) * (-prices[1] if meter.produces else prices[0])
    (tmp_path / take[-1]).write_bytes(write(meters))
    run(tmp_path, *take)
    invoices = json.loads(run(tmp_path, *draft, "--json").stdout)["invoices"]
    assert {home: each["total"] for home, each in invoices.items()} == pytest.approx(owed, abs=1)
    run(tmp_path, *draft)
    texts = [text_in(pdf.read_bytes()) for pdf in tmp_path.glob("*/invoices/2025-06/*.pdf")]
    assert len(texts) == len(owed) and not re.search("sav(ed|ing)", " ".join(texts))
    listing = "operator", "statements", take[2], "--from", "2025-06-01", "--to", "2025-06-30"
    assert re.search(r"(?m)^Total +\S+ +- +-$", run(tmp_path, *listing).stdout)
    listed = json.loads(run(tmp_path, *listing, "--json").stdout)["homes"]
    assert {home: each["total"] for home, each in listed.items()} == pytest.approx(owed, abs=0.1)


def test_the_draft_names_each_doubt_about_the_readings_until_it_is_mended(tmp_path):
    take, draft = set_up(tmp_path, 0)
    meters = generated_meters(96, prefix="AT009999" + "0" * 21)
    stranger = generated_meters(96)[0]
    stranger.kwh = [1000 * kwh for kwh in stranger.kwh]

    def codes_after(content):
        (tmp_path / "file.csv").write_bytes(content)
        run(tmp_path, *take[:-1], "file.csv")
        return set(re.findall(r"\[([a-z-]+)\]", run(tmp_path, *draft).stderr))

    doubts = {"missing-meters", "unknown-meters", "provisional", "estimated-allocation"}
    meters[0].quality = [3] * 96
    assert codes_after(plain_csv([*meters[:2], stranger])) >= doubts - {"estimated-allocation"}
    run(tmp_path, "enrol", "eeg", "mill", "--no-gateway", "--meter", stranger.name)
    meters[0].quality = None
    assert codes_after(plain_csv(meters)) & {*doubts, "above-rating"} == {"above-rating"}
    rows = (f"{meters[0].name},2025-06-03T{hour:02}:00+02:00,1,0\n" for hour in range(24))
    assert "estimated-allocation" in codes_after(
        ("meter,start,import_kwh,export_kwh\n" + "".join(rows)).encode()
    )


def test_a_members_page_claims_no_saving(tmp_path, monkeypatch):
    monkeypatch.setenv("SUNPOOL_OPERATOR__DASHBOARD__PORT", "0")
    take, _ = set_up(tmp_path, 1)
    (tmp_path / take[-1]).write_bytes(edc_csv(generated_meters(96)))
    run(tmp_path, *take)
    books = SimpleNamespace(
        settings=load_operator_settings(tmp_path / "dum"), clock=ManualClock(1_749_000_000)
    )
    set_password(books.settings)
    with served(books) as url:
        page = httpx.get(
            f"{url.rstrip('/')}/homes/novak?day=2025-06-02", headers=bearer(TOKEN), trust_env=False
        )
    assert "shared energy came to" in page.text
    assert not re.search(r"[Ss]av(ed|ing)|own plan", page.text)
