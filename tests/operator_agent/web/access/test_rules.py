"""Every route, tried by every kind of visitor. New routes are found without being listed."""

import re
import socket
from datetime import date

import pytest
from fastapi import routing

from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.ledger.invoice_records import Period
from operator_agent.web.access.authenticator import Authenticator
from operator_agent.web.access.rules import GuardedRoute, Rule
from operator_agent.web.app import create_app
from operator_agent.web.site import Site
from tests.support.dashboard import PASSWORD, TOKEN, Visitor, add_user, bearer, served, set_password
from tests.support.ledgers import Street, key_of

# Every route that is not listed here needs an account.
PUBLIC = {"/health", "/static/{name}", "/login", "/logout", "/home/login", "/home/logout", "/join/{token}"}
PUBLIC |= {"/home/link", "/home/link/{token}"}
FOR_HOMES = {"/home", "/home/invoices", "/home/invoices/{number}", "/api/v1/home", "/api/v1/home/statements"}
# What release 1.1's password, token and open loopback opened. Never add to it.
FOR_OPERATOR = {
    *[
        "/",
        "/days/{day}",
        "/homes",
        "/homes/{home}",
        "/history",
        "/invoices",
        "/invoices/{number}",
        "/metrics",
    ],
    *[
        f"/api/v1/{path}"
        for path in ("status", "days/{day}", "history", "homes", "homes/{home}", "statements")
    ],
    "/api/v1/openapi.json",
}
FOREIGN_FORM = "did not come from this site"


def routes_of(app):
    """Each method and path, with its rule. A route that has no rule has None."""
    flattened = getattr(routing, "iter_route_contexts", list)  # an older FastAPI keeps its routes flat
    found = {}
    for context in flattened(app.routes):
        route = getattr(context, "original_route", context)
        for method in getattr(context, "methods", None) or ["GET"]:
            found[method, context.path] = route.rule if isinstance(route, GuardedRoute) else None
    return found


def app_of(street):
    settings, clock = street.settings, street.clock
    return create_app(Site(settings, clock, Authenticator(settings, clock), list, False))


def filled(path):
    return re.sub(r"{(\w+)(:\w+)?}", lambda name: {"day": "today", "home": "home-01"}.get(name[1], "1"), path)


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    street = Street(tmp_path_factory.mktemp("rules")).with_settings_file()
    street.live(date(2025, 10, 1), date(2025, 10, 2))
    street.ledger.invoices.add_entry("home-01", 100, 0, "Joining")
    period = Period(date(2025, 9, 1), date(2025, 10, 1))
    invoice_period(street.settings, street.ledger, street.clock, period, final=True)
    add_user(street.settings, "Tess", "treasurer")
    add_user(street.settings, "Rita", "reader")
    return street


@pytest.fixture(scope="module")
def routes(street):
    return routes_of(app_of(street))


@pytest.fixture(scope="module")
def url(street):
    with served(street) as url:
        yield url


def test_every_route_has_a_rule_that_suits_it(routes):
    fixed = dict.fromkeys(PUBLIC, (Rule.PUBLIC,)) | dict.fromkeys(FOR_OPERATOR, (Rule.OPERATOR,))
    fixed |= dict.fromkeys(FOR_HOMES, (Rule.HOME, Rule.HOME_OR_LEAVER))
    assert fixed.keys() <= {path for _, path in routes}
    for (method, path), rule in routes.items():
        is_for_treasurers = method not in ("GET", "HEAD") or path.startswith("/downloads/")
        if path in PUBLIC or (path in fixed and not is_for_treasurers):
            assert rule in fixed[path], (method, path)
        else:
            assert rule is Rule.TREASURER or (rule is Rule.READER and not is_for_treasurers), (method, path)


def test_a_route_that_is_added_in_another_way_is_found_to_have_no_rule(street):
    app = app_of(street)
    app.get("/forgotten")(lambda: "secret")
    assert [route for route, rule in routes_of(app).items() if rule is None] == [("GET", "/forgotten")]


