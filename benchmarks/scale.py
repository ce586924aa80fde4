"""A whole negotiation beside a bare exchange of the same messages: `python -m benchmarks.scale [HOMES ...]`.

Three processes: Mosquitto with TLS and the access rules, the real operator with 14 days of readings in its
ledger, and the homes, each a real trader with its own account and connection. The bare exchange uses those
connections too: the offers, an answer from each home that was asked, and one message to every home, of the
sizes just seen, with nothing parsed, solved or stored.
A count that ends in + trades under `sharing`, with a car and a tank at every third home.
Release 1.1 runs its own copy of this benchmark just before each row.
"""

import gc
import multiprocessing
import os
import queue
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date
from datetime import time as wall_time
from multiprocessing.connection import Connection, wait
from pathlib import Path

from benchmarks.deployment import BARE_USER, TOPICS, Deployment, SetClock
from benchmarks.process import resident_mb
from benchmarks.releases import environment_for, release_1_1
from common.clock import SystemClock
from common.days import ONE_DAY, dates_between
from common.market_model import Model
from common.mqtt.link import Link, LinkEvent, LinkUp
from common.mqtt.message import Message
from common.mqtt.network import Network
from common.protocol.base import Answer
from common.protocol.codec import encode_from_home
from common.protocol.messages import AnyContract
from household_agent.loads.flexibility import Flexibility, Prices
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.daemon.operator import Operator, open_operator
from sunpool.demo.community import DEMO_DATE
from sunpool.demo.swarm import Swarm
from sunpool.generated.loads import generated_loads, need_on
from sunpool.generated.neighbourhood import CALENDAR

PATIENCE_SECONDS = 900
_HISTORY_DAYS = 14


class Homes(Swarm):
    """Also plays the bare exchange, in which an offer is answered with `answer` and nothing is read."""

    answer = b""

    def _handle_broker_event(self, home: str, event: LinkEvent) -> None:
        if not (isinstance(event, Message) and event.topic.endswith(("/bare", "/bare-offer"))):
            super()._handle_broker_event(home, event)
        elif event.topic.endswith("/bare-offer"):
            self._links[home].publish([Message(TOPICS.up(home, "bare/answer"), self.answer)])
        else:
            self.verdicts[home] = None
            self._wake_waiter_if_all_homes_counted(len(self.verdicts))


