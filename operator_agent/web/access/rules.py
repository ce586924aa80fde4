"""The access rules. Every route belongs to a router from `router_for`, and so has exactly one rule.

A request passes three checks before its body is read: the sender's identity, the Content-Length, and the site
that the request came from. The body is then read, and the form's CSRF token is checked.
"""

from collections.abc import Callable, Coroutine
from enum import Enum, auto
from typing import Any, ClassVar

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from operator_agent.web.access.authenticator import Authenticator
from operator_agent.web.access.cookies import require_same_origin

# These limits on a request's size were chosen by judgement. The sign-in limit is small, because anonymous
# visitors send only sign-in forms. The form and field limits allow a treasurer's form with a few fields for
# each of 1,000 members. The file limit allows an upload with one file per meter.
_MAX_SIGN_IN_BYTES, _MAX_FORM_BYTES = 4096, 1_000_000
_MAX_FIELDS, MAX_FILES = 5000, 1000


class Rule(Enum):
    """Who is allowed to use a route."""

    PUBLIC = auto()
    # This rule admits a home that is currently enrolled.
    HOME = auto()
    # This rule also admits a home that has left the community.
    HOME_OR_LEAVER = auto()
    # This rule admits any named account, the shared password and the API token. While no password is set, it
    # also admits requests to a dashboard that listens only on loopback.
    OPERATOR = auto()
    # This rule admits anyone who is signed in with a named account, including a read-only account.
    READER = auto()
    TREASURER = auto()


class GuardedRoute(APIRoute):
    """A route that enforces its access rule, body size limit and CSRF checks before its handler runs."""

    rule: ClassVar[Rule]
    max_body_bytes: ClassVar[int]

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def check_and_handle(request: Request) -> Response:
            authenticator: Authenticator = request.app.state.site.authenticator
            if self.rule is not Rule.PUBLIC:
                await run_in_threadpool(_authenticate, self.rule, authenticator, request)
            _require_small_body(request, self.max_body_bytes)
            if request.method in ("GET", "HEAD"):
                return await handle(request)
            require_same_origin(request)
            async with request.form(max_files=MAX_FILES, max_fields=_MAX_FIELDS) as form:
                authenticator.cookies.require_form_token(request, str(form.get("form_token", "")))
                return await handle(request)

        return check_and_handle


def router_for(rule: Rule, *, upload_megabytes: int = 0, api_prefix: str = "") -> APIRouter:
    """Return a router whose routes all enforce this access rule.

    The routes appear in the OpenAPI schema only if `api_prefix` is given.
    """
    form_bytes = _MAX_FORM_BYTES if rule is Rule.TREASURER else _MAX_SIGN_IN_BYTES
    attributes = {"rule": rule, "max_body_bytes": form_bytes + upload_megabytes * 1_000_000}
    route_class = type(GuardedRoute.__name__, (GuardedRoute,), attributes)
    return APIRouter(prefix=api_prefix, route_class=route_class, include_in_schema=bool(api_prefix))


def _authenticate(rule: Rule, authenticator: Authenticator, request: Request) -> None:
    """Raise an error unless the rule admits the sender. Store the sender in `request.state`."""
    if rule is Rule.HOME:
        request.state.home = authenticator.authenticate_home(request)
    elif rule is Rule.HOME_OR_LEAVER:
        request.state.home = authenticator.authenticate_home_or_leaver(request)
    elif rule is Rule.OPERATOR:
        request.state.user = authenticator.authenticate_operator(request)
    else:
        request.state.user = user = authenticator.authenticate_user(request)
        if rule is Rule.TREASURER and not user.is_treasurer:
            raise HTTPException(403, "Your account may only read. Ask a treasurer to do this.")


def _require_small_body(request: Request, max_bytes: int) -> None:
    if "transfer-encoding" in request.headers:
        raise HTTPException(411, "A request's body needs a Content-Length.")
    length = request.headers.get("content-length", "0")
    if not (length.isdecimal() and len(length) < 13 and int(length) <= max_bytes):
        raise HTTPException(
            413, "That is more than this form takes, so nothing was stored. Go back, and send less at a time."
        )
