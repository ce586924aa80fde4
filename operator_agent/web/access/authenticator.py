"""Decide whether a request comes from a named user, the operator, a home, or from someone not signed in.

Credentials are read again for each request, so a new password or a revoked home takes effect at once.
A revoked home's key still opens its invoices, and nothing else.
"""

import contextlib
import os
import threading
from collections.abc import Mapping
from enum import StrEnum

from fastapi import HTTPException, Request, Response

from common.clock import Clock
from common.errors import InputError
from operator_agent.accounts.members import page_links
from operator_agent.ledger import Ledger
from operator_agent.ledger.users import User
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member, MembersFile
from operator_agent.web.access.cookies import Cookies
from operator_agent.web.access.credentials import (
    credentials_file,
    find_home_by_key,
    is_password,
    read_credentials,
)
from operator_agent.web.access.sessions import Session, Sessions
from operator_agent.web.access.throttle import OVERALL_LIMIT, Throttle
from operator_agent.web.access.users import find_user

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip", "via")
# `Session.credential` starts with this prefix if the member signed in with a link sent by email.
_LINK_PREFIX = "link:"
# This is the `Session.owner` of anyone who signed in with the shared password, and so gave no user name.
_SHARED_PASSWORD_OWNER = ""


class Role(StrEnum):
    """The kind of session: one for the operator's pages, or one for a single home's pages."""

    OPERATOR = "operator"
    HOME = "home"


class NotSignedInError(Exception):
    """The request lacks a valid sign-in for `role`.

    `needs_account` is True if the page needs a personal account, so the shared password is not enough.
    """

    def __init__(self, role: Role, *, needs_account: bool = False) -> None:
        self.role, self.needs_account = role, needs_account


