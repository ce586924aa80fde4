"""The warnings that a reader should see before acting on a study's result."""

import re

from common.market_model import Model
from common.text.formatting import count_of
from sunpool.study.options import Dispatch, Foresight
from sunpool.study.results import Study

PAPER_CAVEAT = (
    "These are not savings on today's bills. They assume a grid price that rises with the street's load, and "
    "that exports earn the same price. A member's saving comes from the change in that price, which homes "
    "that are not members get too."
)
# A study shorter than this many days misses most of a season, so the report warns that its yearly figures are
# unreliable. The four thresholds here were chosen by judgement. They affect only the warnings, and not the
# results.
ALL_SEASONS_DAYS = 300
_NOTABLE_SHARE_OF_DAYS = 0.05
_MIN_HOMES_WITHOUT_WARNING = 10
_MIN_DAYS_WITHOUT_WARNING = 28


def leading_warnings(study: Study) -> list[str]:
    """Return the warnings to show above the study's main result, which could mislead without them."""
    return study.doubts if study.is_sharing else [*study.doubts, PAPER_CAVEAT]


def closing_warnings(study: Study) -> list[str]:
    """Return the warnings to show after the results: the limits of the study's method and data."""
    sharing, is_street_unknown = (
        study.prices.sharing,
        study.tariff == "calibrated" and not study.feeder_metered,
    )
    has_battery, follows = study.battery.capacity_kwh > 0, study.dispatch is Dispatch.FOLLOW
    relaxed = study.models[study.model].days_relaxed
    sentences = {
        "These homes are generated. No figure here comes from a real meter.": not study.sources,
        f"Yearly figures are scaled up from {count_of(study.days, 'day')}, and other seasons will differ.": (
            study.days < ALL_SEASONS_DAYS
        ),
        "The feeder's meter shows more sent back than drawn. If that is not so, it was read with the wrong "
        "sign. See --sign.": study.feeder_metered and sum(study.baseline.mean_load_kw) < 0,
        f"The price is scaled as if the whole street were {count_of(study.home_count, 'home')}. Add more "
        "homes, or the feeder's meter with --feeder.": is_street_unknown
        and study.home_count < _MIN_HOMES_WITHOUT_WARNING,
        "Each day was planned with hindsight. A real battery has only forecasts, and earns less.": (
            has_battery and not follows and study.forecast is Foresight.PERFECT
        ),
        "The energy in the battery at the start and at the end is not priced. Over so few days, that "
        "matters.": (has_battery and follows and study.days < _MIN_DAYS_WITHOUT_WARNING),
        "The centralized model is a yardstick. It cannot be run as a market.": study.model
        is Model.CENTRALIZED,
        "No network fee is counted on shared energy. Most schemes charge one, which comes out of these "
        "gains. Give yours with --fee, or as sharing.fee in the settings.": (
            sharing is not None
            and sharing.connection == "separate"
            and sharing.key != "none"
            and sharing.fee.lowest == sharing.fee.highest == 0
        ),
        f"On {count_of(relaxed, 'day')} a feeder limit was exceeded, or the battery's plan could not keep "
        "to its limits.": relaxed > 0,
        "The cost of running the co-operative, such as meters and billing, is not counted.": study.is_sharing,
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def data_gap_warnings(study: Study) -> list[str]:
    """Return a short line for each kind of data gap that affects enough days to change the result."""
    counts = {
        "Days with no history to forecast from, which pulls the result down": len(study.days_cold_start),
        "Days left out for missing readings": len(study.days_left_out),
    }
    return [
        f"{what}: {count:,}." for what, count in counts.items() if count > _NOTABLE_SHARE_OF_DAYS * study.days
    ]


def other_notes(study: Study) -> list[str]:
    """Return the study's notes, without those that `leading_warnings` already shows."""
    return [note for note in study.notes if note not in study.doubts]


def strip_flag_advice(note: str) -> str:
    """Return the note without its advice about command-line flags, which is of no use to a report's reader.

    The note's first sentence describes the problem, so it is kept even if it mentions a flag.
    """
    fact, *advice = re.split(r"(?<=\.) (?=[A-Z])", note)
    return " ".join([fact, *(sentence for sentence in advice if " --" not in sentence)])
