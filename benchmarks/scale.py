"""A whole negotiation beside a bare exchange of the same messages: `python -m benchmarks.scale [HOMES ...]`.

Three processes: Mosquitto, the real operator with its ledger, and the homes, each a real trader on a
connection of its own. The bare exchange uses those connections too: the offers, an answer from each home
that was asked, and one message to every home, of the sizes just seen, with nothing parsed, solved or stored.
A count that ends in + trades under `sharing`, with a car and a tank at every third home.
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
from common.protocol.messages import Answer, AnyContract
from common.protocol.topics import Topics
from common.tariffs import RetailPlan
from household_agent.loads.flexibility import Flexibility, Prices
from sunpool.demo.swarm import Swarm
from sunpool.generated_loads import generated_loads, need_on
from sunpool.neighbourhood import CALENDAR, DEMO_DATE, SHARING_TABLES, generate_day
from tests.support.mosquitto import Mosquitto

TOPICS = Topics("scale")
PATIENCE_SECONDS = 120


class Homes(Swarm):
    """Also plays the bare exchange, in which a broadcast is answered with `answer` and nothing is read."""

    answer = b""

    def _on_event(self, home: str, event: LinkEvent) -> None:
        if not (isinstance(event, Message) and event.topic.endswith(("/bare", "/bare-offer"))):
            super()._on_event(home, event)
        elif event.topic.endswith("/bare-offer"):
            self._links[home].publish([Message(f"bare/scale/up/{home}/answer", self.answer)])
        else:
            self.verdicts[home] = None
            self._notify_if_all(len(self.verdicts))


def run_homes(url: str, names: list[str], with_loads: bool, pipe: Connection) -> None:
    """For each answer payload it is sent: says when it is ready, and when all have their last message."""
    metered = generate_day(CALENDAR.day(DEMO_DATE), len(names))
    surpluses = dict(zip(names, (metered.pv_kwh - metered.demand_kwh).tolist(), strict=True))
    day, loads = CALENDAR.day(DEMO_DATE), {}
    prices = RetailPlan.model_validate(SHARING_TABLES["plans"]["home"]).on(day)
    for name, own in generated_loads(names, *[len(names) // 3 * with_loads] * 2).items():
        unplaced = Flexibility(surpluses[name], [need_on(day, load) for load in own], seed=name)
        loads[name] = unplaced.at_own_prices(Prices(prices.import_price, prices.export_price))
    with Network() as network:
        homes = Homes(network, BrokerSettings(url=url), TOPICS, surpluses, SystemClock(), loads)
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


def measure(
    url: str, folder: Path, names: list[str], with_loads: bool, homes: Connection, report: Connection
) -> None:
    from operator_agent.daemon.operator import open_operator
    from operator_agent.settings import OperatorSettings
    from operator_agent.settings.members import Member, Members

    count = len(names)
    tables = {
        "battery": {"capacity_kwh": 5 * count, "max_power_kw": 2.5 * count},
        "feeder": {"other_homes": count},
    }
    if with_loads:
        tables = SHARING_TABLES | tables | {"market": {"model": "sharing"}}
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
        for day in (
            today + ONE_DAY * (2 + repeat) for repeat in range(3 if with_loads else max(5, 2000 // count))
        ):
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
            contract = next(verdict for verdict in verdicts if isinstance(verdict, AnyContract))
            offers = operator.ledger.days.offers(contract.negotiation)
            answer = Answer(day=day, negotiation=contract.negotiation, round=2, trade_kwh=contract.trade_kwh)
            homes.send(from_home(TOPICS, names[0], answer).payload)
            homes.recv()
            began = time.monotonic()
            for offer, closed in zip(offers, operator.ledger.days.get(day).rounds, strict=True):
                asked = [TOPICS.down(name, "bare-offer") for name in names[: closed.asked]]
                topics = asked if with_loads and offer.round > 1 else [TOPICS.broadcast("bare-offer")]
                payload = offer.model_dump_json().encode()
                bare.publish(Message(topic, payload) for topic in topics)
                for _ in asked:
                    heard.get(timeout=PATIENCE_SECONDS)
            payload = contract.model_dump_json().encode()
            bare.publish(Message(TOPICS.down(name, "bare"), payload) for name in names)
            bares.append(homes.recv()[0] - began)
    homes.send(None)
    peak_mb = resident_mb(os.getpid(), "VmHWM")
    report.send((statistics.median(wholes), max(wholes), statistics.median(bares), count - fewest, peak_mb))


def main(rows: list[str]) -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    context = multiprocessing.get_context("spawn")
    print("| Homes | Negotiation | Slowest | Bare exchange | Ratio | Homes lost | Operator's peak memory |")
    print("|---|---|---|---|---|---|---|")
    for row in rows:
        count, with_loads = int(row.removesuffix("+")), row.endswith("+")
        names = [f"home-{number}" for number in range(count)]
        with tempfile.TemporaryDirectory() as folder, Mosquitto.open_to_all(Path(folder)) as broker:
            (ours, theirs), (results, report) = context.Pipe(), context.Pipe()
            workers = [
                context.Process(target=run_homes, args=(broker.url, names, with_loads, theirs), daemon=True),
                context.Process(
                    target=measure,
                    args=(broker.url, Path(folder), names, with_loads, ours, report),
                    daemon=True,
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
            f"| {count:,}{', a third with loads' * with_loads} | {whole:.3f} s | {slowest:.3f} s "
            f"| {bare:.3f} s | {whole / bare:.1f} | {lost} | {peak_mb:.0f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or ["40", "400", "2000", "10000", "2000+"])
