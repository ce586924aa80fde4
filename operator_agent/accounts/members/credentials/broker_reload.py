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

# The longest wait for the broker to finish reloading. The value is generous, and was chosen by judgement.
_RELOAD_TIMEOUT_SECONDS = 60
_DISCONNECT_PACKET = b"\xe0\x00"
_LISTENER_LINE_PATTERN = re.compile(r"^listener +(?P<port>\d+) *(?P<interface>\S*)", re.MULTILINE)


def reload_broker(folder: CommunityFolder) -> bool:
    """Send SIGHUP to the Mosquitto that uses this folder's settings. Return False if none was signalled.

    The process is found by its command line, because a stale pid file could name an unrelated process.
    Mosquitto ignores a signal that arrives during a reload, so the lock is held until the reload has
    finished.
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
    """Wait for the reload to finish, by connecting and waiting for the broker to react to a packet.

    Mosquitto is single-threaded, and reloads at the end of an iteration of its event loop. It may complete a
    TLS handshake before then, but it reads a new client's first packet only in a later iteration.
    """
    with contextlib.suppress(OSError):
        if listener := _LISTENER_LINE_PATTERN.search(folder.mosquitto_file.read_text(errors="replace")):
            address = listener["interface"] or "127.0.0.1", int(listener["port"])
            # The certificate is not verified: no secret is sent, the reply is unused, and an expired
            # certificate must not end the wait early.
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
    """Return whether the process has a SIGHUP handler. Assume that it has if the kernel does not say.

    A Mosquitto that is still starting has none yet, and the signal would terminate it.
    """
    for line in (process / "status").read_text().splitlines():
        if line.startswith("SigCgt:"):
            return bool(int(line.split()[1], 16) >> (signal.SIGHUP - 1) & 1)
    return True
