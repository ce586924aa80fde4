"""The pages in a real browser."""

import json
import re
from datetime import date, time

import pytest
from playwright.sync_api import expect

from operator_agent.settings.members import Member, Members
from tests.support.browser import DESKTOP, PHONE, browser
from tests.support.dashboard import PASSWORD, cents_in, served, set_password, visit
from tests.support.ledgers import Street, key_of

MARKUP = "<img src=x onerror=alert(1)>'\"</script><b id=planted>"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def chromium():
    with browser() as opened:
        yield opened


@pytest.fixture
def open_tab(chromium):
    """Closed before the test's server has been gone for long."""
    tabs = []

    def open_tab(*arguments, **options):
        tabs.append(chromium.open(*arguments, **options))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.page.context.close()


def test_a_clock_change_day_is_drawn_with_its_own_slots(open_tab, tmp_path):
    street = Street(tmp_path)
    street.trade(date(2026, 4, 5))
    with served(street) as url:
        tab = open_tab(f"{url}/days/2026-04-05")
        chart = tab.page.locator(".chart").first
        ticks = chart.locator(".tick")
        assert ticks.all_text_contents() == ["00:00", "06:00", "12:00", "18:00", "24:00"]
        x = [tick.bounding_box()["x"] for tick in ticks.all()]
        assert (x[1] - x[0]) / (x[2] - x[1]) == pytest.approx(7 / 6, abs=0.01)
        moving = tab.page.locator(".stretches .charge, .stretches .discharge").count()
        assert chart.locator(".band").count() == moving > 1
        assert tab.page.locator(".slots tr").count() == 50
        assert tab.errors == []


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_new_community_says_what_comes_next(open_tab, tmp_path, viewport):
    with served(Street(tmp_path, 0, community="W" * 48)) as url:
        tab = open_tab(url, viewport)
        for path, words in {
            "/": "sunpool enrol",
            "/days/tomorrow": "Trading opens at 12:00",
            "/homes": "No homes yet",
            "/history": "billed an hour after",
        }.items():
            tab.page.goto(url + path)
            assert words in tab.page.inner_text("main")
            assert not tab.scrolls_sideways
        assert tab.errors == []


def test_trouble_comes_first_and_markup_stays_text(open_tab, tmp_path):
    street = Street(tmp_path)
    street.report(level_kwh=None, idle_reason=MARKUP, faults=[MARKUP], broker_problem=MARKUP)
    with served(street, is_demo=True) as url:
        page = open_tab(url).page
        first = page.locator("main section").first.inner_text()
        assert page.inner_text("main").startswith("Needs attention")
        assert "Today has no plan" in first and "The battery is silent" in first and first.count(MARKUP) == 3
        street.report(faults=[f"Later {MARKUP}"])
        expect(page.locator(".attention")).to_contain_text(f"Later {MARKUP}")
        assert page.locator("#planted, img").count() == 0
        page.goto(f"{url}/homes")
        page.get_by_label("Name").fill(MARKUP)
        page.get_by_role("button", name="Search").click()
        expect(page.get_by_text("No home matches")).to_be_visible()
        assert page.get_by_label("Name").input_value() == MARKUP
        assert page.locator("#planted, img").count() == 0
        for path in ("/homes/<b id=planted>", "/days/<b id=planted>"):
            page.goto(url + path)
            assert "<b id=planted>" in page.inner_text("main")


def test_a_relaxed_limit_comes_first_and_stays_text(open_tab, tmp_path):
    today = date(2025, 10, 1)
    street = Street(tmp_path).live(today, today)
    days = street.ledger.days
    days.add_replan(today, days.battery_schedule(today).model_copy(update={"relaxed": [MARKUP]}))
    with served(street) as url:
        page = open_tab(url).page
        assert page.inner_text("main").split("\n")[:2] == [
            "Needs attention",
            f"Today a limit gives way. {MARKUP}",
        ]
        assert page.inner_text(".caution") == f"A limit gives way. {MARKUP}"
        assert page.locator("#planted, img").count() == 0


def test_an_overdue_plan_is_not_said_to_be_coming(tmp_path):
    street = Street(tmp_path)
    with visit(street) as visitor:
        for hour, words in ((11, "Trading opens at 12:00 today"), (15, "Tomorrow has no plan yet")):
            street.clock.jump_to(street.calendar.instant(date(2025, 10, 1), time(hour)))
            assert words in visitor.get("/days/tomorrow").text


def test_a_billed_day_sets_the_statement_beside_the_plan(billed):
    [(_, statement)] = billed.ledger.settlements.statements(date(2025, 10, 2), date(2025, 10, 2), "home-02")
    dollars = (round(statement.baseline_millicents / 1000) - round(statement.total_millicents / 1000)) / 100
    with visit(billed) as visitor:
        text = visitor.get("/homes/home-02?day=2025-10-02").text
        assert f"Thu 2 Oct: saved ${dollars:.2f}" in text and "The forecast was a saving of $" in text
        assert "This home would have saved" in text  # shadow mode
        assert "Sat 4 Oct: expected to save $" in visitor.get("/homes/home-02").text


