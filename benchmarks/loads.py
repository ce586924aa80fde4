"""How well and how fast loads' hours are agreed: `python -m benchmarks.loads`.

Generated days are set against their least cost from HiGHS. A gateway's answers are timed from the offer's
bytes to the answer's, in CPU time, with its real records and a month of history.
"""

import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from common.clock import ManualClock
from common.days import ONE_DAY, Calendar, dates_between
from common.meter.meter import Reading
from common.protocol.codec import decode, encode_broadcast, encode_from_home
from common.protocol.messages import FROM_OPERATOR
from common.protocol.sharing import SharingOffer
from sunpool.demo.community import DEMO_DATE
from sunpool.generated.neighbourhood import CALENDAR, generate_day
from sunpool.in_memory import negotiate_in_memory, schedule_at_own_prices
from tests.support.flexible_days import case_with_loads, community_cost, least_cost
from tests.support.loads import CAR, TANK, gateway, home_with

THREE_LOADS = [CAR, TANK, TANK | {"name": "pool", "energy_kwh": 7, "power_kw": 1.1, "min_run_minutes": 120}]
# Other days than those on which the stiffness was chosen.
FIRST_SEED = 100


def gap_row(title: str, days: int, switched: bool = False, **terms: object) -> str:
    shares, rounds = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + days):
        case = case_with_loads(seed, **terms)
        market, needs = case.market(), case.needs
        if switched:  # a window in two pieces is a real gateway's two needs, so those stay variable
            needs = {
                home: [
                    replace(n, least_kwh=min(max(n.max_kwh), 1.8), least_slots=2)
                    if min(n.max_kwh) or not (n.max_kwh[0] and n.max_kwh[-1])
                    else n
                    for n in own
                ]
                for home, own in needs.items()
            }
        loads = schedule_at_own_prices(market, case.surpluses_kwh, needs)
        plan = negotiate_in_memory(case.feeder, market, case.surpluses_kwh, loads).plan
        early, least = least_cost(case, early=True), least_cost(case)
        rounds.append(plan.rounds)
        shares += [(early - community_cost(plan)) / (early - least)] if early - least > 1 else []
    figures = f"{statistics.median(shares):.1%} | {min(shares):.1%}"
    figures += f" | {sum(share >= 0.98 for share in shares)} of {len(shares)}"
    return f"| {title} | {figures} | {statistics.mean(rounds):.0f} |"


def answer_row(folder: Path, slot_minutes: int) -> str:
    calendar, chance = Calendar(CALENDAR.zone, slot_minutes), np.random.default_rng(0)
    day, settings = calendar.day(DEMO_DATE), home_with(folder, THREE_LOADS, slot_minutes=slot_minutes)
    count, times = day.slot_count, []
    with gateway(settings, ManualClock(day.start - 43_200)) as (trading, records):
        for past in map(calendar.day, dates_between(day.date - 30 * ONE_DAY, day.date - 2 * ONE_DAY)):
            metered = generate_day(past, 1)
            series = metered.demand_kwh[0].tolist(), metered.pv_kwh[0].tolist()
            records.readings.add_imported(map(Reading, past.slot_starts, *series))
        for load in settings.loads:
            records.loads.set_used_kwh(load.name, {day.start - 31 * 86_400: 0})
        fields = {"day": day.date, "negotiation": 1, "expires_at": day.start, "start": day.start}
        for side, price in (("import", 32.0), ("export", 5.0)):
            fields |= {f"{side}_price": [price] * count, f"local_{side}_price": [price] * count}
        for number in range(1, 30):
            signal = {
                "signal": chance.uniform(5, 32, count).tolist(),
                "import_fee": [4.0] * count,
                "stiffness": 5.0,
            }
            offer = SharingOffer(
                **fields, **signal if number > 1 else {}, round=number, slot_minutes=slot_minutes
            )
            message, began = encode_broadcast(settings.topics, offer), time.process_time()
            (answer,) = trading.receive(decode(message, FROM_OPERATOR))
            encode_from_home(settings.topics, settings.home, answer)
            times.append(1000 * (time.process_time() - began))
    return (
        f"| {count} | {times[0]:.0f} ms | {statistics.median(times[1:]):.1f} ms | {max(times[1:]):.1f} ms |"
    )


if __name__ == "__main__":
    print("| Slots | Round 1, with its forecast | A later round | The slowest of those |\n|---|---|---|---|")
    for minutes in (30, 15, 5):
        with tempfile.TemporaryDirectory() as scratch:
            print(answer_row(Path(scratch), minutes), flush=True)
    print("\n| Days | Median | Worst | At 98% or more | Mean rounds |\n|---|---|---|---|---|")
    print(gap_row("One connection", 40), flush=True)
    print(gap_row("Separate, with a fee", 10, connection="separate", fee=6, homes=8), flush=True)
    print(gap_row("With least powers and runs", 20, switched=True))
