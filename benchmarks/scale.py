"""A whole negotiation beside a bare exchange of the same messages: `python -m benchmarks.scale [HOMES ...]`.

Three processes: Mosquitto, the real operator with its ledger, and the homes, each a real trader on a
connection of its own. The bare exchange uses those connections too: two broadcasts, an answer from every home
to each, and one message to every home, of the sizes just seen, with nothing parsed, solved or stored.
"""

import multiprocessing
import os
import queue
import resource
import statistics
import sys
import tempfile
import time
from multiprocessing.connection import Connection, wait
from pathlib import Path

from benchmarks.process import resident_mb
from common.clock import SystemClock
from common.days import ONE_DAY
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link, LinkEvent, LinkUp
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.protocol.codec import from_home
from common.protocol.messages import Answer, Contract
from common.protocol.topics import Topics
from sunpool.demo.swarm import Swarm
from tests.support.mosquitto import Mosquitto

TOPICS = Topics("scale")
PATIENCE_SECONDS = 120


class Homes(Swarm):
    """Also plays the bare exchange, in which a broadcast is answered with `answer` and nothing is read."""

    answer = b""

    def _on_event(self, home: str, event: LinkEvent) -> None:
        if not (isinstance(event, Message) and event.topic.endswith("/bare")):
            super()._on_event(home, event)
        elif event.topic == TOPICS.broadcast("bare"):
            self._links[home].publish([Message(f"bare/scale/up/{home}/answer", self.answer)])
        else:
            self.verdicts[home] = None
            self._notify_if_all(len(self.verdicts))


def run_homes(url: str, names: list[str], pipe: Connection) -> None:
    """For each answer payload it is sent: says when it is ready, and when all have their last message."""
    from sunpool.neighbourhood import CALENDAR, DEMO_DATE, generate_day

    metered = generate_day(CALENDAR.day(DEMO_DATE), len(names))
    surpluses = dict(zip(names, (metered.pv_kwh - metered.demand_kwh).tolist(), strict=True))
    with Network() as network:
        homes = Homes(network, BrokerSettings(url=url), TOPICS, surpluses, SystemClock())
        homes.wait_until_connected(PATIENCE_SECONDS)
        while (answer := pipe.recv()) is not None:
            homes.answer = answer
            homes.verdicts.clear()
            pipe.send("ready")
            homes.wait_for_verdicts(PATIENCE_SECONDS)
            sound = sum(
                bool(each and each.contract and not each.mismatch) for each in homes.verdicts.values()
            )
            pipe.send((time.monotonic(), sound))


def measure(url: str, folder: Path, names: list[str], homes: Connection, report: Connection) -> None:
    from operator_agent.daemon.operator import open_operator
    from operator_agent.settings import OperatorSettings
    from operator_agent.settings.members import Member, Members

    count = len(names)
    tables = {
        "battery": {"capacity_kwh": 5 * count, "max_power_kw": 2.5 * count},
        "feeder": {"other_homes": count},
    }
    community = {"community": TOPICS.community, "timezone": "Australia/Brisbane", "broker": {"url": url}}
    settings = OperatorSettings.model_validate(community | tables, context=folder)
    settings.members_file.write_text(Members(homes=dict.fromkeys(names, Member())).model_dump_json())
    today, heard = settings.calendar.day_at(time.time()).date, queue.SimpleQueue()
    wholes, bares, fewest = [], [], count
    with Network() as network, open_operator(settings, SystemClock()) as operator:
        bare = Link(network, settings.broker, "bare", ["bare/#"], heard.put)
        bare.open()
        assert isinstance(heard.get(timeout=PATIENCE_SECONDS), LinkUp)
        for _ in range(10 * PATIENCE_SECONDS):
            if not operator.inbox.link.is_up:
                operator.step(0.1, scheduled=False)
        # A small community's day is over so soon that five would measure mostly noise.
        for day in (today + ONE_DAY * (2 + repeat) for repeat in range(max(5, 2000 // count))):
            homes.send(b"")
            homes.recv()
            operator.ledger.daemon.request(day)
            began = time.monotonic()
            operator.step(0, scheduled=False)
            while operator.trading.day:
                operator.step(1, scheduled=False)
            ended, sound = homes.recv()
            wholes.append(ended - began)
            fewest = min(fewest, sound)

            verdicts = (operator.ledger.days.verdict(day, name) for name in names)
            contract = next(verdict for verdict in verdicts if isinstance(verdict, Contract))
            offers = operator.ledger.days.offers(contract.negotiation)
            answer = Answer(day=day, negotiation=contract.negotiation, round=2, trade_kwh=contract.trade_kwh)
            homes.send(from_home(TOPICS, names[0], answer).payload)
            homes.recv()
            began = time.monotonic()
            for offer in offers:
                bare.publish([Message(TOPICS.broadcast("bare"), offer.model_dump_json().encode())])
                for _ in names:
                    heard.get(timeout=PATIENCE_SECONDS)
            payload = contract.model_dump_json().encode()
            bare.publish(Message(TOPICS.down(name, "bare"), payload) for name in names)
            bares.append(homes.recv()[0] - began)
    homes.send(None)
    peak_mb = resident_mb(os.getpid(), "VmHWM")
    report.send((statistics.median(wholes), max(wholes), statistics.median(bares), count - fewest, peak_mb))


def main(counts: list[int]) -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    context = multiprocessing.get_context("spawn")
    print("| Homes | Negotiation | Slowest | Bare exchange | Ratio | Homes lost | Operator's peak memory |")
    print("|---|---|---|---|---|---|---|")
    for count in counts:
        names = [f"home-{number}" for number in range(count)]
        with tempfile.TemporaryDirectory() as folder, Mosquitto.open_to_all(Path(folder)) as broker:
            (ours, theirs), (results, report) = context.Pipe(), context.Pipe()
            workers = [
                context.Process(target=run_homes, args=(broker.url, names, theirs), daemon=True),
                context.Process(
                    target=measure, args=(broker.url, Path(folder), names, ours, report), daemon=True
                ),
            ]
            for worker in workers:
                worker.start()
            wait([results, workers[1].sentinel], 5 * PATIENCE_SECONDS)
            if not results.poll():
                sys.exit(f"The run with {count} homes did not finish.")
            whole, slowest, bare, lost, peak_mb = results.recv()
            for worker in workers:
                worker.join(10)
        print(
            f"| {count:,} | {whole:.3f} s | {slowest:.3f} s | {bare:.3f} s | {whole / bare:.1f} "
            f"| {lost} | {peak_mb:.0f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    main([int(count) for count in sys.argv[1:]] or [40, 400, 2000, 10_000])
