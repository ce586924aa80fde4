"""What passes between a state machine and the link that carries it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    # Going out, it asks the broker to keep the message. Coming in, it marks a stored one of unknown age.
    retained: bool = False
