import os
import subprocess
import sys
from collections import Counter

import pytest

from tests.simulation.run import run
from tests.support.manual import ROOT

SEEDS_PER_TEST = 25


@pytest.mark.parametrize("first", range(0, 125, SEEDS_PER_TEST))
def test_after_any_faults_both_sides_agree_and_the_books_balance(first):
    results = [run(seed) for seed in range(first, first + SEEDS_PER_TEST)]

    assert not (failed := [str(each) for each in results if each.findings]), "\n".join(failed)
    tally = sum((each.tally for each in results), Counter())
    wanted = {"days under sharing", "days under the paper's models", "contracts", "corrections", "imports"}
    assert tally.keys() >= wanted | {"messages lost", "messages repeated", "restarts", "clock jumps"}
    assert tally.keys() >= {"days with spot prices", "sums with tax", "restored backups", "bank statements"}


def test_a_seed_gives_the_same_messages_in_another_process():
    seeds = [0, 1, 2]
    code = f"from tests.simulation.run import run\nfor seed in {seeds}: print(run(seed).digest)"
    environment = os.environ | {"PYTHONHASHSEED": "1"}

    other = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, capture_output=True, text=True
    )

    assert other.stdout.split() == [run(seed).digest for seed in seeds], other.stderr
