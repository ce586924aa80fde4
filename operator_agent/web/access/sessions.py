"""Sign-in sessions. They are kept in memory, so a restart signs everyone out."""

import secrets
import threading
from dataclasses import dataclass, field

from common.clock import Clock
from operator_agent.web.access.credentials import hash_secret

# Bounds memory. Chosen by judgement, as more devices than a household is likely to use.
MAX_SESSIONS_PER_OWNER = 10


@dataclass(frozen=True)
class Session:
    owner: str
    credential: str  # identifies the password, key or link used; the session ends when that stops being valid
    ends_at: float
    messages: list[str] = field(default_factory=list)  # to be shown once, on the next page


class Sessions:
    def __init__(self, clock: Clock, lifetime_seconds: int) -> None:
        self._clock, self.lifetime_seconds = clock, lifetime_seconds
        self._by_digest: dict[str, Session] = {}
        self._lock = threading.Lock()

    def open(self, owner: str, credential: str) -> str:
        """Start a session and return its cookie value. Over the limit, end this owner's oldest session."""
        token, now = secrets.token_urlsafe(32), self._clock.monotonic()
        with self._lock:
            live = {key: session for key, session in self._by_digest.items() if session.ends_at > now}
            live[hash_secret(token)] = Session(owner, credential, now + self.lifetime_seconds)
            for key in [key for key, session in live.items() if session.owner == owner][
                :-MAX_SESSIONS_PER_OWNER
            ]:
                del live[key]
            self._by_digest = live
        return token

    def find(self, token: str) -> Session | None:
        session = self._by_digest.get(hash_secret(token))
        return session if session and session.ends_at > self._clock.monotonic() else None

    def close(self, token: str) -> None:
        with self._lock:
            self._by_digest.pop(hash_secret(token), None)
