"""Decide whether a request comes from the operator, from a home, or from someone not signed in.

Credentials are read again for each request, so a new password or a revoked home takes effect at once.
A revoked home's key still opens its invoices, and nothing else.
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
from operator_agent.web.access.credentials import credentials_file, find_home_by_key, read_credentials
from operator_agent.web.access.sessions import Sessions
from operator_agent.web.access.throttle import OVERALL_LIMIT, Throttle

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
        self._password_throttle, self._token_throttle, self._page_key_throttle = (
            Throttle(clock, OVERALL_LIMIT),
            Throttle(clock),
            Throttle(clock),
        )
        self._needs_password = settings.dashboard.is_exposed or os.path.lexists(credentials_file(settings))

    def last_known_members(self) -> Mapping[str, Member]:
        """Return the enrolled members, from the last good copy if the members file is now invalid.

        Use this for display only. Authentication must use `members`, which raises an error instead.
        """
        with contextlib.suppress(InputError):
            self.members()
        return self._members.homes

    def members_including_revoked(self) -> Mapping[str, Member]:
        """Return the same as `last_known_members`, plus the members that have been revoked."""
        self.last_known_members()
        return self._members.everyone

    def members(self) -> Mapping[str, Member]:
        """Return the enrolled members. Raise InputError if the members file is invalid."""
        with self._members_lock:
            self._members.refresh()
            return self._members.homes

    def authenticate_operator(self, request: Request) -> None:
        """Raise an error unless the request may see the operator's pages.

        If no password is set, only a dashboard on loopback is open, and only to requests without proxy
        headers.
        """
        credentials = read_credentials(self._settings)
        if credentials is None:
            if self._needs_password or any(header in request.headers for header in _PROXY_HEADERS):
                raise HTTPException(403, "This needs a password: run `sunpool operator dashboard password`.")
            return
        # Once a password has been seen, deleting its file must not make the dashboard open to everyone.
        self._needs_password = True
        if token := _bearer_token(request):
            is_known = self._token_throttle.attempt(
                self._client_address(request), lambda: credentials.has_token(token)
            )
        else:
            session = self._sessions[Role.OPERATOR].find(self._read_cookie(request, Role.OPERATOR))
            is_known = session is not None and session.credential == credentials.password_scrypt
        if not is_known:
            raise NotSignedInError(Role.OPERATOR)

    def authenticate_home(self, request: Request) -> str:
        """Return the enrolled home that the request comes from, or raise NotSignedInError."""
        if (home := self.authenticate_home_or_leaver(request)) not in self.members():
            raise NotSignedInError(Role.HOME)
        return home

    def is_leavers_key(self, key: str) -> bool:
        return find_home_by_key(self._members_and_leavers(), key) not in (None, *self.members())

    def _members_and_leavers(self) -> Mapping[str, Member]:
        self.members()
        return self._members.everyone

    def authenticate_home_or_leaver(self, request: Request) -> str:
        """Return the home that the request's page key or session belongs to, or raise NotSignedInError."""
        members = self._members_and_leavers()
        if key := _bearer_token(request):
            if home := self._page_key_throttle.attempt(
                self._client_address(request), lambda: find_home_by_key(members, key)
            ):
                return home
        elif session := self._sessions[Role.HOME].find(self._read_cookie(request, Role.HOME)):
            member = members.get(session.owner)
            if member and member.page_key_sha256 == session.credential:
                return session.owner
        raise NotSignedInError(Role.HOME)

    def sign_in(self, role: Role, secret: str, request: Request, response: Response) -> bool:
        """Check a password or page key. If it is right, set a session cookie and return True."""
        address, sessions = self._client_address(request), self._sessions[role]
        if role is Role.OPERATOR:
            credentials = read_credentials(self._settings)
            if not (
                credentials
                and self._password_throttle.attempt(address, lambda: credentials.has_password(secret))
            ):
                return False
            token = sessions.open(role, credentials.password_scrypt)
        else:
            members = self._members_and_leavers()
            if not (
                home := self._page_key_throttle.attempt(address, lambda: find_home_by_key(members, secret))
            ):
                return False
            token = sessions.open(home, members[home].page_key_sha256 or "")
        self._set_cookie(response, role, token, sessions.lifetime_seconds)
        return True

    def sign_out(self, role: Role, request: Request, response: Response) -> None:
        self._sessions[role].close(self._read_cookie(request, role))
        self._set_cookie(response, role, "", 0)

    def has_session(self, role: Role, request: Request) -> bool:
        return self._sessions[role].find(self._read_cookie(request, role)) is not None

    def form_token(self, request: Request) -> str:
        """Return the visitor's CSRF token, or a new one. It is sent both in forms and in a cookie."""
        token = self._read_cookie(request, _FORM_COOKIE)
        return token if re.fullmatch("[0-9a-f]{48}", token) else secrets.token_hex(24)

    def set_csrf_cookie(self, token: str, response: Response) -> None:
        self._set_cookie(response, _FORM_COOKIE, token, None)

    def check_csrf_token(self, request: Request, token: str) -> None:
        """Refuse a form unless its CSRF token matches the cookie and it was posted from this site."""
        expected = self._read_cookie(request, _FORM_COOKIE)
        is_match = hmac.compare_digest(token.encode(errors="replace"), expected.encode(errors="replace"))
        if not (expected and is_match and _is_same_origin(request)):
            raise HTTPException(
                403, "That form did not come from this site. Allow cookies, and load it again."
            )

    def _client_address(self, request: Request) -> str:
        forwarded = request.headers.getlist("x-forwarded-for")
        if self._settings.dashboard.behind_proxy and forwarded:
            return forwarded[-1].rpartition(",")[2].strip()  # the client can forge all but the last entry
        return request.client.host if request.client else ""

    def _cookie_name(self, purpose: str) -> str:
        prefix = "__Host-" if self._settings.dashboard.is_https else ""
        return f"{prefix}sunpool.{self._settings.community}.{purpose}"

    def _read_cookie(self, request: Request, purpose: str) -> str:
        return request.cookies.get(self._cookie_name(purpose), "")

    def _set_cookie(self, response: Response, purpose: str, value: str, seconds: int | None) -> None:
        secure = self._settings.dashboard.is_https
        response.set_cookie(
            self._cookie_name(purpose), value, seconds, secure=secure, httponly=True, samesite="lax"
        )


def _bearer_token(request: Request) -> str:
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    return value.strip() if scheme.lower() == "bearer" else ""


def _is_same_origin(request: Request) -> bool:
    """Check the origin that the browser reports. A request with neither header is accepted.

    The CSRF cookie alone is not enough, because a site on another port of this host shares its cookies.
    """
    headers = request.headers
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] == "same-origin"
    return "origin" not in headers or headers["origin"].partition("://")[2] == headers.get("host")
