"""The site's cookies, and the two checks against cross-site request forgery (CSRF)."""

import hmac
import re
import secrets

from fastapi import HTTPException, Request, Response

from operator_agent.settings import OperatorSettings
from operator_agent.translation import translatable

_CSRF_COOKIE = "form"
_CROSS_SITE_FORM_MESSAGE = translatable(
    "That form did not come from this site. Allow cookies, and load it again."
)


class Cookies:
    """Reads and sets cookies, with names that are specific to this community."""

    def __init__(self, settings: OperatorSettings) -> None:
        self._is_secure = settings.dashboard.is_https
        self._prefix = f"{'__Host-' if self._is_secure else ''}sunpool.{settings.community}."

    def read(self, request: Request, purpose: str) -> str:
        return request.cookies.get(self._prefix + purpose, "")

    def set(self, response: Response, purpose: str, value: str, max_age_seconds: int | None) -> None:
        response.set_cookie(
            self._prefix + purpose,
            value,
            max_age_seconds,
            secure=self._is_secure,
            httponly=True,
            samesite="lax",
        )

    def form_token(self, request: Request) -> str:
        """Return the visitor's CSRF token, or a new one. It is sent both in forms and in a cookie."""
        token = self.read(request, _CSRF_COOKIE)
        return token if re.fullmatch("[0-9a-f]{48}", token) else secrets.token_hex(24)

    def set_form_token(self, response: Response, token: str) -> None:
        self.set(response, _CSRF_COOKIE, token, None)

    def require_form_token(self, request: Request, token: str) -> None:
        """Refuse a form unless its CSRF token matches the cookie."""
        expected = self.read(request, _CSRF_COOKIE)
        is_match = hmac.compare_digest(token.encode(errors="replace"), expected.encode(errors="replace"))
        if not (expected and is_match):
            raise HTTPException(403, _CROSS_SITE_FORM_MESSAGE)


def require_same_origin(request: Request) -> None:
    """Refuse a request whose Sec-Fetch-Site or Origin header shows that it came from another site.

    A request that has neither header is accepted.

    The CSRF token alone is not enough. Browsers share cookies between all ports of a host, so a site on
    another port of this host could read or set the token's cookie.
    """
    headers = request.headers
    if "sec-fetch-site" in headers:
        is_same = headers["sec-fetch-site"] == "same-origin"
    else:
        is_same = "origin" not in headers or headers["origin"].partition("://")[2] == headers.get("host")
    if not is_same:
        raise HTTPException(403, _CROSS_SITE_FORM_MESSAGE)
