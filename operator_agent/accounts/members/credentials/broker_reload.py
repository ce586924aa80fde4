"""Mosquitto's settings, and telling a running Mosquitto to read its files again."""

import contextlib
import os
import re
import signal
import socket
import ssl
from pathlib import Path

from common.storage.private_files import lock_folder
from operator_agent.accounts.community_folder import CommunityFolder

_RELOAD_SECONDS = 60
_DISCONNECT_PACKET = b"\xe0\x00"
_LISTENER = re.compile(r"^listener +(?P<port>\d+) *(?P<interface>\S*)", re.MULTILINE)


def reload_broker(folder: CommunityFolder) -> bool:
    """Signals the Mosquitto that was started with this folder's settings. False if none can be signalled.

    It is known by its command line, since a pid file can outlive its process and name another.
    Mosquitto forgets a signal that comes while it is reloading, so each is seen through before the next.
    """
    with lock_folder(folder.path):
        for process in Path("/proc").glob("[0-9]*"):
            try:
                if not (_runs_on(process, folder.mosquitto_file) and _handles_hangup(process)):
                    continue
                os.kill(int(process.name), signal.SIGHUP)
            except (OSError, ValueError, IndexError):
                continue
            _wait_until_it_answers(folder)
            return True
    return False


def _wait_until_it_answers(folder: CommunityFolder) -> None:
    """Mosquitto has one thread, and reloads at the end of a turn of its loop.

    It may finish a handshake before that, but it reads a new client's first packet only in a later turn.
    """
    with contextlib.suppress(OSError):
        if listener := _LISTENER.search(folder.mosquitto_file.read_text(errors="replace")):
            place = listener["interface"] or "127.0.0.1", int(listener["port"])
            # Nothing is told or believed here, and an expired certificate must not cut the wait short.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            with context.wrap_socket(socket.create_connection(place, _RELOAD_SECONDS)) as connection:
                connection.sendall(_DISCONNECT_PACKET)
                connection.recv(1)


def _runs_on(process: Path, settings_file: Path) -> bool:
    if (process / "comm").read_bytes() != b"mosquitto\n":
        return False
    words = os.fsdecode((process / "cmdline").read_bytes()).split("\0")
    given = Path(words[words.index("-c" if "-c" in words else "--config-file") + 1])
    # As that process sees it, which differs if it is in a container.
    seen = process / "root" / given.relative_to("/") if given.is_absolute() else process / "cwd" / given
    return seen.samefile(settings_file)


def _handles_hangup(process: Path) -> bool:
    """While Mosquitto is still starting, the signal would end it. Not every kernel says."""
    for line in (process / "status").read_text().splitlines():
        if line.startswith("SigCgt:"):
            return bool(int(line.split()[1], 16) >> (signal.SIGHUP - 1) & 1)
    return True
