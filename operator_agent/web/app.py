"""Build the FastAPI application, with its routes and its error responses."""

import logging
from collections.abc import Mapping
from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from common.errors import InputError, SunpoolError
from operator_agent.translation import translatable
from operator_agent.web.access.authenticator import NotSignedInError, Role
from operator_agent.web.access.guard import SecurityMiddleware
from operator_agent.web.access.throttle import TooManyAttemptsError
from operator_agent.web.admin.routers import ADMIN_ROUTERS
from operator_agent.web.member_language import member_language
from operator_agent.web.message_text import error_text
from operator_agent.web.month.routes.routers import MONTH_ROUTERS
from operator_agent.web.navigation import MANAGEMENT_FRONT_PAGE
from operator_agent.web.routes import api, invoices, jobs, member, metrics, pages, public, sign_in, users
from operator_agent.web.routes import log as change_log
from operator_agent.web.site import Site, signed_in_user

log = logging.getLogger(__name__)

ROUTERS = (
    public.for_anyone,
    sign_in.for_anyone,
    pages.for_operator,
    pages.for_home,
    invoices.for_operator,
    invoices.for_home,
    member.for_anyone,
    member.for_member,
    api.for_operator,
    api.for_home,
    metrics.for_operator,
    users.for_anyone,
    users.for_readers,
    users.for_treasurers,
    change_log.for_readers,
    jobs.for_treasurers,
    *ADMIN_ROUTERS,
    *MONTH_ROUTERS,
)


def create_app(site: Site) -> FastAPI:
    app = FastAPI(title="Sunpool", version="1", openapi_url=None, redirect_slashes=False)
    app.state.site = site
    app.add_middleware(SecurityMiddleware, settings=site.settings.dashboard)
    for router in ROUTERS:
        app.include_router(router)
    _add_error_handlers(app, site)
    return app


def _wants_json(request: Request) -> bool:
    """Return whether an error should be sent as JSON rather than as a page."""
    path = request.scope["path"]
    return path.startswith(("/api/", "/metrics")) and "text/html" not in request.headers.get("accept", "")


def _is_for_members(request: Request) -> bool:
    """Return whether the request is for a members' page. Only those pages are translated."""
    return request.url.path.startswith("/home/")


def _page_to_return_to(request: Request) -> str:
    """Return the URL to open after sign-in: the requested page for a GET, or else the front page."""
    if request.method != "GET":
        return MANAGEMENT_FRONT_PAGE
    return f"{request.url.path}?{request.url.query}".removesuffix("?")


def _add_error_handlers(app: FastAPI, site: Site) -> None:
    def error_response(
        request: Request, status: int, sentence: str, headers: Mapping[str, str] | None = None
    ) -> Response:
        if _wants_json(request):
            return JSONResponse({"error": sentence}, status, headers)
        if _is_for_members(request):
            language = member_language(site, request, getattr(request.state, "home", None))
            page = site.render_page(
                request, "member_error.html", None, status, language=language, sentence=sentence
            )
        else:
            role = Role.OPERATOR if signed_in_user(request) else None
            page = site.render_page(request, "error.html", role, status, sentence=sentence)
        page.headers.update(headers or {})
        return page

    @app.exception_handler(NotSignedInError)
    def handle_not_signed_in(request: Request, error: NotSignedInError) -> Response:
        if not _wants_json(request):
            query = f"?{urlencode({'next': _page_to_return_to(request)})}" if error.needs_account else ""
            return RedirectResponse(sign_in.LOGIN_PAGES[error.role] + query, 303)
        sentence = "Send `Authorization: Bearer` with the operator's token or, for a home, its page key."
        return error_response(request, 401, sentence, {"www-authenticate": "Bearer"})

    @app.exception_handler(TooManyAttemptsError)
    def handle_too_many_attempts(request: Request, error: TooManyAttemptsError) -> Response:
        sentence = (
            translatable("Too many attempts. Try again in a minute.")
            if _is_for_members(request)
            else str(error)
        )
        return error_response(request, 429, sentence, {"retry-after": str(error.wait_seconds)})

    @app.exception_handler(HTTPException)
    def handle_http_error(request: Request, error: HTTPException) -> Response:
        sentence = (
            translatable("There is nothing at this address.") if error.detail == "Not Found" else error.detail
        )
        return error_response(request, error.status_code, sentence, error.headers)

    @app.exception_handler(RequestValidationError)
    def handle_invalid_request(request: Request, error: RequestValidationError) -> Response:
        return error_response(
            request, 400, " ".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors())
        )

    last_logged = [""]

    @app.exception_handler(SunpoolError)
    def handle_sunpool_error(request: Request, error: SunpoolError) -> Response:
        """Show the error's message only to a treasurer, because the message may reveal file paths.

        For any other visitor, write the message to the log instead.
        """
        if (user := signed_in_user(request)) and user.is_treasurer:
            return error_response(request, 400 if isinstance(error, InputError) else 503, error_text(error))
        if last_logged[0] != str(error):
            last_logged[0] = str(error)
            log.error("The dashboard cannot answer. %s", error)
        return error_response(
            request, 503, translatable("The server cannot read its records. The operator's log says why.")
        )
