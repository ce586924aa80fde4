"""Runs one negotiation over MQTT."""

from collections.abc import Callable, Iterable

from common.clock import Clock
from common.protocol.base import Answer
from common.protocol.messages import Presence
from operator_agent.daemon.inbox import FromHome, Inbox, Mail
from operator_agent.market.negotiation.events import Event, NegotiationInput, Outcome
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.market.negotiation.wire import messages_for


class MqttNegotiation:
    """Passes incoming messages and the time to a negotiation, and publishes its offers.

    `on_event` is called with each event before it is published. Contracts are not sent automatically: the
    caller records the outcome first, and then calls `announce`.
    """

    def __init__(
        self, agenda: NegotiationInput, inbox: Inbox, clock: Clock, witness: Callable[[Event], None]
    ) -> None:
        self._inbox, self._clock, self._witness = inbox, clock, witness
        self._negotiation = Negotiation(agenda, clock.now())
        self.agenda = agenda
        self.outcome: Outcome | None = None
        self._act(self._negotiation.open(clock.monotonic()))

    @property
    def wait_seconds(self) -> float:
        return self._negotiation.wake_at - self._clock.monotonic()

    def advance(self, mail: Iterable[Mail]) -> None:
        for item in mail:
            match item:
                case FromHome(home, Answer() as answer):
                    self._act(self._negotiation.receive(home, answer, self._clock.monotonic()))
                case FromHome(home, Presence(online=True)):
                    self._act(self._negotiation.greet(home))
        self._act(self._negotiation.tick(self._clock.monotonic()))

    def run(self) -> Outcome:
        """Block until the negotiation ends, and return its outcome."""
        while self.outcome is None:
            self.advance(self._inbox.take(self.wait_seconds))
        return self.outcome

    def announce(self, outcome: Outcome) -> None:
        self._inbox.link.publish(messages_for(self._inbox.topics, outcome))

    def _act(self, events: list[Event]) -> None:
        for event in events:
            self._witness(event)
            if isinstance(event, Outcome):
                self.outcome = event
            else:
                self._inbox.link.publish(messages_for(self._inbox.topics, event))
