"""One seed, from an empty folder to its findings."""

import contextlib
import hashlib
import logging
import tempfile
import traceback
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from tests.simulation.agreement import disagreements
from tests.simulation.books import Audit
from tests.simulation.computers import seams
from tests.simulation.erasure import moved_by_erasure
from tests.simulation.world import World

# The databases sync as they always do, which costs nothing on a RAM disk.
_RAM_DISK = "/dev/shm" if Path("/dev/shm").is_dir() else None
# Clocks are set wrong here, and set-points run out between the operator's looks.
_EXPECTED = ("This computer's clock", "The battery's measured power has missed its set-point")


@dataclass(frozen=True)
class Result:
    seed: int
    findings: list[str]
    tally: Counter
    digest: str  # of every message

    def __str__(self):
        replay = f"python -m benchmarks.simulation --replay {self.seed}"
        return "\n  ".join([f"Seed {self.seed} fails. Replay it with: {replay}", *self.findings[:8]])


class _Errors(logging.Handler):
    """A daemon outlives a fault of its own, and logs it."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.sentences = []

    def emit(self, record):
        if not record.getMessage().startswith(_EXPECTED):
            self.sentences.append(f"Logged: {self.format(record)}")

    def __enter__(self):
        logging.getLogger().addHandler(self)
        return self.sentences

    def __exit__(self, *_):
        logging.getLogger().removeHandler(self)


def run(seed, watch=lambda world: None):
    with tempfile.TemporaryDirectory(dir=_RAM_DISK) as folder, seams(), _Errors() as logged:
        world, findings = World(seed, Path(folder)), []
        watch(world)
        with contextlib.closing(world):
            try:
                world.live()
                findings += disagreements(world)
                findings += Audit(world).errors()
                findings += world.treasurer.findings
                if world.community.has_bank:
                    findings += world.bank.errors()
                if seed % 5 == 0:
                    findings += moved_by_erasure(world)
            except Exception:
                findings.append(traceback.format_exc())
    world.tally["days"] = world.community.day_count
    wire = b"".join(message.topic.encode() + message.payload for message in world.broker.published)
    disputes = tuple(f" for {day} is disputed." for day in world.backups.lost_days)
    findings += (each for each in dict.fromkeys(logged) if not any(words in each for words in disputes))
    return Result(seed, findings, +world.tally, hashlib.sha256(wire).hexdigest())
