import csv
import io
import re
from datetime import date

import pytest
from prometheus_client.parser import text_string_to_metric_families

from operator_agent.web.routes import api
from tests.support.dashboard import bearer, visit
from tests.support.ledgers import Street, key_of
from tests.support.manual import text_of, unmentioned


@pytest.fixture(scope="module")
def visitor(billed):
    with visit(billed) as visitor:
        yield visitor


def metrics(visitor):
    families = text_string_to_metric_families(visitor.get("/metrics").text)
    return {family.name: family.samples[0].value for family in families}


def savings_agree(visitor, counted=lambda row: True):
    rows = list(csv.DictReader(io.StringIO(visitor.get("/api/v1/statements?format=csv").text)))
    saving = pytest.approx(sum(float(row["saving"]) for row in rows if counted(row)))
    assert visitor.get("/api/v1/status").json()["totals"]["members_saving"] == saving
    assert visitor.get("/api/v1/history").json()["totals"]["members_saving"] == saving
    assert sum(row["savings"]["saving"] for row in visitor.get("/api/v1/homes").json()["homes"]) == saving
    assert metrics(visitor)["sunpool_members_saving_cents"] == saving
    return rows


def test_every_total_is_the_sum_of_the_statements(visitor, billed):
    assert len(savings_agree(visitor)) == 12
    books = billed.ledger.settlements.settlements(date.min, date.max)
    days = visitor.get("/api/v1/history").json()["days"]
    assert [day["operator_revenue"] for day in days] == [day.operator_millicents / 1000 for day in books]
    assert [day["forecast_error_kwh"] for day in days] == pytest.approx([d.forecast_error_kwh for d in books])


def test_a_correction_replaces_its_estimate_and_shadow_money_is_kept_apart(tmp_path):
    first, second = date(2025, 10, 1), date(2025, 10, 2)
    street = Street(tmp_path)
    street.trade(first)
    street.meter(first)
    street.settle(first)
    street = Street(tmp_path, dispatch={"mode": "mqtt"})
    street.trade(second)
    with visit(street) as visitor:
        for unread, marks in ((["home-01"], (True, False)), ([], (False, True))):
            street.meter(second, unread=unread)
            street.settle(second)
            savings_agree(visitor, lambda row: row["shadow"] == "false")
            home = visitor.get("/api/v1/homes/home-01").json()
            assert (home["recent"][1]["estimated"], home["recent"][1]["corrected"]) == marks
            assert (home["savings"]["days"], home["savings"]["saving"]) == (1, home["recent"][1]["saving"])
        assert "shadow: not owed" in visitor.get("/homes/home-01").text


def test_a_day_gives_its_rounds_and_why_a_home_is_absent(visitor):
    day = visitor.get("/api/v1/days/tomorrow").json()
    assert (day["day"], len(day["slots"]), day["contracts"]) == ("2025-10-05", 46, 3)
    assert [(r["asked"], r["answered"]) for r in day["rounds"]][:2] == [(4, 3), (3, 3)]
    assert [(a["absence"], a["homes"]) for a in day["absentees"]] == [("silent", 1)]
    for show in ("absent", "offline"):
        [row] = visitor.get("/api/v1/homes", params={"show": show}).json()["homes"]
        assert (row["home"], row["online"], row["contract"]) == ("home-04", False, False)
    absent = visitor.get("/api/v1/home", headers=bearer(key_of("home-04"))).json()
    assert (absent["plan"], absent["no_contract"]) == (None, day["absentees"][0]["sentence"])


