"""A Home Assistant entity, and the formatting of its state payload."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

# Home Assistant shows this payload as "unknown". An empty payload would be ignored, and 0 would be recorded
# as a real value.
UNKNOWN = b"None"

# The Home Assistant platform of each of a flexible load's entities, keyed by the entity's role.
LOAD_PLATFORMS = {
    "run": "binary_sensor",
    "power": "sensor",
    "received": "sensor",
    "start": "sensor",
    "problem": "binary_sensor",
    "boost": "switch",
    "skip": "switch",
    "need": "number",
}


@dataclass(frozen=True)
class Entity:
    """A sensor or control that the gateway publishes to Home Assistant, with its current state."""

    key: str
    name: str
    platform: str
    state: bytes
    options: Mapping[str, str | float | None]
    takes_commands: bool = False


def load_key(load_name: str, role: str) -> str:
    """Return the key of one of a load's Home Assistant entities, such as "load_car_power".

    Roles contain no underscore, so two loads can never have the same key.
    """
    return f"load_{load_name}_{role}"


def number_payload(value: float | None, divisor: int = 1) -> bytes:
    if value is None or not math.isfinite(value):
        return UNKNOWN
    return f"{value / divisor:z.4f}".encode()


def on_off_payload(is_on: bool) -> bytes:
    return b"ON" if is_on else b"OFF"
