"""Running programs, and waiting for what they do."""

import contextlib
import itertools
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

SUNPOOL = [sys.executable, "-m", "sunpool"]
_PORTS_PER_WORKER = 2000
# Two runs side by side start far apart.
_TURNS = itertools.count(os.getpid() * 617)


def sunpool(*arguments, **options):
    """Runs the command line as a user would."""
    command = [*SUNPOOL, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=150, **options)


def program(name):
    """A system program's path. Without it a test is skipped, except in CI, which installs them all."""
    path = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    """From this worker's own block, below the ports that the kernel may give to any client meanwhile."""
    block = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 10
    for _ in range(_PORTS_PER_WORKER):
        port = 10_000 + block * _PORTS_PER_WORKER + next(_TURNS) % _PORTS_PER_WORKER
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what="the condition", seconds=60):
    """Returns the first true value of `condition`, for state that another process or thread owns."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return value
