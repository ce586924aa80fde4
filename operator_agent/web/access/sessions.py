"""Sign-in sessions. They are kept in memory, so a restart signs everyone out."""

import secrets
import threading
from dataclasses import dataclass, field

from common.clock import Clock
from operator_agent.web.access.credentials import hash_secret

# Each user or home may have this many sessions at once, which limits memory use. The number was chosen by
# judgement, to exceed the number of devices that a household is likely to use.
MAX_SESSIONS_PER_OWNER = 10


@dataclass(frozen=True)
class Session:
    # This is the name of the signed-in user or home, or "" if the shared password was used.
    owner: str
    # This identifies the password, page key or link that was used to sign in. The session ends if that
    # password, key or link stops being valid.
    credential: str
    # The session expires at this time, in seconds on the monotonic clock.
    ends_at: float
    # The next page that the visitor opens shows these messages and then removes them.
    messages: list[str] = field(default_factory=list)


class Sessions:
    def __init__(self, clock: Clock, lifetime_seconds: int) -> None:
        self._clock, self.lifetime_seconds = clock, lifetime_seconds
        self._by_token_hash: dict[str, Session] = {}
        self._lock = threading.Lock()

    def open(self, owner: str, credential: str) -> str:
        """Start a session, and return the token for its cookie.

        If the owner now has more than MAX_SESSIONS_PER_OWNER sessions, the oldest one is ended.
        """
        token, now = secrets.token_urlsafe(32), self._clock.monotonic()
        with self._lock:
            live = {key: session for key, session in self._by_token_hash.items() if session.ends_at > now}
            live[hash_secret(token)] = Session(owner, credential, now + self.lifetime_seconds)
            for key in [key for key, session in live.items() if session.owner == owner][
                :-MAX_SESSIONS_PER_OWNER
            ]:
                del live[key]
            self._by_token_hash = live
        return token

    def find(self, token: str) -> Session | None:
        session = self._by_token_hash.get(hash_secret(token))
        return session if session and session.ends_at > self._clock.monotonic() else None

    def close(self, token: str) -> None:
        with self._lock:
            self._by_token_hash.pop(hash_secret(token), None)