def test_a_homes_deals_are_its_contract(visitor, billed):
    contract = billed.ledger.days.participation(date(2025, 10, 4), "home-02").contract
    plan = visitor.get("/api/v1/home", headers=bearer(key_of("home-02"))).json()["plan"]
    assert {"sell", "buy"} <= {deal["side"] for deal in plan["deals"]}
    assert sum(deal["trade_kwh"] for deal in plan["deals"]) == pytest.approx(sum(contract.trade_kwh))
    for deal in (deal for deal in plan["deals"] if deal["side"] != "small"):
        own = range(deal["first_slot"], deal["end_slot"])
        means = [
            sum(contract.trade_kwh[slot] * prices[slot] for slot in own) / deal["trade_kwh"]
            for prices in (contract.battery_price, contract.baseline_price)
        ]
        assert re.findall(r"([\d.]+)c\b", deal["sentence"]) == [f"{mean:.1f}" for mean in means]
        gain = (means[0] - means[1]) * deal["trade_kwh"] / 100
        outcome = f"{'gains' if gain > 0 else 'loses'} ${abs(gain):.2f}" if round(gain, 2) else "breaks even"
        assert deal["sentence"].endswith(f"so this {outcome}.")
        assert (deal["trade_kwh"] > 0) == (deal["side"] == "sell")


def test_homes_are_searched_and_paged_in_street_order(tmp_path):
    with visit(Street(tmp_path, 120)) as visitor:

        def names(**query):
            return [row["home"] for row in visitor.get("/api/v1/homes", params=query).json()["homes"]]

        assert names() + names(page=2) + names(page=3) == [f"home-{n:02}" for n in range(1, 121)]
        assert names(page=99) == names(page=3)
        assert names(search=" HOME-12") == ["home-12", "home-120"]
        assert names(search="%") == []
        assert 'href="?show=offline&amp;page=2"' in visitor.get("/homes?show=offline").text


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("days/2025-13-01", 400, "YYYY-MM-DD"),
        ("days/9999-12-31", 400, "YYYY-MM-DD"),
        ("days/2025-01-01", 404, "not traded"),
        ("history?from=2025-10-02&to=2025-10-01", 400, "Swap"),
        ("homes?page=0", 400, "page"),
        ("homes?show=some", 400, "'offline'"),
        ("homes/nobody", 404, "no home named"),
        ("statements?home=%22%0d%0a", 404, "no home named"),
        ("statements?format=xlsx", 400, "'csv'"),
        ("nothing", 404, "nothing at this address"),
    ],
)
def test_a_bad_request_is_explained(visitor, path, status, words):
    reply = visitor.get(f"/api/v1/{path}")
    assert reply.status_code == status
    assert words in reply.json()["error"]


def test_a_download_is_limited_in_size(visitor, monkeypatch):
    monkeypatch.setattr(api, "MAX_STATEMENTS", 8)
    assert "Choose fewer days" in visitor.get("/api/v1/statements").json()["error"]
    reply = visitor.get("/api/v1/statements?from=2025-10-02&to=&format=txt")
    assert reply.headers["content-disposition"] == 'attachment; filename="sunny-street-statements.txt"'
    assert "home-04: 2025-10-02 to 2025-10-03" in reply.text


def test_health_and_metrics_follow_the_daemon(tmp_path):
    street = Street(tmp_path)
    with visit(street) as visitor:

        def health():
            reply = visitor.get("/health")
            return reply.status_code, reply.json()["status"], metrics(visitor)["sunpool_healthy"]

        assert health() == (503, "starting", 0)
        street.report(broker_problem="The broker is away.")
        assert health() == (503, "disconnected", 0)
        street.report()
        assert health() == (200, "ok", 1)
        assert metrics(visitor)["sunpool_battery_charge_kwh"] == 5
        street.clock.advance(600)
        assert health() == (503, "stalled", 0)
        assert "sunpool_battery_charge_kwh" not in metrics(visitor)


def test_the_manual_lists_every_route_metric_and_reason(visitor):
    description = visitor.get("/api/v1/openapi.json").json()
    schemas = description["components"]["schemas"]
    reasons = schemas["Reason"]["enum"] + schemas["Absence"]["enum"]
    assert set(re.findall(r"`(sunpool_\w+)`", text_of("docs/dashboard.md"))) == set(metrics(visitor))
    assert unmentioned([*description["paths"], *reasons], "docs/dashboard.md") == []