def test_a_saving_is_the_difference_of_the_bills_beside_it(billed):
    rounded_apart = 0
    with visit(billed) as visitor:
        listed = cents_in(visitor.get("/homes").text)
        for home, in_list in zip(billed.homes, listed, strict=True):
            text, exact = visitor.get(f"/homes/{home}").text, visitor.get(f"/api/v1/homes/{home}").json()
            saving, paid, baseline = cents_in(text.partition("<h1>")[2])[:3]
            assert saving == baseline - paid == in_list
            rows = re.findall(r'<tr><th scope="row"><a href="\?day=.*?</tr>', text, re.DOTALL)
            for row, day in zip(rows, reversed(exact["recent"]), strict=True):
                paid, baseline, saving = cents_in(row)
                assert saving == baseline - paid
                rounded_apart += saving != round(day["saving"])
    assert rounded_apart, "these bills should hold a case where rounding matters"


def test_a_name_with_markup_never_becomes_a_member():
    with pytest.raises(ValueError, match="cannot be a name"):
        Members(homes={MARKUP: Member()})


def test_a_page_updates_itself_and_keeps_its_place(open_tab, tmp_path):
    street = Street(tmp_path).live(date(2025, 10, 1), date(2025, 10, 1))
    with served(street, is_demo=True) as url:
        page = open_tab(url).page
        expect(page.locator(".chart .now")).to_have_count(3)
        page.click("summary")
        page.evaluate("scrollTo(0, 200); window.kept = [...document.querySelectorAll('h1, .chart svg')]")
        line = page.locator(".chart .now").first
        before = line.get_attribute("d")
        street.clock.advance(4 * 3600)
        street.report()
        expect(page.locator("h1")).to_contain_text("discharging")
        expect(line).not_to_have_attribute("d", before)
        assert page.evaluate("kept.every(node => node.isConnected)")
        assert page.evaluate("[scrollY, document.activeElement.tagName]") == [200, "SUMMARY"]
        expect(page.locator(".slots")).to_be_visible()
    expect(page.get_by_role("status")).to_contain_text("out of date")
    expect(page.get_by_role("status")).to_be_visible()


def test_signing_in_downloading_and_being_revoked(open_tab, tmp_path):
    street = Street(tmp_path).live(date(2025, 10, 1), date(2025, 10, 2))
    set_password(street.settings)
    with served(street, is_demo=True) as url:
        page = open_tab(f"{url}/homes", PHONE).page
        page.get_by_role("link", name="your home's page").click()
        page.get_by_label("Page key").fill(key_of("home-02"))
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text("You have saved $")
        with page.expect_download() as download:
            page.get_by_role("button", name="as JSON").click()
        assert list(json.loads(download.value.path().read_text())["homes"]) == ["home-02"]
        street.enrol({})
        page.wait_for_url(f"{url}/home/login")
        page.goto(url)
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Sign out").click()
        page.wait_for_url(f"{url}/login")


@pytest.mark.parametrize("path", ["/", "/days/2025-11-01", "/history?period=2025", "/homes/home-02"])
def test_on_a_phone_the_first_screen_has_a_chart_with_no_script(open_tab, switched, path):
    with served(switched) as url:
        tab = open_tab(url + path, PHONE, java_script_enabled=False)
        box = tab.page.locator(".chart").first.bounding_box()
        assert box["y"] + box["height"] < PHONE["height"]
        assert tab.page.locator(".chart .trace").first.bounding_box()["height"] > 10
        assert not tab.scrolls_sideways


def test_bars_stand_to_their_scale_and_give_their_numbers_when_pointed_at(open_tab, switched):
    with served(switched) as url:
        tab = open_tab(f"{url}/history?period=2025-11")
        days = tab.page.request.get(f"{url}/api/v1/history?from=2025-11-01").json()["days"]
        chart = tab.page.locator(".chart").first
        (low, at_low), *_, (high, at_high) = (
            (float(label.text_content()), label.bounding_box()["y"])
            for label in chart.locator(".value").all()
        )
        dollar = (at_low - at_high) / (high - low)
        saved, earned = (bars.bounding_box() for bars in chart.locator(".fill").all())
        tallest = max(day["members_saving"] + day["operator_revenue"] for day in days) / 100
        assert saved["y"] + saved["height"] - earned["y"] == pytest.approx(tallest * dollar, abs=2)

        tab.page.mouse.move(saved["x"] + saved["width"] - 2, saved["y"])
        assert tab.page.inner_text("#readout").split()[:6] == (
            f"Sun 2 Nov Members saved {days[1]['members_saving'] / 100:.2f}".split()
        )
        assert tab.errors == []
