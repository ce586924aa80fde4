"""Telling a running Mosquitto to reload its accounts and certificate."""

import contextlib
import os
import re
import signal
import socket
import ssl
from pathlib import Path

from common.storage.private_files import lock_folder
from operator_agent.accounts.community_folder import CommunityFolder

# The longest time to wait for the broker to finish reloading.
_RELOAD_TIMEOUT_SECONDS = 60
_DISCONNECT_PACKET = b"\xe0\x00"
_LISTENER_LINE_PATTERN = re.compile(r"^listener +(?P<port>\d+) *(?P<interface>\S*)", re.MULTILINE)


def reload_broker(folder: CommunityFolder) -> bool:
    """Send SIGHUP to the Mosquitto that uses this folder's settings. Return False if none was signalled.

    The process is found by its command line, because a stale pid file could name an unrelated process.

    Mosquitto ignores a SIGHUP that arrives while it is already reloading. So this function holds the folder's
    lock until the reload has finished, which makes any other caller wait before sending its own signal.
    """
    with lock_folder(folder.path):
        for process in Path("/proc").glob("[0-9]*"):
            try:
                if not (_is_mosquitto_using(process, folder.mosquitto_file) and _handles_sighup(process)):
                    continue
                os.kill(int(process.name), signal.SIGHUP)
            except (OSError, ValueError, IndexError):
                continue
            _wait_for_reload(folder)
            return True
    return False


def _wait_for_reload(folder: CommunityFolder) -> None:
    """Wait until the broker has finished reloading: connect, send a packet, and wait for its reaction.

    Mosquitto is single-threaded, and reloads at the end of the current pass of its event loop. A successful
    connection proves nothing, because the TLS handshake can finish before the reload. But the broker reads a
    new client's first packet only in a later pass, so a reaction to that packet means that the reload is
    over.
    """
    with contextlib.suppress(OSError):
        if listener := _LISTENER_LINE_PATTERN.search(folder.mosquitto_file.read_text(errors="replace")):
            address = listener["interface"] or "127.0.0.1", int(listener["port"])
            # The broker's certificate is deliberately not verified. That is safe, because no secret is sent
            # and the reply is ignored. With verification, an expired certificate would make the connection
            # fail before the reload had finished.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            with context.wrap_socket(
                socket.create_connection(address, _RELOAD_TIMEOUT_SECONDS)
            ) as connection:
                connection.sendall(_DISCONNECT_PACKET)
                connection.recv(1)


def _is_mosquitto_using(process: Path, settings_file: Path) -> bool:
    """Return whether `process`, a folder in /proc, is a Mosquitto started with `settings_file`."""
    if (process / "comm").read_bytes() != b"mosquitto\n":
        return False
    arguments = os.fsdecode((process / "cmdline").read_bytes()).split("\0")
    given = Path(arguments[arguments.index("-c" if "-c" in arguments else "--config-file") + 1])
    # Resolve the path as that process would, since it may run in a container.
    resolved = process / "root" / given.relative_to("/") if given.is_absolute() else process / "cwd" / given
    return resolved.samefile(settings_file)


def _handles_sighup(process: Path) -> bool:
    """Return whether the process has installed a SIGHUP handler, or True if /proc does not say.

    A Mosquitto that is still starting up has no handler yet, so a SIGHUP would terminate it.
    """
    for line in (process / "status").read_text().splitlines():
        if line.startswith("SigCgt:"):
            return bool(int(line.split()[1], 16) >> (signal.SIGHUP - 1) & 1)
    return True
