"""An HTTP GET with limits on size and time. Errors omit the URL and reply, which may hold an API key."""

import re
import time
from dataclasses import dataclass, field
from http.client import HTTPException
from pathlib import Path
from urllib import request as urllib_request
from urllib.error import URLError

from common.documents import read_document
from common.errors import InputError, SunpoolError
from common.mqtt.broker import on_loopback
from common.text.pasted import plain_characters

MAX_REPLY_BYTES = 1_000_000


class ProviderError(SunpoolError):
    """A request to a data provider failed, or its reply was unusable."""


class NotSentError(ProviderError):
    """The request never reached the data provider, so it did not count against the API's request quota."""


@dataclass(frozen=True)
class Request:
    """A URL and its headers. Both are left out of `repr`, because either may contain the API key."""

    url: str = field(repr=False)
    headers: dict[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Reply:
    """An HTTP response: its status code, its Retry-After header ("" if absent), and its body."""

    status: int
    retry_after: str
    body: bytes


def read_key(path: Path) -> str:
    """Return the API key stored in a file. Raise NotSentError if it is unreadable or malformed."""
    try:
        key = plain_characters(read_document(path, 1000)).strip()
    except InputError as error:
        raise NotSentError(str(error)) from None
    if not re.fullmatch(r"[A-Za-z0-9_-]+", key):
        raise NotSentError(f"{path} should hold the key alone: letters, digits, - and _.")
    return key


def download(request: Request, timeout_seconds: float) -> Reply:
    """Send the request, and return the reply whatever its status. Raise ProviderError if none arrives."""
    # No redirect handler is added, so the API key cannot be sent to another host. No error handler is added,
    # so every HTTP status is returned instead of raised.
    opener = urllib_request.OpenerDirector()
    opener.add_handler(urllib_request.HTTPHandler())
    opener.add_handler(urllib_request.HTTPSHandler())
    if not on_loopback(request.url):
        opener.add_handler(urllib_request.ProxyHandler())
    headers = {"User-Agent": "Sunpool", "Accept": "application/json", **request.headers}
    deadline = time.monotonic() + timeout_seconds
    try:
        with opener.open(
            urllib_request.Request(request.url, headers=headers), timeout=timeout_seconds
        ) as reply:
            body = bytearray()
            while chunk := reply.read1(65_536):
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise ProviderError(f"the reply is over the limit of {MAX_REPLY_BYTES:,} bytes.")
                if time.monotonic() > deadline:
                    raise TimeoutError
            return Reply(reply.status, reply.headers.get("Retry-After", ""), bytes(body))
    except URLError as error:
        cause = getattr(error.reason, "strerror", None) or "no connection"
        raise NotSentError(f"it cannot be reached ({cause}). Check the network and the clock.") from None
    except TimeoutError:
        raise ProviderError(f"no reply within {timeout_seconds:g} s.") from None
    except (OSError, HTTPException, ValueError):
        raise ProviderError("the connection broke off.") from None
