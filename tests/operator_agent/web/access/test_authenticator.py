import logging

import pytest

from operator_agent.web.access.credentials import credentials_file
from operator_agent.web.access.sessions import MAX_SESSIONS_PER_OWNER
from tests.support.dashboard import PASSWORD, TOKEN, Visitor, bearer, set_password, visit
from tests.support.ledgers import Street, key_of

KEY = key_of("home-01")
FOR_HOMES = {"/home", "/home/invoices", "/api/v1/home", "/api/v1/home/statements"}


@pytest.fixture
def street(tmp_path):
    street = Street(tmp_path)
    set_password(street.settings)
    return street


@pytest.fixture
def visitor(street):
    with visit(street) as visitor:
        yield visitor


def test_a_home_sees_itself_alone_whatever_it_asks_for(billed):
    with visit(billed) as visitor:
        assert visitor.get("/home").headers["location"] == "/home/login"  # even on loopback, with no password
        visitor.submit("/home/login", KEY)
        for path in FOR_HOMES:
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
