"""Following the meter with all the PV and the battery behind the site's meter, under a key of one round.

python -m benchmarks.site_meter ausgrid-2012-13.csv.gz SETTINGS...

Each SETTINGS is an operator.toml under `sharing`, which gives the battery and the prices. The 40 homes have
equal shares, and the site has none. The optimum with hindsight is computed here, without Sunpool's optimiser.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.following import FIRST, HOMES, LAST, OURS, compare
from common.readings import HomeReadings
from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.sharing.market import sharing_market
from operator_agent.settings.equipment import Battery
from operator_agent.settings.members import Member
from sunpool.api import load_readings
from sunpool.study.period import StudyPeriod, choose_period
from sunpool.study.readings import Readings
from sunpool.study.rules import StudyRules, read_rules

SITE = "site"
# A slot's cost: rising battery flows in kWh, and the cost in cents at each, relative to an idle battery.
SlotCost = tuple[Vector, Vector]


def with_one_roof(readings: Readings) -> Readings:
    """Return the first homes' demand, and one more member that has all of their PV."""
    homes = dict(list(readings.homes.items())[:HOMES])
    first = next(iter(homes.values())).pv_kwh
    nothing = replace(first, values=np.zeros(len(first.values)))
    roof = replace(first, values=np.sum([home.pv_kwh.values for home in homes.values()], axis=0))
    consumers = {name: HomeReadings(home.demand_kwh, nothing, False) for name, home in homes.items()}
    return replace(readings, homes=consumers | {SITE: HomeReadings(nothing, roof, False)})


def slot_costs(period: StudyPeriod, rules: StudyRules, max_kwh: float) -> Iterator[SlotCost]:
    """Yield each slot's exact cost. A home takes the lesser of its need and an equal part of the export."""
    for day in period.days:
        market = sharing_market(rules.sharing, rules.plans, 0, day, {}, rules.day_ahead)
        surpluses = period.metered_loads(HOMES + 1, day).surpluses_kwh
        for slot, (needs, pv) in enumerate(zip(-surpluses[:-1].T, surpluses[-1], strict=True)):
            flows = np.unique(np.clip([-max_kwh, 0, pv, max_kwh, *(pv - HOMES * needs)], -max_kwh, max_kwh))
            exported = np.maximum(pv - flows, 0)
            shared = np.minimum(needs, exported[:, np.newaxis] / HOMES).sum(axis=1)
            cents = np.maximum(flows - pv, 0) * market.site.import_price[slot]
            cents -= shared * (market.community.import_price[slot] - market.fee[slot])
            cents -= (exported - shared) * market.site.export_price[slot]
            yield flows, cents - cents[flows == 0]


def hindsight_cents(costs: Iterator[SlotCost], battery: Battery, retention: float) -> float:
    """Return the battery's greatest possible benefit over the whole period, ending at any level.

    The least cost of reaching each level is convex and piecewise linear, if every slot's cost is. It is
    carried from slot to slot exactly, by merging the two functions' segments in order of slope.
    """
    levels, cents = np.array([battery.initial_kwh]), np.zeros(1)
    for flows, slot_cents in costs:
        gains = flows * np.where(flows > 0, battery.charge_factor, battery.discharge_factor)
        widths = np.append(np.diff(retention * levels), np.diff(gains))
        rises = np.append(np.diff(cents), np.diff(slot_cents))
        order = np.argsort(rises / np.maximum(widths, 1e-12))
        reached = retention * levels[0] + gains[0] + np.append(0, widths[order].cumsum())
        totals = cents[0] + slot_cents[0] + np.append(0, rises[order].cumsum())
        levels = np.unique(reached.clip(battery.reserve_kwh, battery.capacity_kwh))
        cents = np.interp(levels, reached, totals)
    return float(-cents.min())


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("settings", type=Path, nargs="+")
    arguments = parser.parse_args(argv)
    readings = with_one_roof(load_readings(arguments.file, timezone="Australia/Sydney"))
    period = choose_period(readings, list(readings.homes), HOMES + 1, FIRST, LAST)
    hours = period.calendar.slot_minutes / 60
    print(f"| Settings | Hindsight, cents | {' | '.join(OURS)} |\n|---|--:|{'--:|' * len(OURS)}")
    for path in arguments.settings:
        rules = read_rules(path, readings.calendar)
        one_round = {"connection": "separate", "key": "fixed", "rounds": 1, "site_home": SITE}
        sharing = rules.sharing.model_copy(update=one_round)
        rules, battery = replace(rules, sharing=sharing, enrolled={SITE: Member(share=0)}), rules.battery
        costs = slot_costs(period, rules, (battery.max_power_kw or battery.capacity_kwh / hours) * hours)
        best = hindsight_cents(costs, battery, battery.retention_per_day ** (hours / 24))
        results = compare(period, rules, HOMES + 1, OURS).values()
        cells = [f"{result.battery_benefit / best:.1%}, {seconds:.1f} s" for result, seconds in results]
        print(f"| {path.stem} | {best:,.0f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
