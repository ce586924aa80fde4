"""Mosquitto's settings, and telling a running Mosquitto to read its files again."""

import contextlib
import os
import signal
from pathlib import Path

from common.mqtt.broker import Address
from common.protocol.codec import MAX_MESSAGE_BYTES
from sunpool.provisioning.files import template
from sunpool.provisioning.layout import CommunityFolder

_TOPIC_AND_HEADER_BYTES = 1024


def mosquitto_settings(folder: CommunityFolder, address: Address) -> str:
    """Paths are absolute, because Mosquitto reads them from its working directory."""
    folder = CommunityFolder(folder.path.resolve())
    interface = "127.0.0.1" if address.host == "localhost" else address.host
    try:
        user = f"user {folder.path.owner()}"
    except KeyError:
        user = "# The folder's owner has no name here, so start Mosquitto as that user."
    return template("mosquitto.conf").substitute(
        listener=f"{address.port} {interface}" if address.is_loopback else address.port,
        user=user,
        server_file=folder.server_file,
        accounts_file=folder.accounts_file,
        acl_file=folder.acl_file,
        max_packet_size=MAX_MESSAGE_BYTES + _TOPIC_AND_HEADER_BYTES,
    )


def reload_broker(settings_file: Path) -> bool:
    """Signals the Mosquitto that was started with this very file. False if none can be seen and signalled.

    It is known by its command line, since a pid file can outlive its process and name another.
    """
    reloaded = False
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError, IndexError):
            if _runs_on(process, settings_file) and _handles_hangup(process):
                os.kill(int(process.name), signal.SIGHUP)
                reloaded = True
    return reloaded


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
