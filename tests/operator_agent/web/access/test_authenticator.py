import logging
from datetime import date

import pytest
from fastapi import routing

from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.ledger.invoice_records import Period
from operator_agent.web.access.authenticator import Authenticator
from operator_agent.web.access.credentials import credentials_file
from operator_agent.web.access.sessions import MAX_SESSIONS_PER_OWNER
from operator_agent.web.app import create_app
from operator_agent.web.site import Site
from tests.support.dashboard import PASSWORD, TOKEN, Visitor, bearer, served, set_password, visit
from tests.support.ledgers import Street, key_of

KEY = key_of("home-01")
PUBLIC = {"/health", "/static/{name}", "/login", "/logout", "/home/login", "/home/logout"}
FOR_HOMES = {"/home", "/home/invoices", "/home/invoices/{number}", "/api/v1/home", "/api/v1/home/statements"}


def routes(street):
    """From the application's own table, so that a new route is tested without being listed here."""
    app = create_app(
        Site(street.settings, street.clock, Authenticator(street.settings, street.clock), list, False)
    )
    flattened = getattr(routing, "iter_route_contexts", list)  # an older FastAPI keeps its routes flat
    return [(method, route.path) for route in flattened(app.routes) for method in route.methods]


@pytest.fixture
def street(tmp_path):
    street = Street(tmp_path)
    set_password(street.settings)
    return street


@pytest.fixture
def visitor(street):
    with visit(street) as visitor:
        yield visitor


def test_each_private_route_opens_to_its_own_credential_and_no_other(street):
    street.live(date(2025, 10, 1), date(2025, 10, 2))
    street.ledger.invoices.add_entry("home-01", 100, 0, "Joining")
    period = Period(date(2025, 9, 1), date(2025, 10, 1))
    invoice_period(street.settings, street.ledger, street.clock, period, final=True)
    private = {(method, path) for method, path in routes(street) if path not in PUBLIC}
    assert {path for _, path in private} > FOR_HOMES | {"/", "/metrics"}

    def opened_by(visitor):
        opened = set()
        for method, path in private:
            street.clock.advance(60)  # wrong tokens are forgiven, so that none is refused for being too many
            reply = visitor.request(method, path.format(day="today", home="home-01", number=1))
            if reply.status_code == 200:
                opened.add(path)
            else:
                assert reply.status_code in (303, 401), path
                assert "home-0" not in reply.text
        return opened

    for_operator = {path for _, path in private} - FOR_HOMES
    with served(street) as url:
        operator, householder = Visitor(url), Visitor(url)
        operator.submit("/login", PASSWORD)
        householder.submit("/home/login", KEY)
        swapped = {
            "sunpool.sunny-street.operator": householder.cookies["sunpool.sunny-street.home"],
            "sunpool.sunny-street.home": operator.cookies["sunpool.sunny-street.operator"],
        }
        assert opened_by(Visitor(url)) == set()
        assert opened_by(Visitor(url, headers=bearer("wrong"))) == set()
        assert opened_by(Visitor(url, cookies=swapped)) == set()
        assert opened_by(operator) == opened_by(Visitor(url, headers=bearer(TOKEN))) == for_operator
        assert opened_by(householder) == opened_by(Visitor(url, headers=bearer(KEY))) == FOR_HOMES


def test_every_post_needs_this_sites_own_form(street, visitor):
    posts = [path for method, path in routes(street) if method not in ("GET", "HEAD")]
    assert len(posts) == 4
    visitor.submit("/home/login", KEY)
    token = visitor.form_token()
    for path in posts:
        for sent, headers in [
            ("", {}),
            ("0" * 48, {}),
            ("é", {}),
            (token, {"sec-fetch-site": "cross-site"}),
            (token, {"sec-fetch-site": "same-site"}),
            (token, {"origin": "http://127.0.0.1:1"}),
            ("", {"cookie": ""}),
        ]:
            reply = visitor.post(path, data={"form_token": sent, "secret": KEY}, headers=headers)
            assert (reply.status_code, "did not come from this site" in reply.text) == (403, True)
    assert visitor.get("/home").status_code == 200


def test_a_home_sees_itself_alone_whatever_it_asks_for(billed):
    with visit(billed) as visitor:
        assert visitor.get("/home").headers["location"] == "/home/login"  # even on loopback, with no password
        visitor.submit("/home/login", KEY)
        for path in FOR_HOMES - {"/home/invoices/{number}"}:
            text = visitor.get(path, params={"home": "home-02", "format": "csv"}).text
            assert "home-01" in text
            assert not any(other in text for other in billed.homes[1:])


