"""Reports when the feeder's measured load exceeded its limits."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from common.days import ONE_DAY
from common.findings import Finding
from common.text.formatting import count_of
from operator_agent.control.dispatch.excess import find_limit_excesses
from operator_agent.control.dispatch.load_scenarios import BASELINE
from operator_agent.control.dispatch.past import metered_kwh
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.equipment import GridLimits


def feeder_limit_findings(settings: OperatorSettings, ledger: Ledger, now: float) -> Iterator[Finding]:
    """Yield a fault for each feeder power limit exceeded today, and a note for each exceeded yesterday."""
    if settings.feeder.limits == GridLimits():
        return
    today = settings.calendar.day_at(now)
    for name, day in (("Today", today), ("Yesterday", settings.calendar.day(today.date - ONE_DAY))):
        baseline = metered_kwh(settings, ledger, day, ledger.days.absences(day.date), now)[BASELINE]
        load_kw = (
            (baseline + np.array(ledger.meters.battery_flows(day, settings.is_shadow)))
            * 3600
            / day.slot_seconds
        )
        for excess in find_limit_excesses(settings.feeder.limits, load_kw):
            at = datetime.fromtimestamp(day.slot_starts[excess.worst_slot], day.zone)
            yield Finding(
                False if day is today else None,
                f"{name} the {excess.name} limit of {excess.limit_kw:g} kW was exceeded in "
                f"{count_of(excess.slots, 'slot')}{', with the simulated battery' * settings.is_shadow}: "
                f"the feeder carried {excess.worst_kw:.1f} kW from {at:%H:%M}.",
                f"limit-exceeded:{excess.name}",
            )
