"""The web application: its routes, and how it says no."""

import logging
from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from common.errors import SunpoolError
from operator_agent.web.access.authenticator import NotSignedInError
from operator_agent.web.access.guard import Guard
from operator_agent.web.access.throttle import TooManyAttemptsError
from operator_agent.web.routes import api, invoices, metrics, pages, public
from operator_agent.web.site import Site

log = logging.getLogger(__name__)


def create_app(site: Site) -> FastAPI:
    app = FastAPI(title="Sunpool", version="1", openapi_url=None, redirect_slashes=False)
    app.state.site = site
    app.add_middleware(Guard, settings=site.settings.dashboard)
    for router in (
        public.router,
        pages.for_operator,
        pages.for_home,
        invoices.for_operator,
        invoices.for_home,
        api.for_operator,
        api.for_home,
        metrics.for_operator,
    ):
        app.include_router(router)
    _explain_refusals(app, site)
    return app


def _is_from_program(request: Request) -> bool:
    path = request.scope["path"]
    return path.startswith(("/api/", "/metrics")) and "text/html" not in request.headers.get("accept", "")


def _explain_refusals(app: FastAPI, site: Site) -> None:
    def refusal(
        request: Request, status: int, sentence: str, headers: Mapping[str, str] | None = None
    ) -> Response:
        if _is_from_program(request):
            return JSONResponse({"error": sentence}, status, headers)
        page = site.page(request, "refusal.html", None, status, sentence=sentence)
        page.headers.update(headers or {})
        return page

    @app.exception_handler(NotSignedInError)
    def not_signed_in(request: Request, error: NotSignedInError) -> Response:
        if not _is_from_program(request):
            return RedirectResponse(public.LOGIN_PAGES[error.role], 303)
        sentence = "Send `Authorization: Bearer` with the operator's token or, for a home, its page key."
        return refusal(request, 401, sentence, {"www-authenticate": "Bearer"})

    @app.exception_handler(TooManyAttemptsError)
    def too_many(request: Request, error: TooManyAttemptsError) -> Response:
        return refusal(request, 429, str(error), {"retry-after": str(error.wait_seconds)})

    @app.exception_handler(HTTPException)
    def refused(request: Request, error: HTTPException) -> Response:
        sentence = "There is nothing at this address." if error.detail == "Not Found" else error.detail
        return refusal(request, error.status_code, sentence, error.headers)

    @app.exception_handler(RequestValidationError)
    def malformed(request: Request, error: RequestValidationError) -> Response:
        return refusal(
            request, 400, " ".join(f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors())
        )

    last_logged = [""]

    @app.exception_handler(SunpoolError)
    def unreadable(request: Request, error: SunpoolError) -> Response:
        """The cause names files, so it goes to the log and not to whoever asked."""
        if last_logged[0] != str(error):
            last_logged[0] = str(error)
            log.error("The dashboard cannot answer. %s", error)
        return refusal(request, 503, "The server cannot read its records. The operator's log says why.")
