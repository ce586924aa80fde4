"""Runs this checkout or release 1.1, taken from the git history, so that one run can compare them."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_RELEASE_1_1 = "b0dea4f"


@contextmanager
def release_1_1() -> Iterator[Path]:
    """Yield a temporary folder that holds the source of release 1.1."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", _RELEASE_1_1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield Path(folder)


def environment_for(source: Path) -> dict[str, str]:
    """Return the environment in which Python imports the Sunpool in `source`."""
    return os.environ | {"PYTHONPATH": str(source)}


def run(source: Path, folder: Path, command: str) -> tuple[float, float, float]:
    """Run the Sunpool in `source`, and return its CPU seconds, wall seconds and peak MB."""
    started = time.monotonic()
    arguments = [sys.executable, "-m", "sunpool", *command.split()]
    environment = environment_for(source)
    with subprocess.Popen(arguments, cwd=folder, env=environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"`sunpool {command}` failed.")
    return usage.ru_utime + usage.ru_stime, time.monotonic() - started, usage.ru_maxrss * 1024 / 1e6
