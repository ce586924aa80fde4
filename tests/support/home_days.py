"""A generated home with panels, quarter-hour by quarter-hour, to be written out in any layout."""

import math
import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from tests.support.meter_files import lines, only_home

VIENNA = "Europe/Vienna"
QUARTER = timedelta(minutes=15)


class Kwh(float):
    """In a template: {use}, or {use:comma}, {use:kw}, {use:w}, {use:minus}, or {use:blank} for no zeros."""

    def __format__(self, way):
        scale = {"kw": 4, "w": 4000, "minus": -1}.get(way, 1)
        text = "" if way == "blank" and not self else f"{self * scale:z.{0 if way == 'w' else 3}f}"
        return text.replace(".", ",") if way == "comma" else text


def quarters(first="2024-05-14T00:00", count=96, seed=0):
    """Each amount comes with its counter, as `use_before` and `use_after`. Tariff 1 is 07:00 to 17:00."""
    zone, chance, counters, rows = ZoneInfo(VIENNA), random.Random(seed), Counter(), []
    origin = datetime.fromisoformat(first).replace(tzinfo=zone).astimezone(UTC)
    for step in range(count):
        start = (origin + step * QUARTER).astimezone(zone)
        hour = start.hour + start.minute / 60
        use = round(chance.uniform(0.05, 0.5), 3)
        pv = round(max(math.sin((hour - 6) / 13 * math.pi), 0) * chance.uniform(0.4, 1) * (6 < hour < 19), 3)
        taken, given, high = max(use - pv, 0), max(pv - use, 0), 7 <= hour < 17
        amounts = {
            "use": use, "pv": pv, "taken": taken, "given": given, "net": use - pv, "none": 0,
            "taken1": taken * high, "taken2": taken * (not high), "given1": given * high,
            "given2": given * (not high), "share": round(taken * 0.3, 3), "other": chance.uniform(0, 0.9),
        }  # fmt: skip
        row = {
            "start": start,
            "end": (origin + (step + 1) * QUARTER).astimezone(zone),
            "number": step % 96 + 1,
        }
        row |= {"t": f"{start:%Y-%m-%d %H:%M}", "t_end": f"{row['end']:%Y-%m-%d %H:%M}"}
        for name, kwh in amounts.items():
            row |= {name: Kwh(kwh), f"{name}_before": Kwh(4000 + counters[name])}
            counters[name] += kwh
            row[f"{name}_after"] = Kwh(4000 + counters[name])
        rows.append(row)
    return rows


def written(header, template, rows):
    return lines(header, *(template.format(**row) for row in rows))


def holds(meter_file, rows, inward, outward):
    """Whether its one home has those amounts in those slots. Counters alone cannot give the last."""
    home = only_home(meter_file)
    return (
        home.demand_kwh.start == rows[0]["start"].timestamp()
        and len(rows) - len(home.demand_kwh.values) in (0, 1)
        and all(
            abs(kwh - row[name]) < 0.002
            for series, name in ((home.demand_kwh, inward), (home.pv_kwh, outward))
            for kwh, row in zip(series.values, rows, strict=False)
        )
    )
