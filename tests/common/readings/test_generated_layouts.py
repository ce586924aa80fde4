"""Writes a known home in random layouts, and checks that each is either read correctly or rejected."""

import random

from common.errors import InputError
from tests.support.home_days import VIENNA, holds, quarters, written

# Import, export, net, two tariffs, a counter and gas. The reader does not know the last two languages.
LANGUAGES = [
    ("Import", "Export", "Net", "peak", "off-peak", "meter reading", "Gas"),
    ("Netzbezug", "Einspeisung", "Saldo", "Hochtarif", "Niedertarif", "Zählerstand", "Gasverbrauch"),
    ("Soutirage", "Injection", "Net", "heures pleines", "heures creuses", "index", "Gaz"),
    ("Afname", "Teruglevering", "Netto", "normaal", "dal", "meterstand", "Gasverbruik"),
    ("Energia prelevata", "Energia immessa", "Netto", "F1", "F2", "lettura", "Gas"),
    ("Consumption", "Müük", "Kokku", "päev", "öö", "näit", "Gas"),
    ("Vételezés", "Betáplálás", "Egyenleg", "csúcs", "völgy", "állás", "Gáz"),
]
PERIODS = [quarters(first, 96 + more, seed) for seed, (first, more) in enumerate(
    [("2024-05-14T00:00", 0), ("2024-10-27T00:00", 4), ("2024-03-31T00:00", -4)]
)]  # fmt: skip
LAYOUT_COUNT = 250


def random_columns(rng):
    """Return each heading with the template of its cells, and whether any column holds export."""
    taken, given, net, high, low, counter, gas = rng.choice(LANGUAGES)
    exports = rng.random() < 0.8
    sides = [(taken, "taken"), (given, "given")][: 1 + exports]
    tariffs = [
        (f"{name} {tariff}", f"{side}{n}") for name, side in sides for n, tariff in ((1, high), (2, low))
    ]
    series = rng.choice([sides, sides, tariffs, sides + tariffs])
    if series is sides and exports and rng.random() < 0.4:
        series = [*sides, (net, "net")]
    way = rng.choice(["", "", "comma", "minus"])
    intervals = [
        (f"{name} (kWh)", f"{{{kwh}:{way if way != 'minus' or 'given' in kwh else ''}}}")
        for name, kwh in series
    ]
    mark = "comma" if way == "comma" else ""
    counters = [
        (f"{name} {counter} (kWh)", f"{{{kwh}_before:{mark}}}") for name, kwh in series if kwh != "net"
    ]
    columns = rng.choice([intervals, intervals, counters, intervals + counters])
    if not exports and rng.random() < 0.5:
        columns = [*columns, (f"{given} (kWh)", "")]
    if rng.random() < 0.3:
        columns = [*columns, (f"{gas} (m³)", f"{{other:{mark}}}")]
    return rng.sample(columns, len(columns)), exports


def layout(rng):
    columns, exports = random_columns(rng)
    rows = rng.choice(PERIODS)
    has_counters = any("_before" in cells for _, cells in columns)
    time = rng.choice(
        ["{t}", "{start:%d.%m.%Y %H:%M}", "{start:%Y-%m-%dT%H:%M%z}"] + ["{t_end}"] * (not has_counters)
    )
    ordered = rows[:: rng.choice([1, 1, -1])]
    shape = rng.choice(["wide", "wide", "long", "beside", "stacked"])
    headings, cells = zip(*columns, strict=True)
    if shape == "wide":
        text = written(";".join(["Time", *headings]), ";".join([time, *cells]), ordered)
    elif shape == "long":
        text = written("Time;Register;Value", "\n".join(f"{time};{h};{c}" for h, c in columns), ordered)
    elif shape == "beside":
        text = written(
            ";".join(f"Time;{h}" for h in headings), ";".join(f"{time};{c}" for c in cells), ordered
        )
    else:
        text = "\n".join(written(f"Time;{h}", f"{time};{c}", ordered) for h, c in columns)
    return text, rows, "given" if exports else "none"


def test_each_layout_is_right_or_refused(files):
    refused = 0
    for seed in range(LAYOUT_COUNT):
        text, rows, outward = layout(random.Random(seed))
        try:
            result = files.read(text, VIENNA, 15)
        except InputError:
            refused += 1
            continue
        assert len(result.homes) == 1, (seed, text[:400])
        assert holds(result, rows, "taken", outward), (seed, text[:400], result.description, result.notes)
    assert refused < LAYOUT_COUNT / 3
