import html
import re
from dataclasses import replace

import pytest

from common.errors import InputError
from common.text.formatting import MoneyFormat
from sunpool import plan_day, write_report
from sunpool.cli.plan_summary import show_plan
from sunpool.report import write_day_report
from sunpool.study.verdict import headline
from tests.support.browser import PHONE, browser
from tests.support.studies import LAST, options, street, study, write_settings

NAMES = ["<b>Ann</b> & Bo", "</script><img src=x onerror=alert(1)>", "2025-01-01", "d", "e", "f"]
# Something is drawn, in a colour, and no two of the words on the axes touch.
DRAWN = """chart => {
  const isSeen = path => path.getTotalLength() && [getComputedStyle(path).fill, getComputedStyle(path).stroke]
    .some(colour => !["none", "rgb(0, 0, 0)"].includes(colour));
  const boxes = [...chart.querySelectorAll("text")].map(text => text.getBoundingClientRect());
  const touch = (a, b) => a !== b
    && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  return [...chart.querySelectorAll(".trace path")].some(isSeen)
    && !boxes.some(a => boxes.some(b => touch(a, b)));
}"""


@pytest.fixture(scope="module")
def readings():
    return replace(
        street(), homes=dict(zip(NAMES, street().homes.values(), strict=True)), sources=("<i>.csv",)
    )


def test_the_reports_draw_offline_on_a_phone_and_names_stay_text(readings, tmp_path):
    found = study(
        readings, sweeps=["participation", "error"], cost_per_kwh=300, settings=write_settings(tmp_path)
    )
    write_day_report(plan_day(readings, LAST, options()), tmp_path / "day.html", generated=True)
    with browser() as chromium:
        for path, chart_count in ((tmp_path / "day.html", 4), (write_report(found, tmp_path), 9)):
            tab = chromium.open(path.as_uri(), PHONE)
            page = tab.page
            charts = page.locator(".chart").all()
            assert len(charts) == chart_count
            assert all(chart.evaluate(DRAWN) for chart in charts)
            page.locator("section:has(details) .chart").last.hover()
            assert page.locator("#readout p").first.text_content() in NAMES[:3]
            assert (tab.errors, tab.requests, tab.scrolls_sideways) == ([], [path.as_uri()], False)
            assert set(NAMES[:3]) == set(page.locator("details").last.locator("tbody th").all_text_contents())
            assert page.locator("img, main i:not(.legend i)").count() == 0
        assert page.locator("h1").text_content() == headline(found)
        assert page.locator("#size h3").text_content() == "Net present value €"


def prose_of(path):
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", path.read_text(encoding="utf-8"))
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def test_under_the_papers_tariff_the_caveat_comes_first_and_no_flag_is_named(tmp_path):
    noted = replace(street(), notes=("a.csv: The unit is guessed. If not, give --unit.",))
    found = study(noted, last_day=LAST.replace(year=2026), first_day=LAST)
    prose = prose_of(write_report(found, tmp_path))
    assert prose.index("which homes that are not members get too") < prose.index("A battery of 12 kWh")
    assert "a.csv: The unit is guessed." in prose and "as if the whole street were 6 homes" in prose
    assert "--" not in prose


@pytest.mark.parametrize("capacity_kwh", [0, 12])
@pytest.mark.parametrize("price", [{}, {"cost_per_kwh": 100}])
def test_a_sharing_report_gives_each_bill_and_none_of_the_papers_words(capacity_kwh, price, tmp_path):
    asked = {"import_price": 35, "export_price": 5, "sweeps": ["price"], "sizes_kwh": [6], "first_day": LAST}
    found = study(members=6, capacity_kwh=capacity_kwh, **asked, **price)
    prose, money = prose_of(write_report(found, tmp_path)), MoneyFormat(decimals=2)
    for name, home in found.models["sharing"].homes.items():
        assert f"{name} {money(home.baseline_cost)} {money(home.baseline_cost - home.saving)}" in prose
    assert not re.search("--|street's load|Other homes|Competitive| 0 kWh", prose)
    assert ("What does the battery do" in prose) == ("by the battery's price" in prose) == bool(capacity_kwh)


@pytest.mark.parametrize("capacity_kwh", [0, 12])
def test_a_shared_day_speaks_of_a_battery_only_if_there_is_one(capacity_kwh, tmp_path, capsys):
    plan = plan_day(street(), LAST, options(import_price=35, export_price=5, capacity_kwh=capacity_kwh))
    write_day_report(plan, tmp_path / "day.html", generated=True)
    show_plan(plan)
    prose = prose_of(tmp_path / "day.html")
    assert f"Sharing gains the community ${plan.sharing_benefit / 100:.2f}" in prose
    assert (
        ("The battery adds" in prose) == ("from the battery" in capsys.readouterr().out) == bool(capacity_kwh)
    )


def test_a_study_with_no_members_and_no_sweeps_has_a_report(tmp_path):
    page = write_report(study(members=0, first_day=LAST), tmp_path).read_text()
    assert "These homes are generated" in page
    assert "planned with hindsight" in page
    assert "Is every member better off?" not in page


def test_a_report_that_cannot_be_written_says_why(tmp_path):
    (tmp_path / "day.html").mkdir()
    with pytest.raises(InputError, match=r"day\.html cannot be written: is a directory"):
        write_day_report(plan_day(street(), LAST), tmp_path / "day.html", generated=False)
    assert [path.name for path in tmp_path.iterdir()] == ["day.html"]
