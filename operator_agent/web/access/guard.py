"""Middleware that checks every request's Host header, and adds security headers to replies."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from common.mqtt.broker import is_loopback
from operator_agent.settings.dashboard import DashboardSettings

_CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; img-src 'self'; connect-src 'self'; style-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_SECURITY_HEADERS = {
    "content-security-policy": _CONTENT_SECURITY_POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class SecurityMiddleware:
    def __init__(self, app: ASGIApp, settings: DashboardSettings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _SECURITY_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._refusal_for_unknown_host(Headers(scope=scope)) or self._app)(
            scope, receive, send_with_headers
        )

    def _refusal_for_unknown_host(self, headers: Headers) -> Response | None:
        """Return an error response if the request must be refused, or else None."""
        if not self._is_allowed_host(headers.get("host", "")):
            return PlainTextResponse("This is not the dashboard's name. Add it to dashboard.names.\n", 421)
        return None

    def _is_allowed_host(self, authority: str) -> bool:
        """Return whether the Host header names this dashboard, as a defence against DNS rebinding.

        In DNS rebinding, an attacker points their own host name at this machine. The Host header then holds
        the attacker's name, so unknown names are refused. The attack cannot produce a Host header that holds
        an IP address. A dashboard that is open to the network therefore accepts any IP address.
        """
        try:
            host = (urlsplit(f"//{authority}").hostname or "").removesuffix(".")
            if is_loopback(host) or host in (self._settings.host, *self._settings.names):
                return True
            ipaddress.ip_address(host)
        except ValueError:
            return False
        return self._settings.is_exposed