class Authenticator:
    """Signs visitors in and out, and identifies the sender of each request."""

    def __init__(self, settings: OperatorSettings, clock: Clock) -> None:
        self._settings, self.clock, self.cookies = settings, clock, Cookies(settings)
        self._members, self._members_lock = MembersFile(settings.members_file), threading.Lock()
        self._sessions = {Role.OPERATOR: Sessions(clock, 12 * 3600), Role.HOME: Sessions(clock, 30 * 86_400)}
        self._password_throttle, self._token_throttle, self._page_key_throttle = (
            Throttle(clock, OVERALL_LIMIT),
            Throttle(clock),
            Throttle(clock),
        )
        self._link_throttle = Throttle(clock)
        self._needs_password = settings.dashboard.is_exposed or os.path.lexists(credentials_file(settings))

    def last_known_members(self) -> Mapping[str, Member]:
        """Return the enrolled members. If the members file is now invalid, return its last valid contents.

        Use this for display only, because the result may be out of date. Authentication must use `members()`,
        which raises an error if the file is invalid.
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

    def authenticate_user(self, request: Request) -> User:
        """Return the named user who sent the request, or raise NotSignedInError."""
        if user := self._signed_in_user(request):
            return user
        raise NotSignedInError(Role.OPERATOR, needs_account=True)

    def _signed_in_user(self, request: Request) -> User | None:
        session = self.session(Role.OPERATOR, request)
        if session is None or session.owner == _SHARED_PASSWORD_OWNER:
            return None
        with Ledger(self._settings) as ledger:
            user = ledger.users.find(session.owner)
        return user if user and user.password_scrypt == session.credential else None

    def authenticate_operator(self, request: Request) -> User | None:
        """Raise an error unless the request may see the operator's pages. Return its user, if it has one.

        If no password is set, anonymous requests are allowed, but only when the dashboard listens on loopback
        alone and the request has not come through a proxy.
        """
        if user := self._signed_in_user(request):
            return user
        credentials = read_credentials(self._settings)
        if credentials is None:
            if self._needs_password or any(header in request.headers for header in _PROXY_HEADERS):
                with Ledger(self._settings) as ledger:
                    if ledger.users.all():
                        raise NotSignedInError(Role.OPERATOR)
                raise HTTPException(403, "This needs a password: run `sunpool operator dashboard password`.")
            return None
        # Remember that a password was set. If the credentials file is deleted later, the dashboard then stays
        # locked instead of opening to everyone.
        self._needs_password = True
        if token := _bearer_token(request):
            is_known = self._token_throttle.attempt(
                self._client_address(request), lambda: credentials.has_token(token)
            )
        else:
            session = self.session(Role.OPERATOR, request)
            is_known = session is not None and session.credential == credentials.password_scrypt
        if not is_known:
            raise NotSignedInError(Role.OPERATOR)
        return None

    def authenticate_home(self, request: Request) -> str:
        """Return the enrolled home that the request comes from, or raise NotSignedInError."""
        if (home := self.authenticate_home_or_leaver(request)) not in self.members():
            raise NotSignedInError(Role.HOME)
        return home

    def _members_and_leavers(self) -> Mapping[str, Member]:
        self.members()
        return self._members.everyone

    def authenticate_home_or_leaver(self, request: Request) -> str:
        """Return the current or former member's home that sent the request, or raise NotSignedInError.

        The home is identified by the secret key to its page, sent as a bearer token, or by a session cookie.
        """
        members = self._members_and_leavers()
        if key := _bearer_token(request):
            if home := self._page_key_throttle.attempt(
                self._client_address(request), lambda: find_home_by_key(members, key)
            ):
                return home
        elif session := self.session(Role.HOME, request):
            if session.credential.startswith(_LINK_PREFIX):
                if home := self.find_home_by_link(session.credential.removeprefix(_LINK_PREFIX)):
                    return home
            elif (member := members.get(session.owner)) and member.page_key_sha256 == session.credential:
                return session.owner
        raise NotSignedInError(Role.HOME)

    def sign_in_operator(self, name: str, password: str, request: Request, response: Response) -> bool:
        """Check the password of the user `name`, or the shared password if `name` is empty.

        If the password is correct, open a session and return True.
        """
        if name:
            with Ledger(self._settings) as ledger:
                user = find_user(ledger, name)
            owner, stored = (user.name, user.password_scrypt) if user else (name, "")
        else:
            credentials = read_credentials(self._settings)
            owner, stored = _SHARED_PASSWORD_OWNER, credentials.password_scrypt if credentials else ""
        address = self._client_address(request)
        if is_right := self._password_throttle.attempt(address, lambda: is_password(password, stored)):
            self._open_session(Role.OPERATOR, owner, stored, response)
        return is_right

    def open_session_for(self, user: User, response: Response) -> None:
        self._open_session(Role.OPERATOR, user.name, user.password_scrypt, response)

    def sign_in_home(self, key: str, request: Request, response: Response) -> str | None:
        """Check the secret key to a home's page.

        If it is correct, open a session and return the home's name.
        """
        members, address = self._members_and_leavers(), self._client_address(request)
        if home := self._page_key_throttle.attempt(address, lambda: find_home_by_key(members, key)):
            self._open_session(Role.HOME, home, members[home].page_key_sha256 or "", response)
        return home

    def find_home_by_link(self, token: str) -> str | None:
        with Ledger(self._settings) as ledger:
            return page_links.find_home_by_link(ledger, self._members_and_leavers(), token, self.clock.now())

    def sign_in_by_link(self, token: str, response: Response) -> bool:
        """Check the token of an emailed sign-in link. If it is valid, open a session and return True.

        The session stops working when the link expires.
        """
        if home := self.find_home_by_link(token):
            self._open_session(Role.HOME, home, _LINK_PREFIX + token, response)
        return home is not None

    def count_request_for_link(self, request: Request) -> None:
        """Count a request for a sign-in link. Raise TooManyAttemptsError if the client made too many."""
        self._link_throttle.attempt(self._client_address(request), lambda: False)

    def _open_session(self, role: Role, owner: str, credential: str, response: Response) -> None:
        sessions = self._sessions[role]
        self.cookies.set(response, role, sessions.open(owner, credential), sessions.lifetime_seconds)

    def sign_out(self, role: Role, request: Request, response: Response) -> None:
        self._sessions[role].close(self.cookies.read(request, role))
        self.cookies.set(response, role, "", 0)

    def session(self, role: Role, request: Request) -> Session | None:
        """Return the unexpired session that the request's cookie for this role refers to, if any."""
        return self._sessions[role].find(self.cookies.read(request, role))

    def _client_address(self, request: Request) -> str:
        forwarded = request.headers.getlist("x-forwarded-for")
        if self._settings.dashboard.behind_proxy and forwarded:
            # Use the last address, which the trusted proxy appended. The client could have forged the others.
            return forwarded[-1].rpartition(",")[2].strip()
        return request.client.host if request.client else ""


def _bearer_token(request: Request) -> str:
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    return value.strip() if scheme.lower() == "bearer" else ""
