"""Finds the soft limits that a schedule breaks, and words each breach for people."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

from operator_agent.market.optimiser.day import FeederDay, Vector

# A limit counts as broken only if it is exceeded by more than this. Chosen by judgement: far above the
# solvers' rounding errors, and a tenth of the 1 Wh that a meter counts.
TOLERANCE_KWH = 1e-4


class SoftLimit(StrEnum):
    """A limit that a plan may break if no schedule can keep it. Each value is the name of its setting."""

    IMPORT = "max_import_kw"
    EXPORT = "max_export_kw"
    RESERVE = "reserve_kwh"
    END_LEVEL = "final_kwh"


@dataclass(frozen=True)
class Breach:
    """A soft limit that a schedule breaks.

    `sentence` describes the breach for people. Code should compare `limit` and `setting` instead.
    """

    limit: SoftLimit
    # The configured value of the limit: kW for a feeder limit, and kWh for a battery level.
    setting: float
    sentence: str


def find_breaches(day: FeederDay, load_kwh: Vector, levels_kwh: Vector) -> list[Breach]:
    """Return a breach for each soft limit that the feeder's load or the battery's levels break."""
    battery, breaches = day.battery, []
    for limit, name, limit_kw, sign in (
        (SoftLimit.IMPORT, "import", day.grid.max_import_kw, 1),
        (SoftLimit.EXPORT, "export", day.grid.max_export_kw, -1),
    ):
        if limit_kw is None:
            continue
        over = _significant_excesses(sign * load_kwh - limit_kw * day.slot_hours)
        if over.size:
            sentence = (
                f"The {name} limit of {limit_kw:g} kW is exceeded in {_format_slots(over.size)}, "
                f"by up to {over.max() / day.slot_hours:.3g} kW: the battery cannot do more."
            )
            breaches.append(Breach(limit, limit_kw, sentence))
    if (under := _significant_excesses(battery.reserve_kwh - levels_kwh)).size:
        sentence = (
            f"The charge is below the reserve of {battery.reserve_kwh:g} kWh in {_format_slots(under.size)}, "
            f"by up to {under.max():.3g} kWh."
        )
        breaches.append(Breach(SoftLimit.RESERVE, battery.reserve_kwh, sentence))
    if abs(levels_kwh[-1] - battery.end_level_kwh) > TOLERANCE_KWH:
        sentence = (
            f"The end level is {levels_kwh[-1]:.2f} kWh, not {battery.end_level_kwh:.2f} kWh: "
            "that is the nearest the other limits allow."
        )
        breaches.append(Breach(SoftLimit.END_LEVEL, battery.end_level_kwh, sentence))
    return breaches


def settings_by_limit(breaches: Iterable[Breach]) -> dict[SoftLimit, float]:
    """Return the breaches in the form that a plan or a schedule stores as `relaxed_limits`."""
    return {breach.limit: breach.setting for breach in breaches}


def undeclared_breaches(
    breaches: Iterable[Breach], relaxed_limits: Mapping[SoftLimit, float]
) -> list[Breach]:
    """Return the breaches that a plan has not declared in its `relaxed_limits`.

    A breach also counts as undeclared if its limit is listed there with a different configured value.
    """
    return [
        breach
        for breach in breaches
        if breach.limit not in relaxed_limits
        or abs(relaxed_limits[breach.limit] - breach.setting) > TOLERANCE_KWH
    ]


def _significant_excesses(excess_kwh: Vector) -> Vector:
    return excess_kwh[excess_kwh > TOLERANCE_KWH]


def _format_slots(count: int) -> str:
    return "1 slot" if count == 1 else f"{count} slots"
