"""Deciding whether a request is the operator's, one home's, or a stranger's.

Credentials are read afresh for each request, so a new password or a revoked home takes effect at once.
"""

import contextlib
import hmac
import os
import re
import secrets
import threading
from collections.abc import Mapping
from enum import StrEnum

from fastapi import HTTPException, Request, Response

from common.clock import Clock
from common.errors import InputError
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, MembersFile
from operator_agent.web.access.credentials import credentials_file, home_with_key, read_credentials
from operator_agent.web.access.sessions import Sessions
from operator_agent.web.access.throttle import ALL_ADDRESSES, Throttle

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip", "via")
_FORM_COOKIE = "form"


class Role(StrEnum):
    OPERATOR = "operator"
    HOME = "home"


class NotSignedInError(Exception):
    def __init__(self, role: Role) -> None:
        self.role = role


class Authenticator:
    def __init__(self, settings: OperatorSettings, clock: Clock) -> None:
        self._settings = settings
        self._members, self._members_lock = MembersFile(settings.members_file), threading.Lock()
        self._sessions = {Role.OPERATOR: Sessions(clock, 12 * 3600), Role.HOME: Sessions(clock, 30 * 86_400)}
        self._passwords, self._tokens, self._keys = (
            Throttle(clock, ALL_ADDRESSES),
            Throttle(clock),
            Throttle(clock),
        )
        self._needs_password = settings.dashboard.is_exposed or os.path.lexists(credentials_file(settings))

    def roll(self) -> Mapping[str, Member]:
        """The members as last read, even if their file has gone wrong since. Not for letting anyone in."""
        with contextlib.suppress(InputError):
            self.members()
        return self._members.homes

    def everyone(self) -> Mapping[str, Member]:
        """The roll, and those who have been revoked."""
        self.roll()
        return self._members.everyone

    def members(self) -> Mapping[str, Member]:
        with self._members_lock:
            self._members.refresh()
            return self._members.homes

    def admit_operator(self, request: Request) -> None:
        credentials = read_credentials(self._settings)
        if credentials is None:
            if self._needs_password or any(header in request.headers for header in _PROXY_HEADERS):
                raise HTTPException(403, "This needs a password: run `sunpool operator dashboard password`.")
            return
        # Losing the file must not open the door again while the daemon runs.
        self._needs_password = True
        if token := _bearer(request):
            is_known = self._tokens.attempt(self._address(request), lambda: credentials.has_token(token))
        else:
            session = self._sessions[Role.OPERATOR].find(self._cookie(request, Role.OPERATOR))
            is_known = session is not None and session.credential == credentials.password_scrypt
        if not is_known:
            raise NotSignedInError(Role.OPERATOR)

    def admit_home(self, request: Request) -> str:
        """The home's name comes from its credential, and never from the request."""
        members = self.members()
        if key := _bearer(request):
            if home := self._keys.attempt(self._address(request), lambda: home_with_key(members, key)):
                return home
        elif session := self._sessions[Role.HOME].find(self._cookie(request, Role.HOME)):
            member = members.get(session.owner)
            if member and member.page_key_sha256 == session.credential:
                return session.owner
        raise NotSignedInError(Role.HOME)

    def sign_in(self, role: Role, secret: str, request: Request, response: Response) -> bool:
        address, sessions = self._address(request), self._sessions[role]
        if role is Role.OPERATOR:
            credentials = read_credentials(self._settings)
            if not (
                credentials and self._passwords.attempt(address, lambda: credentials.has_password(secret))
            ):
                return False
            token = sessions.open(role, credentials.password_scrypt)
        else:
            members = self.members()
            if not (home := self._keys.attempt(address, lambda: home_with_key(members, secret))):
                return False
            token = sessions.open(home, members[home].page_key_sha256 or "")
        self._set_cookie(response, role, token, sessions.lifetime_seconds)
        return True

    def sign_out(self, role: Role, request: Request, response: Response) -> None:
        self._sessions[role].close(self._cookie(request, role))
        self._set_cookie(response, role, "", 0)

    def has_session(self, role: Role, request: Request) -> bool:
        return self._sessions[role].find(self._cookie(request, role)) is not None

    def form_token(self, request: Request) -> str:
        """Goes into a form and into a cookie. Another site can read neither."""
        token = self._cookie(request, _FORM_COOKIE)
        return token if re.fullmatch("[0-9a-f]{48}", token) else secrets.token_hex(24)

    def keep_form_token(self, token: str, response: Response) -> None:
        self._set_cookie(response, _FORM_COOKIE, token, None)

    def require_own_form(self, request: Request, token: str) -> None:
        expected = self._cookie(request, _FORM_COOKIE)
        is_match = hmac.compare_digest(token.encode(errors="replace"), expected.encode(errors="replace"))
        if not (expected and is_match and _is_same_origin(request)):
            raise HTTPException(
                403, "That form did not come from this site. Allow cookies, and load it again."
            )

    def _address(self, request: Request) -> str:
        forwarded = request.headers.getlist("x-forwarded-for")
        if self._settings.dashboard.behind_proxy and forwarded:
            return forwarded[-1].rpartition(",")[2].strip()  # only the last entry is the proxy's own
        return request.client.host if request.client else ""

    def _cookie_name(self, purpose: str) -> str:
        prefix = "__Host-" if self._settings.dashboard.is_https else ""
        return f"{prefix}sunpool.{self._settings.community}.{purpose}"

    def _cookie(self, request: Request, purpose: str) -> str:
        return request.cookies.get(self._cookie_name(purpose), "")

    def _set_cookie(self, response: Response, purpose: str, value: str, seconds: int | None) -> None:
        secure = self._settings.dashboard.is_https
        response.set_cookie(
            self._cookie_name(purpose), value, seconds, secure=secure, httponly=True, samesite="lax"
        )


def _bearer(request: Request) -> str:
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    return value.strip() if scheme.lower() == "bearer" else ""


def _is_same_origin(request: Request) -> bool:
    """Cookies ignore ports, so the browser's own word is needed too. A program sends neither header."""
    headers = request.headers
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] == "same-origin"
    return "origin" not in headers or headers["origin"].partition("://")[2] == headers.get("host")
