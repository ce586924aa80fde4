"""Routes for the health check and static files, which need no sign-in."""

from fastapi import HTTPException, Request, Response
from fastapi.responses import JSONResponse

from common.errors import StorageError
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.assets import assets
from operator_agent.web.routes.parameters import CurrentSite
from operator_agent.web.views.status import daemon_state

for_anyone = router_for(Rule.PUBLIC)


@for_anyone.api_route("/health", methods=["GET", "HEAD"])
def health(site: CurrentSite) -> Response:
    """Return the daemon's state as a single word. It gives no details, because the route is public."""
    try:
        with site.ledger() as ledger:
            state: str = daemon_state(ledger.daemon.status(), site.clock.now()) if site.is_trading else "ok"
    except StorageError:
        state = "ledger-unreadable"
    return JSONResponse({"status": state}, 200 if state == "ok" else 503)


@for_anyone.get("/static/{name}")
def static(name: str, request: Request) -> Response:
    if (asset := assets().get(name)) is None:
        raise HTTPException(404)
    headers = {"cache-control": "max-age=31536000, immutable", "vary": "accept-encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(asset.compressed, 200, headers | {"content-encoding": "gzip"}, asset.media_type)
    return Response(asset.content, 200, headers, asset.media_type)