def run_homes(deployment: Deployment, pipe: Connection) -> None:
    """For each answer payload it is sent: says when it is ready, and when all have their last message."""
    surpluses = dict(zip(deployment.homes, deployment.surpluses_kwh.tolist(), strict=True))
    day, loads = CALENDAR.day(DEMO_DATE), {}
    if deployment.model is Model.SHARING:
        prices = deployment.settings.plans["home"].on(day)
        for home, own in generated_loads(deployment.homes, *[deployment.count // 3] * 2).items():
            unplaced = Flexibility(surpluses[home], [need_on(day, load) for load in own], seed=home)
            loads[home] = unplaced.with_standalone_schedule(Prices(prices.import_price, prices.export_price))
    with Network() as network:
        homes = Homes(network, deployment.broker_of, TOPICS, surpluses, SystemClock(), loads)
        homes.wait_until_connected(PATIENCE_SECONDS)
        while (answer := pipe.recv()) is not None:
            homes.answer = answer
            homes.verdicts.clear()
            gc.freeze()  # no gateway's collector has ten thousand homes to look through
            pipe.send("ready")
            homes.wait_for_verdicts(PATIENCE_SECONDS)
            ended, verdicts = time.monotonic(), homes.verdicts.values()
            pipe.send((ended, sum(bool(each and each.contract and not each.mismatch) for each in verdicts)))


def negotiate(operator: Operator, day: date, homes: Connection) -> tuple[float, float, int]:
    """Seconds until the opening offer and until the last contract is checked, and how many were sound."""
    homes.send(b"")
    homes.recv()
    operator.ledger.daemon.request(day)
    began = time.monotonic()
    operator.step(0, scheduled=False)
    offered = time.monotonic()
    while operator.trading.day:
        operator.step(1, scheduled=False)
    ended, sound = homes.recv()
    return offered - began, ended - began, sound


class BareExchange:
    """It subscribes to each home apart, as the operator does."""

    def __init__(self, network: Network, deployment: Deployment) -> None:
        self._deployment, self._heard = deployment, queue.SimpleQueue()
        broker = deployment.settings.broker.model_copy(update={"username": BARE_USER})
        topics = [TOPICS.up(home, "bare/+") for home in deployment.homes]
        self._link = Link(network, broker, BARE_USER, topics, self._heard.put)
        self._link.open()
        while not isinstance(self._heard.get(timeout=PATIENCE_SECONDS), LinkUp):
            pass

    def seconds_to_repeat(self, operator: Operator, day: date, homes: Connection) -> float:
        days, names = operator.ledger.days, self._deployment.homes
        contract = next(
            v for v in (days.contract_message(day, name) for name in names) if isinstance(v, AnyContract)
        )
        rounds = list(zip(days.offers(contract.negotiation), days.get(day).rounds, strict=True))
        answer = Answer(day=day, negotiation=contract.negotiation, round=2, trade_kwh=contract.trade_kwh)
        homes.send(encode_from_home(TOPICS, names[0], answer).payload)
        homes.recv()
        began = time.monotonic()
        for offer, closed in rounds:
            is_for_all = offer.round == 1 or self._deployment.model is not Model.SHARING
            asked = names if is_for_all else names[: closed.asked]
            topics = (
                [TOPICS.broadcast("bare-offer")]
                if is_for_all
                else [TOPICS.down(name, "bare-offer") for name in asked]
            )
            payload = offer.model_dump_json().encode()
            self._link.publish(Message(topic, payload) for topic in topics)
            for _ in asked:
                self._heard.get(timeout=PATIENCE_SECONDS)
        payload = contract.model_dump_json().encode()
        self._link.publish(Message(TOPICS.down(name, "bare"), payload) for name in names)
        return homes.recv()[0] - began


def run_operator(deployment: Deployment, homes: Connection, report: Connection) -> None:
    calendar, clock, count = deployment.settings.calendar, SetClock(), deployment.count
    # A small community's day is over so soon that three would measure mostly noise.
    repeats = 3 if deployment.model is Model.SHARING else max(3, 2000 // count)
    first_eve, trades, bares = calendar.day_at(clock.now()).date + ONE_DAY, [], []
    with Network() as network, open_operator(deployment.settings, clock) as operator:
        bare = BareExchange(network, deployment)
        for day in dates_between(first_eve - ONE_DAY * _HISTORY_DAYS, first_eve - ONE_DAY):
            deployment.meter(operator.ledger, day)
        for _ in range(10 * PATIENCE_SECONDS):
            if not operator.inbox.link.is_up:
                operator.step(0.1, scheduled=False)
        operator.step(0, scheduled=False)
        for eve in (first_eve + ONE_DAY * repeat for repeat in range(repeats)):
            deployment.meter(operator.ledger, eve)
            clock.offset_seconds = calendar.instant(eve, wall_time(12)) - time.time()
            trades.append(negotiate(operator, eve + ONE_DAY, homes))
            bares.append(bare.seconds_to_repeat(operator, eve + ONE_DAY, homes))
    homes.send(None)
    openings, wholes, sound = zip(*trades, strict=True)
    opening, whole, bare_seconds = map(statistics.median, (openings, wholes, bares))
    report.send(
        f"{whole:.2f} s | {max(wholes):.2f} s | {opening:.2f} s | {bare_seconds:.2f} s "
        f"| {whole / bare_seconds:.1f} | {count - min(sound)} | {resident_mb(os.getpid(), 'VmHWM'):.0f} MB"
    )


def measure(count: int, model: Model) -> str:
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder:
        deployment = Deployment(CommunityFolder(Path(folder)), count, model)
        with deployment.found():
            (ours, theirs), (results, report) = context.Pipe(), context.Pipe()
            workers = [
                context.Process(target=run_homes, args=(deployment, theirs), daemon=True),
                context.Process(target=run_operator, args=(deployment, ours, report), daemon=True),
            ]
            for worker in workers:
                worker.start()
            wait([results, *(worker.sentinel for worker in workers)], 3 * PATIENCE_SECONDS)
            if not results.poll(10):
                sys.exit(f"The run with {count} homes did not finish.")
            for worker in workers:
                worker.join(10)
            return results.recv()


def measure_release_1_1(row: str) -> str:
    """Return the figures that release 1.1's copy of this benchmark prints for the row."""
    with release_1_1() as source:
        command = [sys.executable, "-m", "benchmarks.scale", row]
        table = subprocess.check_output(command, cwd=source, env=environment_for(source), text=True)
    return table.splitlines()[-1].split("|", 2)[2].strip("| ")


def main(rows: list[str]) -> None:
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    print(
        "| Homes | Release | Negotiation | Slowest | Before round 1 | Bare exchange | Ratio | Homes lost "
        "| Operator's peak memory |\n" + "|---" * 9 + "|"
    )
    for row in rows:
        count, with_loads = int(row.removesuffix("+")), row.endswith("+")
        homes = f"{count:,}{', a third with loads' * with_loads}"
        print(f"| {homes} | 1.1 | {measure_release_1_1(row)} |", flush=True)
        figures = measure(count, Model.SHARING if with_loads else Model.COMPETITIVE)
        print(f"| {homes} | This | {figures} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["40", "400", "2000", "10000", "2000+"])
