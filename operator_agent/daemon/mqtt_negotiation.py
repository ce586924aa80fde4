"""Runs one negotiation over MQTT."""

from collections.abc import Callable, Iterable

# Import the OSQP solver at start-up. Otherwise the slow import would happen during the first optimisation,
# and would delay a negotiation round.
import osqp  # noqa: F401

from common.clock import Clock
from common.protocol.base import Answer
from common.protocol.messages import Presence
from operator_agent.daemon.inbox import FromHome, Inbox, InboxItem
from operator_agent.market.negotiation.events import Event, NegotiationInput, Outcome
from operator_agent.market.negotiation.negotiation import Negotiation
from operator_agent.market.negotiation.wire import messages_for


class MqttNegotiation:
    """Passes incoming messages and the time to a negotiation, and publishes its offers.

    `on_event` is called with each event before it is published. Contracts are not sent automatically: the
    caller records the outcome first, and then calls `announce`.
    """

    def __init__(
        self,
        negotiation_input: NegotiationInput,
        inbox: Inbox,
        clock: Clock,
        on_event: Callable[[Event], None],
    ) -> None:
        self._inbox, self._clock, self._on_event = inbox, clock, on_event
        self._negotiation = Negotiation(negotiation_input, clock.now())
        self.input = negotiation_input
        self.outcome: Outcome | None = None
        self._handle_events(self._negotiation.open(clock.monotonic()))

    @property
    def wait_seconds(self) -> float:
        """The time until the negotiation's next deadline, at which `advance` must be called."""
        return self._negotiation.wake_at - self._clock.monotonic()

    def advance(self, incoming: Iterable[InboxItem]) -> None:
        """Pass the homes' answers and reconnections to the negotiation, and let it act on its deadlines."""
        for item in incoming:
            match item:
                case FromHome(home, Answer() as answer):
                    self._handle_events(self._negotiation.receive(home, answer, self._clock.monotonic()))
                case FromHome(home, Presence(online=True)):
                    self._handle_events(self._negotiation.on_home_connected(home))
        self._handle_events(self._negotiation.tick(self._clock.monotonic()))

    def run(self) -> Outcome:
        """Block until the negotiation ends, and return its outcome."""
        while self.outcome is None:
            self.advance(self._inbox.take(self.wait_seconds))
        return self.outcome

    def announce(self, outcome: Outcome) -> None:
        """Publish the negotiation's outcome to the homes."""
        self._inbox.link.publish(messages_for(self._inbox.topics, outcome))

    def _handle_events(self, events: list[Event]) -> None:
        for event in events:
            self._on_event(event)
            if isinstance(event, Outcome):
                self.outcome = event
            else:
                self._inbox.link.publish(messages_for(self._inbox.topics, event))
