"""Checks a meter's sign and unit settings against a few seconds of its live values."""

from collections.abc import Collection, Sequence
from datetime import time
from statistics import median

from common.findings import Finding
from common.meter.doubts import NOISE_KW, Doubt
from common.meter.meter import MeterStatus

UNSIGNED_MESSAGE = (
    "The grid meter seems to have no sign, like a PZEM: it would count export as import. Fit one that tells "
    "them apart. If there is no PV, set pv_kw = 0 under [forecast.profile]; if it does show export as "
    'negative, add overrule = ["unsigned"] under [meter].'
)

# Between these local times, PV is assumed to produce nothing, even in summer. Chosen by judgement.
_NIGHT_FROM, _NIGHT_UNTIL = time(22, 30), time(3, 30)
# A home's load is assumed to be between 20 W and 20 kW. If a meter publishes kW but the settings say W, such
# a load is read as less than 20 W. A reading below this limit therefore suggests the wrong unit. Chosen by
# judgement.
_MIN_HOME_LOAD_W = 20
# The tolerance when comparing grid and PV power, whose samples are not simultaneous. Chosen by judgement.
_TOLERANCE_KW = 0.3


def check_meter(
    statuses: Sequence[MeterStatus], local_time: time, overruled: Collection[Doubt] = ()
) -> list[Finding]:
    """Return findings on the meter's unit and sign, from one or more `statuses` in time order."""
    findings = [Finding(False, problem) for problem in statuses[-1].problems] if statuses else []
    grid = [status.grid_kw for status in statuses if status.grid_kw is not None]
    if not grid:
        return findings or [_no_power_finding(statuses)]
    if not findings:
        findings.append(_check_unit(max(map(abs, grid))))
    pv = [status.pv_kw for status in statuses if status.pv_kw is not None]
    pv_kw = median(pv) if pv else None
    is_night = not _NIGHT_UNTIL <= local_time < _NIGHT_FROM
    if pv_kw is not None and (fault := _describe_pv_fault(pv_kw, is_night)):
        findings.append(Finding(False, fault))
        pv_kw = None
    if statuses[-1].has_sign is False and "unsigned" not in overruled:
        return [*findings, Finding(False, UNSIGNED_MESSAGE)]
    sign = _check_sign(median(grid), pv_kw, is_night)
    if sign.ok is False and "reversed" in overruled:
        sign = Finding(
            None, "The sign cannot be told: the grid meter shows export, which a home battery explains."
        )
    return [*findings, sign]


def _no_power_finding(statuses: Sequence[MeterStatus]) -> Finding:
    """Return the finding to show when the grid meter has not yet given a power value."""
    if statuses and not statuses[-1].stale:
        return Finding(None, "The meter is heard, but its counters need a minute or two to show a power.")
    return Finding(
        None,
        "No fresh value has come from the grid meter yet; a retained one does not count. "
        "If it should have sent one by now, check its topic and that it uses this broker.",
    )


def _check_unit(peak_kw: float) -> Finding:
    if peak_kw * 1000 >= _MIN_HOME_LOAD_W:
        return Finding(True, f"The unit looks right: the grid meter reads up to {peak_kw:.2f} kW.")
    if peak_kw == 0:
        return Finding(None, "The unit cannot be told yet: the grid meter reads zero. Switch on a kettle.")
    return Finding(
        False,
        f"The unit looks wrong: the grid meter reads only {peak_kw * 1000:.3g} W. Unless PV or a home "
        "battery is balancing the load, set unit to kW (kWh for a counter).",
    )


def _describe_pv_fault(pv_kw: float, is_night: bool) -> str | None:
    if pv_kw < -_TOLERANCE_KW:
        return f"The PV sign looks wrong: it reads {pv_kw:.2f} kW. Change pv.invert."
    if is_night and pv_kw > _TOLERANCE_KW:
        return f"The PV meter reads {pv_kw:.2f} kW at night. Check its topic, and the time zone."
    return None


def _check_sign(grid_kw: float, pv_kw: float | None, is_night: bool) -> Finding:
    if is_night and grid_kw < -NOISE_KW:
        evidence = "at night"
    elif pv_kw is not None and -grid_kw > pv_kw + _TOLERANCE_KW:
        evidence = f"while PV makes {pv_kw:.2f} kW"
    elif grid_kw > NOISE_KW and (is_night or (pv_kw is not None and grid_kw > pv_kw + _TOLERANCE_KW)):
        return Finding(True, f"The sign looks right: {grid_kw:.2f} kW of import, more than PV could export.")
    else:
        return Finding(
            None,
            f"The sign cannot be told yet: the grid meter reads {grid_kw:+.2f} kW. "
            "Switch on a kettle and check again: the figure should rise by about 2 kW.",
        )
    return Finding(
        False,
        f"The sign looks wrong: {-grid_kw:.2f} kW of export {evidence}. Unless a home battery is exporting, "
        "change grid.invert (for counters, swap import and export).",
    )
