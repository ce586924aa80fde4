"""Routes for signing in and out, with an account, the operator's shared password or a home's page key."""

import re

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from operator_agent.translation import translatable
from operator_agent.web.access.authenticator import Role
from operator_agent.web.access.credentials import read_credentials
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.access.throttle import TooManyAttemptsError
from operator_agent.web.forms import Form
from operator_agent.web.member_language import member_language
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.routes.visit import PostedForm
from operator_agent.web.site import Site

for_anyone = router_for(Rule.PUBLIC)

LOGIN_PAGES = {Role.OPERATOR: "/login", Role.HOME: "/home/login"}
_WRONG_KEY_MESSAGE = translatable("That key opens no home. Check it, or ask your operator.")


def home_login_page(
    site: Site, request: Request, form: Form, status: int = 200, problem: str = ""
) -> Response:
    """Render the members' sign-in page. `problem` is an error message to translate and show at the top."""
    language = member_language(site, request)
    if problem:
        form.errors[""] = language.gettext(problem)
    members = site.authenticator.members_including_revoked().values()
    return site.render_page(
        request,
        "home_login.html",
        None,
        status,
        language=language,
        form=form,
        can_mail_links=site.settings.can_mail_page_links,
        has_page_keys=any(member.page_key_sha256 for member in members),
    )


def _render_login_page(site: Site, request: Request, form: Form, status: int = 200) -> Response:
    with site.ledger() as ledger:
        has_accounts = bool(ledger.users.all())
    has_password = read_credentials(site.settings) is not None
    if not (has_accounts or has_password or "next" in request.query_params):
        return RedirectResponse("/", 303)
    return site.render_page(
        request, "login.html", None, status, form=form, has_accounts=has_accounts, has_password=has_password
    )


def _path_after_sign_in(request: Request) -> str:
    """Return the page that the visitor was asking for, if it is a path on this site, or else "/"."""
    path = request.query_params.get("next", "")
    return path if re.fullmatch(r"/\w[\w/.?=&%+-]*", path, re.ASCII) else "/"


@for_anyone.get("/login")
def login_form(request: Request, site: CurrentSite) -> Response:
    return _render_login_page(site, request, Form())


@for_anyone.post("/login")
def sign_in(request: Request, site: CurrentSite, form: PostedForm) -> Response:
    redirect = RedirectResponse(_path_after_sign_in(request), 303)
    try:
        if site.authenticator.sign_in_operator(form["name"], form.exact("secret"), request, redirect):
            return redirect
    except TooManyAttemptsError as error:
        form.errors[""] = str(error)
        refusal = _render_login_page(site, request, form, 429)
        refusal.headers["retry-after"] = str(error.wait_seconds)
        return refusal
    form.errors[""] = "That name and password do not match." if form["name"] else "That is not the password."
    return _render_login_page(site, request, form, 403)


@for_anyone.get("/home/login")
def home_login_form(request: Request, site: CurrentSite) -> Response:
    return home_login_page(site, request, Form())


@for_anyone.post("/home/login")
def sign_in_home(request: Request, site: CurrentSite, form: PostedForm) -> Response:
    redirect = RedirectResponse("/home", 303)
    if (home := site.authenticator.sign_in_home(form["secret"], request, redirect)) is None:
        return home_login_page(site, request, form, 403, _WRONG_KEY_MESSAGE)
    if home not in site.authenticator.members():
        redirect.headers["location"] = "/home/invoices"
    return redirect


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