@pytest.mark.parametrize("keys", [{}, {"home-01": "another-key"}, {"home-01": None}])
def test_a_revoked_or_replaced_key_ends_its_sessions_at_once(street, visitor, keys):
    visitor.submit("/home/login", KEY)
    assert visitor.get("/home").status_code == 200
    street.enrol(keys)
    assert visitor.get("/home").status_code == 303
    assert visitor.get("/api/v1/home", headers=bearer(KEY)).status_code == 401
    assert visitor.submit("/home/login", "").status_code == 403


def test_a_key_may_be_typed_loosely_but_not_shared(street, visitor):
    for typed in (KEY.upper(), KEY.replace("-", " "), f" {KEY.replace('-', '')}\n", KEY.replace("-", "–")):
        assert visitor.submit("/home/login", typed).status_code == 303
    street.enrol({"home-01": KEY, "home-02": KEY})
    assert visitor.submit("/home/login", KEY).status_code == 403


def test_unreadable_files_let_nobody_in_and_name_no_path(street, visitor, caplog):
    visitor.submit("/home/login", KEY)
    street.settings.members_file.write_text("{")
    assert visitor.get("/home").status_code == 503
    assert visitor.get("/homes", headers=bearer(TOKEN)).status_code == 200
    credentials_file(street.settings).write_text("")
    reply = visitor.get("/")
    assert reply.status_code == 503
    assert str(street.settings.data_folder) not in reply.text
    assert "dashboard-credentials.json" in caplog.text
    credentials_file(street.settings).unlink()
    assert visitor.get("/").status_code == 403


def test_a_session_ends_on_sign_out_in_time_and_with_its_password(street, visitor):
    def sign_in():
        reply = visitor.submit("/login", PASSWORD)
        assert visitor.get("/").status_code == 200
        return reply.headers["set-cookie"]

    cookie = sign_in()
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie
    visitor.submit("/logout")
    assert visitor.get("/", headers={"cookie": cookie.partition(";")[0]}).status_code == 303
    sign_in()
    street.clock.advance(12 * 3600)
    assert visitor.get("/").status_code == 303
    sign_in()
    set_password(street.settings, "another long password")
    assert visitor.get("/").status_code == 303


def test_signing_in_again_and_again_ends_only_ones_own_sessions(visitor):
    neighbour, first = Visitor(visitor.base_url), Visitor(visitor.base_url)
    neighbour.submit("/home/login", key_of("home-02"))
    first.submit("/home/login", KEY)
    for _ in range(MAX_SESSIONS_PER_OWNER):
        visitor.submit("/home/login", KEY)
    assert (first.get("/home").status_code, neighbour.get("/home").status_code) == (303, 200)


def test_guessing_is_slowed_and_never_logged(street, visitor, caplog):
    caplog.set_level(logging.DEBUG)
    for number in range(5):
        claim = {"x-forwarded-for": f"192.0.2.{number}"}  # means nothing without behind_proxy
        assert visitor.submit("/login", "a wrong guess", headers=claim).status_code == 403
    refused = visitor.submit("/login", PASSWORD)
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "60")
    assert visitor.get("/metrics", headers=bearer(TOKEN)).status_code == 200
    street.clock.advance(60)
    assert visitor.submit("/login", PASSWORD).status_code == 303
    assert not any(secret in caplog.text for secret in (PASSWORD, TOKEN, "wrong guess"))
    for path in ("/metrics", "/api/v1/home"):
        assert [visitor.get(path, headers=bearer("no")).status_code for _ in range(6)] == [401] * 5 + [429]


def test_loopback_is_open_until_a_password_is_set_but_never_through_a_proxy(tmp_path):
    street = Street(tmp_path)
    with visit(street) as visitor:
        assert visitor.get("/").status_code == 200
        assert visitor.get("/", headers={"x-forwarded-for": "192.0.2.1"}).status_code == 403
        set_password(street.settings)
        assert visitor.get("/").headers["location"] == "/login"


def test_behind_a_proxy_cookies_are_secure_and_visitors_are_told_apart(tmp_path):
    street = Street(tmp_path, dashboard={"port": 0, "behind_proxy": True, "names": ["Battery.Example"]})
    set_password(street.settings)
    with visit(street, headers={"host": "battery.example"}) as visitor:
        cookie = visitor.get("/login").headers["set-cookie"]
        assert cookie.startswith("__Host-") and "Secure" in cookie

        def attempt(key, forwarded):
            return visitor.get(
                "/api/v1/home", headers=bearer(key) | {"x-forwarded-for": forwarded}
            ).status_code

        assert [attempt("no", f"198.51.100.{n}, 192.0.2.1") for n in range(6)] == [401] * 5 + [429]
        assert attempt(KEY, "192.0.2.2") == 200
