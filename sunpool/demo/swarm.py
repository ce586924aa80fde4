"""Runs many simulated homes in one process.

Each home uses the real `Trader` class, with its own broker connection and a fixed forecast.
"""

import contextlib
import resource
import threading
from collections.abc import Callable, Mapping, Sequence

from common.clock import Clock
from common.errors import BrokerError
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link, LinkDown, LinkEvent, LinkUp
from common.mqtt.network import Network
from common.protocol.codec import ProtocolError, decode, encode_from_home
from common.protocol.messages import FROM_OPERATOR, AnyContract, AnyOffer, NoContract, Request
from common.protocol.topics import Topics
from household_agent.loads.flexibility import Flexibility
from household_agent.market.trader import Verdict
from sunpool.in_memory import fixed_forecast_trader


class Swarm:
    """Simulated homes, each of which answers the operator's offers over its own MQTT connection."""

    def __init__(
        self,
        network: Network,
        broker_of: Callable[[str], BrokerSettings],
        topics: Topics,
        surpluses_kwh: Mapping[str, Sequence[float]],
        clock: Clock,
        loads: Mapping[str, Flexibility] | None = None,
    ) -> None:
        _raise_open_file_limit(3 * len(surpluses_kwh) + 100)
        self._topics, self._clock = topics, clock
        self._traders = {
            home: fixed_forecast_trader(surplus, (loads or {}).get(home))
            for home, surplus in surpluses_kwh.items()
        }
        self._changed = threading.Condition()
        self._connected: set[str] = set()
        self.verdicts: dict[str, Verdict] = {}
        self._links = {
            home: Link(
                network,
                broker_of(home),
                f"sunpool.{topics.community}.{home}",
                topics.subscriptions_for(home),
                self._event_handler_for(home),
            )
            for home in surpluses_kwh
        }
        for link in self._links.values():
            link.open()

    def wait_until_connected(self, seconds: float) -> None:
        if not self._wait_for_condition(lambda: len(self._connected) == len(self._links), seconds):
            problem = next(
                (link.problem for link in self._links.values() if link.problem), "The broker is slow."
            )
            raise BrokerError(f"Only {len(self._connected)} of {len(self._links)} homes connected. {problem}")

    def wait_for_verdicts(self, seconds: float) -> bool:
        """Wait until every home has been told whether it has a contract. Return False on a timeout."""
        return self._wait_for_condition(lambda: len(self.verdicts) == len(self._links), seconds)

    def _wait_for_condition(self, condition: Callable[[], bool], seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(condition, seconds)

    def _event_handler_for(self, home: str) -> Callable[[LinkEvent], None]:
        return lambda event: self._handle_broker_event(home, event)

    def _handle_broker_event(self, home: str, event: LinkEvent) -> None:
        trader, link = self._traders[home], self._links[home]
        if isinstance(event, LinkDown):
            self._connected.discard(home)
        elif isinstance(event, LinkUp):
            if days := trader.days_awaiting_verdict():
                link.publish([encode_from_home(self._topics, home, Request(contract_days=days))])
            self._connected.add(home)
            self._wake_waiter_if_all_homes_counted(len(self._connected))
        else:
            with contextlib.suppress(ProtocolError):
                payload = decode(event, FROM_OPERATOR)
                if isinstance(payload, AnyOffer) and (
                    position := trader.on_offer(payload, self._clock.now())
                ):
                    link.publish([encode_from_home(self._topics, home, position.answer)])
                elif isinstance(payload, AnyContract | NoContract) and (
                    verdict := trader.on_verdict(payload)
                ):
                    self.verdicts[home] = verdict
                    self._wake_waiter_if_all_homes_counted(len(self.verdicts))

    def _wake_waiter_if_all_homes_counted(self, count: int) -> None:
        if count == len(self._links):
            with self._changed:
                self._changed.notify_all()


def _raise_open_file_limit(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))
