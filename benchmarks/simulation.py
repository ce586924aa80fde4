"""The real daemons through seeded days of faults, with the books checked after each run.

python -m benchmarks.simulation [--days N] [--first-seed N] [--minutes N]
python -m benchmarks.simulation --replay SEED
"""

import argparse
import gc
import itertools
import logging
import math
import sys
import time
from collections import Counter
from datetime import datetime

from tests.simulation.computers import Process
from tests.simulation.run import run


def narrate(world) -> None:
    """Every message, and the daemons' logs, by the true time."""
    names = {gateway: home for home, gateway in world.gateways.items()} | {world.server: "operator"}
    route = world.broker.route

    def stamp(record: logging.LogRecord) -> bool:
        now = datetime.fromtimestamp(world.timeline.now, world.calendar.zone)
        record.moment = f"{now:%m-%d %H:%M:%S} {names.get(Process.running, '')}"
        return True

    def logged_route(message) -> None:
        logging.info("%s %.160s", message.topic, message.payload.decode())
        route(message)

    printer = logging.StreamHandler(sys.stdout)
    printer.addFilter(stamp)
    printer.setFormatter(logging.Formatter("%(moment)s: %(message)s"))
    logging.getLogger().addHandler(printer)
    logging.getLogger().setLevel(logging.INFO)
    world.broker.route = logged_route


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop early after this long")
    parser.add_argument("--replay", type=int, metavar="SEED", help="run one seed, and print all that happens")
    options = parser.parse_args()
    if options.replay is not None:
        result = run(options.replay, narrate)
        print(result if result.findings else "It passes.")
        return bool(result.findings)
    gc.freeze()  # so that collections skip the imported modules
    tally, failed, stop_at = Counter(), [], time.monotonic() + 60 * options.minutes
    for seed in itertools.count(options.first_seed):
        if tally["days"] >= options.days or time.monotonic() > stop_at:
            break
        result = run(seed)
        tally.update(result.tally, seeds=1)
        if result.findings:
            failed.append(seed)
            print(result, flush=True)
        if tally["seeds"] % 500 == 0:
            print(f"{tally['days']:,} days so far, in {time.process_time():,.0f} s of CPU", flush=True)
    for name, count in sorted(tally.items()):
        print(f"{count:>10,} {name}")
    print(
        f"{1000 * time.process_time() / tally['days']:.0f} ms of CPU a day. Failing seeds: {failed or 'none'}"
    )
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
