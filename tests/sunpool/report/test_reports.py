from dataclasses import replace

import pytest

from common.errors import InputError
from sunpool import plan_day, write_report
from sunpool.report import write_day_report
from sunpool.study.wording import headline
from tests.support.browser import PHONE, browser
from tests.support.studies import LAST, options, street, study, write_settings

NAMES = ["<b>Ann</b> & Bo", "</script><img src=x onerror=alert(1)>", "2025-01-01", "d", "e", "f"]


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
        for path, chart_count in ((tmp_path / "day.html", 4), (write_report(found, tmp_path), 8)):
            tab = chromium.open(path.as_uri(), PHONE)
            page = tab.page
            page.wait_for_function(
                f"() => document.querySelectorAll('.chart .cartesianlayer').length == {chart_count}"
            )
            assert all(chart.locator(".trace path").count() for chart in page.locator(".chart").all())
            assert (tab.errors, tab.requests, tab.scrolls_sideways) == ([], [path.as_uri()], False)
            assert set(NAMES[:3]) == set(page.locator("details tbody th").all_text_contents())
            assert {"<b>Ann…b> & Bo", "2025-01-01"} <= set(page.locator(".xtick text").all_text_contents())
            assert page.locator("main img, main i").count() == 0
        assert page.locator("h1").text_content() == headline(found)
        assert "€0" in page.locator("#size .ytick text").all_text_contents()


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
