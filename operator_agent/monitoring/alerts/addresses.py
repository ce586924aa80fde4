"""Sends alerts with the apprise notification library.

A notification URL contains secrets, so error messages refer to it only by its line number in the addresses
file.
"""

import logging
from dataclasses import dataclass
from pathlib import Path

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType, OverflowMode

from common.documents import read_document
from common.errors import InputError
from common.text.pasted import plain_characters

MAX_FILE_BYTES = 100_000
MAX_ADDRESSES = 20


@dataclass(frozen=True, repr=False)
class AlertAddress:
    """One notification address, with the number of its line in the addresses file."""

    line: int
    service: Apprise

    def send(self, title: str, text: str, *, is_bad_news: bool) -> bool:
        """Send one notification to this address, and return whether that succeeded."""
        kind = NotifyType.WARNING if is_bad_news else NotifyType.SUCCESS
        return bool(self.service.notify(text, title, kind, body_format=NotifyFormat.TEXT))


def read_addresses(path: Path) -> list[AlertAddress]:
    # Silence these libraries, which would log the secret addresses and the services' replies.
    for library in ("apprise", "urllib3", "requests_oauthlib", "oauthlib"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    lines = enumerate(map(str.strip, plain_characters(read_document(path, MAX_FILE_BYTES)).split("\n")), 1)
    written = {number: line for number, line in lines if line and not line.startswith("#")}
    if not 0 < len(written) <= MAX_ADDRESSES:
        raise InputError(f"{path} has {len(written)} addresses. Give it 1 to {MAX_ADDRESSES}, one a line.")
    addresses = []
    for number, line in written.items():
        service = Apprise(asset=AppriseAsset(app_id="Sunpool", app_desc="Sunpool", async_mode=False))
        if not service.add(line):
            raise InputError(
                f"{path}, line {number}: apprise cannot use this address. docs/operator.md has examples."
            )
        # By default apprise sends a long text whole, and a service with a length limit then refuses it.
        if "overflow=" not in line.lower():
            for plugin in service:
                plugin.overflow_mode = OverflowMode.SPLIT
        addresses.append(AlertAddress(number, service))
    return addresses


def format_send_failure(path: Path, lines: list[int]) -> str:
    return (
        f"An alert could not be sent to line {' or '.join(map(str, lines))} of {path}. "
        "Check that address, and the network."
    )