def test_each_route_admits_its_own_visitors_and_no_others(street, routes, url):
    def admitted(visitor):
        """A form is sent without its token, so that it passes the rule and still changes nothing."""
        opened = set()
        for method, path in (route for route, rule in routes.items() if rule is not Rule.PUBLIC):
            street.clock.advance(60 * ("authorization" in visitor.headers))  # stay within the rate limit
            reply = visitor.request(method, filled(path))
            is_refused = reply.status_code in (401, 403) or "/login" in reply.headers.get("location", "")
            assert reply.status_code < 500, path
            if not is_refused or FOREIGN_FORM in reply.text:
                opened.add((method, path))
            else:
                assert "home-0" not in reply.text
        return opened

    def having(*rules):
        return {route for route, rule in routes.items() if rule in rules}

    assert admitted(Visitor(url)) == having(Rule.OPERATOR)  # loopback, while no password is set
    set_password(street.settings)
    assert admitted(Visitor(url, headers=bearer("wrong"))) == set()
    treasurer, operator, householder = Visitor(url).sign_in("Tess"), Visitor(url), Visitor(url)
    operator.submit("/login", PASSWORD)
    householder.submit("/home/login", key_of("home-01"))
    swapped = {
        "sunpool.sunny-street.operator": householder.cookies["sunpool.sunny-street.home"],
        "sunpool.sunny-street.home": treasurer.cookies["sunpool.sunny-street.operator"],
    }
    assert admitted(Visitor(url)) == admitted(Visitor(url, cookies=swapped)) == set()
    assert admitted(operator) == admitted(Visitor(url, headers=bearer(TOKEN))) == having(Rule.OPERATOR)
    assert admitted(Visitor(url).sign_in("Rita")) == having(Rule.OPERATOR, Rule.READER)
    assert admitted(treasurer) == having(Rule.OPERATOR, Rule.READER, Rule.TREASURER)
    neighbour = Visitor(url, headers=bearer(key_of("home-02")))
    assert admitted(householder) == admitted(neighbour) == having(Rule.HOME, Rule.HOME_OR_LEAVER)
    for path in FOR_OPERATOR:
        assert operator.get(filled(path)).status_code == 200, path
    for path in FOR_HOMES:
        own, other = (each.get(filled(path), params={"home": "home-01"}) for each in (householder, neighbour))
        assert own.status_code == 200, path
        assert other.status_code == (404 if "{number}" in path else 200), path
        assert "home-01" not in other.text and "home-02" not in own.text, path


def test_every_post_needs_this_sites_own_form(routes, url):
    visitor = Visitor(url).sign_in("Tess")
    token, name = visitor.form_token(), "sunpool.sunny-street.operator"
    session_cookie = f"{name}={visitor.cookies[name]}"
    for method, path in (route for route in routes if route[0] not in ("GET", "HEAD")):
        for sent, headers in [
            ("", {}),
            ("0" * 48, {}),
            ("é", {}),
            (token, {"sec-fetch-site": "cross-site"}),
            (token, {"sec-fetch-site": "same-site"}),
            (token, {"origin": "http://127.0.0.1:1"}),
            (
                "",
                {"cookie": session_cookie},
            ),
        ]:
            reply = visitor.request(method, filled(path), data={"form_token": sent}, headers=headers)
            assert (reply.status_code, FOREIGN_FORM in reply.text) == (403, True), path
    assert visitor.get("/log").status_code == 200


def test_a_large_body_is_refused_before_it_is_sent_and_after_authentication(routes, url):
    def status(path, visitor):
        cookies = "; ".join(f"{name}={value}" for name, value in visitor.cookies.items())
        head = f"POST {path} HTTP/1.1\r\nhost: localhost\r\ncookie: {cookies}\r\n"
        with socket.create_connection(("127.0.0.1", visitor.base_url.port), 30) as connection:
            connection.sendall(f"{head}content-length: {10**10}\r\n\r\n".encode())
            return int(connection.recv(100).split()[1])

    visitors = Visitor(url), Visitor(url).sign_in("Rita"), Visitor(url).sign_in("Tess")
    for (method, path), rule in routes.items():
        if method == "POST":
            expected = [413] * 3 if rule is Rule.PUBLIC else [303, 403, 413]
            assert [status(filled(path), visitor) for visitor in visitors] == expected, path
