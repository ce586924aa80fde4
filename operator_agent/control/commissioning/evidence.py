"""Estimates the battery's actual power from its charge level, the feeder's meter, and its reported power."""

from dataclasses import dataclass
from enum import Enum
from itertools import pairwise
from statistics import fmean, median, pstdev

from operator_agent.control.commissioning.programme import SETTLE_SECONDS
from operator_agent.control.commissioning.runner import CONSECUTIVE_SAMPLES, Phase, Samples
from operator_agent.settings.battery import BatterySettings

# A battery rounds the charge level that it reports. The rounding step is assumed to lie between these two
# shares of the capacity.
_MIN_LEVEL_STEP_SHARE, _MAX_LEVEL_STEP_SHARE = 0.001, 0.01
# The battery has responded once it reaches this share of the set-point. Set by judgement.
_RESPONDED_SHARE = 0.8


class PowerEvidence(Enum):
    """The measurement from which the battery's power is estimated. Each value is its name in a finding."""

    LEVEL = "its level"
    METER = "the feeder's meter"
    REPORT = "its own report"


@dataclass(frozen=True)
class Estimate:
    """The battery's power according to one kind of evidence, give or take `margin_kw`."""

    source: PowerEvidence
    power_kw: float
    margin_kw: float = 0.0


def estimate_while_driven(
    before: Phase, during: Phase, after: Phase, battery: BatterySettings
) -> list[Estimate]:
    """Estimate the power while a set-point was held.

    The change in charge level is measured between the rest periods before and after the set-point. A battery
    that reports its level late therefore does not distort the estimate.
    """
    levels = _settled_values(before.level_kwh), _settled_values(after.level_kwh)
    reported = _settled_values(during.reported_kw)
    return [
        *_estimate_from_level(*levels, during, battery),
        *_estimate_from_meter(before, during, after),
        *([Estimate(PowerEvidence.REPORT, median(reported))] if reported else []),
    ]


def estimate_after_silence(
    before: Phase, during: Phase, after: Phase, battery: BatterySettings
) -> list[Estimate]:
    """Estimate the power while no set-point was sent.

    The battery should be idle for this whole phase. So the estimate from its reported power is the worst
    case: the largest power that lasted for several samples.
    """
    levels, reported = list(during.level_kwh.values()), list(during.reported_kw.values())
    sustained_kw = [
        median(reported[at : at + CONSECUTIVE_SAMPLES])
        for at in range(len(reported) - CONSECUTIVE_SAMPLES + 1)
    ]
    return [
        *_estimate_from_level(levels[:CONSECUTIVE_SAMPLES], levels[-CONSECUTIVE_SAMPLES:], during, battery),
        *_estimate_from_meter(before, during, after),
        *([Estimate(PowerEvidence.REPORT, max(sustained_kw, key=abs))] if sustained_kw else []),
    ]


def resting_feeder_kw(rest: Phase) -> float | None:
    """Return the feeder's mean power while the battery was at rest, or None without samples."""
    settled = _settled_values(rest.feeder_kw)
    return fmean(settled) if settled else None


def response_seconds(samples: Samples, resting_kw: float, power_kw: float) -> float | None:
    """Return the seconds until the battery responded to a set-point of `power_kw`, or None if it never did.

    It has responded when two consecutive samples differ from `resting_kw` by most of `power_kw`.
    """
    moved = {at: abs(kw - resting_kw) >= _RESPONDED_SHARE * power_kw for at, kw in samples.items()}
    return next((at for at, following in pairwise(moved) if moved[at] and moved[following]), None)


def _estimate_from_level(
    first: list[float], last: list[float], during: Phase, battery: BatterySettings
) -> list[Estimate]:
    """Estimate the power from the change in charge level between the `first` and the `last` samples."""
    if not (first and last):
        return []
    steps = [
        abs(later - earlier) for earlier, later in pairwise(during.level_kwh.values()) if later != earlier
    ]
    rounding_kwh = max(
        min([*steps, _MAX_LEVEL_STEP_SHARE * battery.capacity_kwh]),
        _MIN_LEVEL_STEP_SHARE * battery.capacity_kwh,
    )
    moved_kwh, hours = median(last) - median(first), during.seconds / 3600
    factor = battery.charge_factor if moved_kwh > 0 else battery.discharge_factor
    return [Estimate(PowerEvidence.LEVEL, moved_kwh / factor / hours, rounding_kwh / factor / hours)]


def _estimate_from_meter(*phases: Phase) -> list[Estimate]:
    """Estimate the battery's power from the feeder's meter before, during and after a test phase.

    The margin of error reflects how much the homes' own load varied in that time.
    """
    before, during, after = samples = [_settled_values(phase.feeder_kw) for phase in phases]
    if not all(samples):
        return []
    margin_kw = abs(fmean(after) - fmean(before)) / 2 + max(map(pstdev, samples))
    return [Estimate(PowerEvidence.METER, fmean(during) - (fmean(before) + fmean(after)) / 2, margin_kw)]


def _settled_values(samples: Samples) -> list[float]:
    """Return the samples that were taken after the battery had had time to reach its new power."""
    return [value for seconds, value in samples.items() if seconds >= SETTLE_SECONDS]
