"""Routes that need no sign-in: signing in and out, the health check, and static files."""

from typing import Annotated

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from common.errors import StorageError
from operator_agent.web.access.authenticator import Role
from operator_agent.web.access.credentials import read_credentials
from operator_agent.web.access.throttle import TooManyAttemptsError
from operator_agent.web.assets import assets
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.site import Site
from operator_agent.web.views.status import daemon_state

router = APIRouter(include_in_schema=False)

FRONT_PAGES = {Role.OPERATOR: "/", Role.HOME: "/home"}
LOGIN_PAGES = {Role.OPERATOR: "/login", Role.HOME: "/home/login"}
_WRONG_SECRET_MESSAGES = {
    Role.OPERATOR: "That is not the password.",
    Role.HOME: "That key opens no home. Check it, or ask your operator.",
}


@router.api_route("/health", methods=["GET", "HEAD"])
def health(site: CurrentSite) -> Response:
    """Return the daemon's state as a single word. It gives no details, because the route is public."""
    try:
        with site.ledger() as ledger:
            state: str = daemon_state(ledger.daemon.status(), site.clock.now())
    except StorageError:
        state = "ledger-unreadable"
    return JSONResponse({"status": state}, 200 if state == "ok" else 503)


@router.get("/static/{name}")
def static(name: str, request: Request) -> Response:
    if (asset := assets().get(name)) is None:
        raise HTTPException(404)
    headers = {"cache-control": "max-age=31536000, immutable", "vary": "accept-encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.compressed, 200, headers | {"content-encoding": "gzip"}, asset.media_type)
    return Response(asset.content, 200, headers, asset.media_type)


def _check_csrf(request: Request, site: CurrentSite, form_token: Annotated[str, Form()] = "") -> None:
    site.authenticator.check_csrf_token(request, form_token)


def _login_page(site: Site, request: Request, role: Role, problem: str = "", status: int = 200) -> Response:
    return site.render_page(request, "login.html", None, status, wanted=role, problem=problem)


def _add_routes_for(role: Role) -> None:
    login, csrf_check = LOGIN_PAGES[role], [Depends(_check_csrf)]

    @router.get(login)
    def login_form(request: Request, site: CurrentSite) -> Response:
        if role is Role.OPERATOR and read_credentials(site.settings) is None:
            return RedirectResponse(FRONT_PAGES[role], 303)
        return _login_page(site, request, role)

    @router.post(login, dependencies=csrf_check)
    def sign_in(request: Request, site: CurrentSite, secret: Annotated[str, Form()] = "") -> Response:
        redirect = RedirectResponse(FRONT_PAGES[role], 303)
        try:
            if site.authenticator.sign_in(role, secret, request, redirect):
                if role is Role.HOME and site.authenticator.is_leavers_key(secret):
                    redirect.headers["location"] = "/home/invoices"
                return redirect
        except TooManyAttemptsError as error:
            refusal = _login_page(site, request, role, str(error), 429)
            refusal.headers["retry-after"] = str(error.wait_seconds)
            return refusal
        return _login_page(site, request, role, _WRONG_SECRET_MESSAGES[role], 403)

    @router.post(login.replace("login", "logout"), dependencies=csrf_check)
    def sign_out(request: Request, site: CurrentSite) -> Response:
        redirect = RedirectResponse(login, 303)
        site.authenticator.sign_out(role, request, redirect)
        return redirect


_add_routes_for(Role.OPERATOR)
_add_routes_for(Role.HOME)
