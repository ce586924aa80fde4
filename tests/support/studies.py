"""Small neighbourhoods to study."""

import math
from array import array
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache

from common.series import Series
from sunpool.generated.neighbourhood import CALENDAR
from sunpool.study.options import StudyOptions
from sunpool.study.readings import generate_readings
from sunpool.study.run import conduct_study
from sunpool.study.workers import Workers

# Sydney's clocks go forward on the second of these days.
FIRST, LAST = date(2025, 10, 4), date(2025, 10, 6)


@cache
def street(homes=6):
    """Generated readings, from six weeks before FIRST to LAST."""
    return generate_readings(CALENDAR, StudyOptions(homes=homes, first_day=FIRST, last_day=LAST))


def options(**changes):
    usual = {"members": 3, "first_day": FIRST, "last_day": LAST, "capacity_kwh": 12, "forecast": "perfect"}
    return StudyOptions(**(usual | changes))


def study(readings=None, **changes):
    return conduct_study(readings or street(), options(**changes), Workers())


def altered(readings, change, start=-math.inf, end=math.inf, homes=None, sides=("demand_kwh", "pv_kwh")):
    """The readings with `change` applied to the slots that begin from `start` up to `end`."""

    def series(old):
        starts = range(old.start, old.end, old.slot_seconds)
        values = (change(v) if start <= at < end else v for at, v in zip(starts, old.values, strict=True))
        return Series(old.start, old.slot_seconds, array("d", values))

    changed = {
        name: replace(home, **{side: series(getattr(home, side)) for side in sides})
        for name, home in readings.homes.items()
        if homes is None or name in homes
    }
    return replace(readings, homes=readings.homes | changed)


def write_meters(path, homes, first=FIRST, last=LAST, header="home,start,demand_kwh,pv_kwh"):
    """A tidy file of name -> readings. Without "home" in the header, it names no home."""
    start, end = CALENDAR.instant(first), CALENDAR.instant(last + timedelta(days=1))
    rows = [header]
    for name, home in homes.items():
        label = '"' + name.replace('"', '""') + '",' if header.startswith("home") else ""
        for (at, demand), (_, pv) in zip(home.demand_kwh.known(), home.pv_kwh.known(), strict=True):
            if start <= at < end:
                rows.append(
                    f"{label}{datetime.fromtimestamp(at, CALENDAR.zone).isoformat()},{demand:.6f},{pv:.6f}"
                )
    path.write_text("\n".join(rows) + "\n", encoding="utf-8")
    return path


def write_settings(folder, tables=""):
    path = folder / "operator.toml"
    path.write_text(
        'community = "elm"\ntimezone = "Australia/Sydney"\ncurrency = "EUR"\n'
        f'[broker]\nurl = "mqtt://127.0.0.1:1883"\n{tables}'
    )
    return path
