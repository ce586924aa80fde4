"""An MQTT message, independent of the client library."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    # When sending: ask the broker to retain the message. When receiving: the broker had retained the message,
    # so its age is unknown.
    retained: bool = False
