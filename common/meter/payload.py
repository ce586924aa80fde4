"""Extracts a value from a meter's MQTT payload, which is either plain text or JSON."""

import math
import re

from pydantic_core import from_json

MAX_PAYLOAD_BYTES = 16_384

_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS_FOR_NO_VALUE = frozenset({"", "unavailable", "unknown", "none", "null", "nan"})


class PayloadError(Exception):
    """A meter's message cannot be read.

    The error text is shown after the topic's name, so it starts with a verb, as in "has no ENERGY.Power".
    """


class PathError(PayloadError):
    """The JSON path is not in the payload. This is normal if a device sends each sensor separately."""


def parse_number(payload: bytes, json_path: str, phases: int) -> float | None:
    """Return the number in `payload`, summing an array of phases. Return None if it is marked unavailable."""
    text = _payload_text(payload)
    if text.lower() in _WORDS_FOR_NO_VALUE:
        return None
    value = _value_at_json_path(_parse_json(text), json_path) if json_path or text[0] in '{["' else text
    if not isinstance(value, list):
        return _to_float(value)
    if len(value) != phases:
        raise PayloadError(
            f"holds {len(value)} values. Set phases to add them up, or end json_path in .0 to take the first."
        )
    numbers = [number for number in map(_to_float, value) if number is not None]
    return sum(numbers) if len(numbers) == phases else None


def parse_text(payload: bytes, json_path: str) -> str:
    text = _payload_text(payload)
    return str(_value_at_json_path(_parse_json(text), json_path)) if json_path and text else text


def has_path(payload: bytes, json_path: str) -> bool:
    try:
        _value_at_json_path(
            _parse_json(payload[:MAX_PAYLOAD_BYTES].decode("utf-8-sig", "replace")), json_path
        )
    except PayloadError:
        return False
    return True


def _payload_text(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise PayloadError(f"sent over {MAX_PAYLOAD_BYTES:,} bytes. Check that it is the meter's topic.")
    return payload.decode("utf-8-sig", "replace").strip()


def _parse_json(text: str) -> object:
    try:
        # This parser refuses JSON with more than 200 levels of nesting.
        return from_json(text)
    except ValueError:
        raise PayloadError(
            f"sent {_quoted_excerpt(text)}, which is not JSON. Check topic and json_path."
        ) from None


def _value_at_json_path(value: object, json_path: str) -> object:
    key = ""
    for part in json_path.split(".") if json_path else ():
        key += part
        if isinstance(value, dict) and key in value:
            value, key = value[key], ""
        elif isinstance(value, list) and key in map(str, range(len(value))):
            value, key = value[int(key)], ""
        else:
            key += "."  # a key may itself contain dots, as OBIS codes do
    if key:
        found = f" Found there: {_quoted_excerpt(', '.join(value))}." if isinstance(value, dict) else ""
        raise PathError(f"has no {json_path}. Check json_path.{found}")
    return value


def _to_float(value: object) -> float | None:
    if isinstance(value, dict):
        raise PayloadError(f"holds JSON fields ({_quoted_excerpt(', '.join(value))}). Name one in json_path.")
    text = str(value).strip()
    if text.lower() in _WORDS_FOR_NO_VALUE:
        return None
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise PayloadError(
            f"sent {_quoted_excerpt(text)}, which is not a plain number. Check topic and json_path."
        )
    return float(text)


def _quoted_excerpt(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:59] + "…")
