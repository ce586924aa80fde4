"""Resamples external forecasts to the market's slots, and caches them on disk across restarts."""

import logging
import math
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

from common.days import Calendar
from common.documents import Model, read_document
from common.errors import InputError
from common.forecast import HISTORY_DAYS
from common.storage.atomic_write import write_atomically

log = logging.getLogger(__name__)

# Energy in kWh, keyed by the slot's start time. A missing key means that the value is unknown.
Slots = dict[int, float]

# Input limits, chosen by judgement to be far above any real home's forecast.
MAX_POWER_KW = 1000
MAX_SPAN_DAYS = 16

_DAY_SECONDS = 86_400
# Keep one day more than the history that a forecast uses, to allow for daylight-saving changes.
RETENTION_SECONDS = (HISTORY_DAYS + 1) * _DAY_SECONDS
_MAX_CACHE_BYTES = 4_000_000


class Interval(NamedTuple):
    start: int
    end: int
    kwh: float


def to_slots(intervals: Iterable[Interval], calendar: Calendar) -> Slots:
    """Spread each interval's energy evenly over its slots. Omit slots that are only partly covered."""
    ordered = sorted(intervals)
    if ordered and max(end for _, end, _ in ordered) - ordered[0].start > MAX_SPAN_DAYS * _DAY_SECONDS:
        raise InputError(f"it spans more than the limit of {MAX_SPAN_DAYS} days.")
    energy: Slots = defaultdict(float)
    seconds: dict[int, int] = defaultdict(int)
    reached = -math.inf
    for start, end, kwh in ordered:
        if not reached <= start < end:
            raise InputError("its intervals overlap or have no length.")
        if not is_plausible(kwh, end - start):
            raise InputError(f"it holds a value outside 0 to {MAX_POWER_KW} kW. Check the unit and sign.")
        reached = end
        for slot in range(calendar.slot_start(start), end, calendar.slot_seconds):
            overlap = min(end, slot + calendar.slot_seconds) - max(start, slot)
            energy[slot] += kwh * overlap / (end - start)
            seconds[slot] += overlap
    return {slot: kwh for slot, kwh in energy.items() if seconds[slot] == calendar.slot_seconds}


def is_plausible(kwh: float, seconds: int) -> bool:
    """Return whether this energy over `seconds` gives a mean power from 0 to `MAX_POWER_KW`."""
    return 0 <= kwh <= MAX_POWER_KW * seconds / 3600


def merge_slots(kept: Slots, fresh: Slots, now: float, calendar: Calendar) -> Slots:
    """Merge the `fresh` forecast into the `kept` one, and drop slots older than `RETENTION_SECONDS`.

    Recent past slots are kept because a home with only a grid meter uses past PV forecasts to infer its
    demand.
    """
    oldest = now - RETENTION_SECONDS
    max_slots = (RETENTION_SECONDS + MAX_SPAN_DAYS * _DAY_SECONDS) // calendar.slot_seconds
    return dict(sorted(item for item in (kept | fresh).items() if item[0] >= oldest)[:max_slots])


def load_cache(model: type[Model], path: Path) -> Model | None:
    if not os.path.lexists(path):
        return None
    try:
        return model.model_validate_json(read_document(path, _MAX_CACHE_BYTES))
    except (InputError, ValidationError):
        log.warning("The forecast cache %s cannot be read, so it starts afresh.", path)
        return None


def save_cache(content: BaseModel, path: Path) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.model_dump_json().encode())
    except OSError as error:
        log.warning("%s cannot be written: %s. Check the disk and its permissions.", path, error.strerror)
        return False
    return True
