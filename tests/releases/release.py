"""A release of Sunpool that can be run: this checkout, or an earlier one from its history."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.manual import ROOT
from tests.support.processes import program

COMMITS = {"1.0": "c898c26", "1.1": "b0dea4f"}


@dataclass(frozen=True)
class Release:
    root: Path
    python: tuple = (sys.executable,)

    @classmethod
    def from_history(cls, version, folder):
        """It runs on the dependencies of this checkout."""
        git = [program("git"), "-C", ROOT, "archive", COMMITS[version]]
        archive = subprocess.run(git, capture_output=True)
        if archive.returncode:
            pytest.skip(f"release {version} (commit {COMMITS[version]}) is not in this checkout's history")
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        return cls(folder)

    def command(self, clock, *arguments):
        launcher = Path(__file__).with_name("on_moved_clock.py")
        return [*self.python, "-P", *map(str, [launcher, self.root, clock.path.parent, *arguments])]


CURRENT = Release(ROOT)
