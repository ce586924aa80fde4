"""Routes for signing in and out, with an account, the operator's shared password or a home's page key."""

import re

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from operator_agent.web.access.authenticator import Role
from operator_agent.web.access.credentials import read_credentials
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.access.throttle import TooManyAttemptsError
from operator_agent.web.forms import Form
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.routes.visit import PostedForm
from operator_agent.web.site import Site

for_anyone = router_for(Rule.PUBLIC)

LOGIN_PAGES = {Role.OPERATOR: "/login", Role.HOME: "/home/login"}


def _login_page(site: Site, request: Request, role: Role, form: Form, status: int = 200) -> Response:
    if role is Role.HOME:
        return site.render_page(request, "home_login.html", None, status, form=form)
    with site.ledger() as ledger:
        has_accounts = bool(ledger.users.all())
    has_password = read_credentials(site.settings) is not None
    if not (has_accounts or has_password or "next" in request.query_params):
        return RedirectResponse("/", 303)
    return site.render_page(
        request, "login.html", None, status, form=form, has_accounts=has_accounts, has_password=has_password
    )


def _too_many_attempts(
    site: Site, request: Request, role: Role, form: Form, error: TooManyAttemptsError
) -> Response:
    form.errors[""] = str(error)
    refusal = _login_page(site, request, role, form, 429)
    refusal.headers["retry-after"] = str(error.wait_seconds)
    return refusal


def _next_page(request: Request) -> str:
    """Return the page that the visitor was asking for, if it is a path on this site, or else "/"."""
    path = request.query_params.get("next", "")
    return path if re.fullmatch(r"/\w[\w/.?=&%+-]*", path, re.ASCII) else "/"


@for_anyone.get("/login")
def login_form(request: Request, site: CurrentSite) -> Response:
    return _login_page(site, request, Role.OPERATOR, Form())


@for_anyone.post("/login")
def sign_in(request: Request, site: CurrentSite, form: PostedForm) -> Response:
    redirect = RedirectResponse(_next_page(request), 303)
    try:
        if site.authenticator.sign_in_operator(form["name"], form.exact("secret"), request, redirect):
            return redirect
    except TooManyAttemptsError as error:
        return _too_many_attempts(site, request, Role.OPERATOR, form, error)
    form.errors[""] = "That name and password do not match." if form["name"] else "That is not the password."
    return _login_page(site, request, Role.OPERATOR, form, 403)


@for_anyone.get("/home/login")
def home_login_form(request: Request, site: CurrentSite) -> Response:
    return _login_page(site, request, Role.HOME, Form())


@for_anyone.post("/home/login")
def sign_in_home(request: Request, site: CurrentSite, form: PostedForm) -> Response:
    redirect = RedirectResponse("/home", 303)
    try:
        if home := site.authenticator.sign_in_home(form["secret"], request, redirect):
            if home not in site.authenticator.members():
                redirect.headers["location"] = "/home/invoices"
            return redirect
    except TooManyAttemptsError as error:
        return _too_many_attempts(site, request, Role.HOME, form, error)
    form.errors[""] = "That key opens no home. Check it, or ask your operator."
    return _login_page(site, request, Role.HOME, form, 403)


def _sign_out(role: Role, request: Request, site: Site) -> Response:
    redirect = RedirectResponse(LOGIN_PAGES[role], 303)
    site.authenticator.sign_out(role, request, redirect)
    return redirect


@for_anyone.post("/logout")
def sign_out(request: Request, site: CurrentSite) -> Response:
    return _sign_out(Role.OPERATOR, request, site)


@for_anyone.post("/home/logout")
def sign_out_home(request: Request, site: CurrentSite) -> Response:
    return _sign_out(Role.HOME, request, site)
