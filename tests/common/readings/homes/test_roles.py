"""Each energy column is used, is shown to be redundant, or causes an error that asks for its role."""

import json

import pytest

from common.errors import InputError
from tests.support.home_days import VIENNA, holds, quarters, written
from tests.support.meter_files import demand_of, lines, noted, pv_of, table

DAY = quarters()
GRID, GROSS, TAKEN, GIVEN = ("taken", "given"), ("use", "pv"), ("taken", "none"), ("none", "given")


@pytest.fixture
def read(files):
    def read(header, template, rows=DAY, **options):
        return files.read(written(header, template, rows), VIENNA, 15, **options)

    return read


LAYOUTS = {
    "Dutch tariffs": (
        "Datum;Verbruik laag tarief (kWh);Verbruik hoog tarief (kWh);Teruglevering laagtarief (kWh);"
        "Teruglevering hoogtarief (kWh)",
        "{t};{taken2};{taken1};{given2};{given1}", GRID,
    ),
    "Swiss tariffs": (
        "Zeit;Bezug HT (kWh);Bezug NT (kWh);Rücklieferung (kWh)", "{t};{taken1};{taken2};{given}", GRID,
    ),
    "French counters": (
        "Date;Index HP (kWh);Index HC (kWh);Index injection (kWh)",
        "{t};{taken1_before};{taken2_before};{given_before}", GRID,
    ),
    "Italian bands": (
        "Data;Prelevata F1 (kWh);Prelevata F2 (kWh);Immessa (kWh);Energia reattiva",
        "{t};{taken1:comma};{taken2:comma};{given:comma};{other:comma}", GRID,
    ),
    "registers known only by taking turns": (
        "time,Import alpha kWh,Import beta kWh,Export alpha kWh,Export beta kWh",
        "{t},{taken1},{taken2},{given1},{given2}", GRID,
    ),
    "production called usage": (
        "time,ElectricityConsumptionUsageKwh,ElectricityProductionUsageKwh",
        "{t},{taken},{given:minus}", GRID,
    ),
    "the grid beside feed-in": ("time,Feed-In_kW,Grid_kW", "{t},{given:kw},{taken:kw}", GRID),
    "plus and minus": ("time,A- kWh,A+ kWh,R+,Q- kvar", "{t},{given},{taken},{other},{other}", GRID),
    "registers by their codes": ("time;Code;kWh", "{t};1.8.0;{taken}\n{t};2.8.0;{given}", GRID),
    "consumption that stops for export": (
        "time,Consumption kWh,Solar kWh,Export kWh", "{t},{taken},{pv},{given}", GRID,
    ),
    "a controlled load beside import": (
        "time,Import kWh,Controlled load kWh,Export kWh", "{t},{taken1},{taken2},{given}", GRID,
    ),
    "a counter beside starts": ("time;Zählerstand;Bezug kWh", "{t};{taken_before};{taken}", TAKEN),
    "an unnamed counter": ("time;Xa kWh;Bezug kWh", "{t};{taken_after};{taken}", TAKEN),
    "an unnamed sum": (
        "time,Import Xa kWh,Import T1 kWh,Import T2 kWh", "{t},{taken},{taken1},{taken2}", TAKEN,
    ),
    "a net that names the others": ("time,Ut kWh,Inn kWh,Xa kWh", "{t},{given},{taken},{net}", GRID),
    "a net that proves blanks": (
        "time,Import kWh,Export kWh,Net kWh", "{t},{taken:blank},{given:blank},{net}", GRID,
    ),
    "a total that is a net": ("time,Use kWh,Export kWh,Total use kWh", "{t},{taken},{given},{net}", GRID),
    "an empty column of export": ("time,Import kWh,Export kWh", "{t},{taken},", TAKEN),
    "a community's shares": (
        "Zeit;Verbrauch (kWh);Restnetzbezug (kWh);Eigendeckung (kWh);Ideeller Anteil (kWh)",
        "{t};{taken};{taken1};{share};{other}", TAKEN,
    ),
    "an appliance": ("time,Import kWh,Export kWh,Wallbox kWh", "{t},{taken},{given},{other}", GRID),
    "power beside energy": ("Datum;Einspeisung kWh;kW", "{t};{given};{given:kw}", GIVEN),
    "gas among the rows": ("time,Type,kWh", "{t},Elektriciteit,{taken}\n{t},Gas,{other}", TAKEN),
    "a role among the titles": ("Richtung;Einspeisung\nZeit;kWh", "{t};{taken}", ("none", "taken")),
    "a title that only asks": ("Solar;No\nZeit;kWh", "{t};{taken}", TAKEN),
    "unnamed values that follow the sun": ("time,kWh", "{t},{given}", GIVEN),
    "an empty column of homes": ("home,start,demand_kwh,pv_kwh", ",{t},{use},{pv}", GROSS),
    "a meter for each way": ("Meter,start,Type,kWh", "7,{t},Import,{taken}\n8,{t},Export,{given}", GRID),
    "a unit on every row": ("start,Register,Value,Unit of Measure", "{t},E1,{taken},KWH", TAKEN),
    "tables side by side": ("Bezug;;;Einspeisung\nZeit;kWh;;Zeit;kWh", "{t};{taken};;{t};{given}", GRID),
    "a column for each part of the date": (
        "Year,Month,Day,Hour,Minute,Import kWh",
        "{start.year},{start.month},{start.day},{start.hour},{start.minute},{taken}", TAKEN,
    ),
    "numbered intervals": ("Date,Trading Period,Import kWh", "{start:%Y-%m-%d},{number},{taken}", TAKEN),
    "a zone's name before its offset": ("time,Import kWh", "{start:%Y-%m-%d %H:%M:%S %Z%z},{taken}", TAKEN),
    "EIEP13A": (
        "HDR,ICPCONS,1.1,AAAA,AAAA,CUST,16/05/2024,,192,14/05/2024,14/05/2024",
        "\n".join(
            f"DET,,01AA,000,,9,{flow},{{start:%d/%m/%Y %H:%M:01%z}},{{end:%d/%m/%Y %H:%M%z}},RD,{{{kwh}}},"
            for flow, kwh in (("X,UN,24", "taken"), ("I,EG,24", "given"))
        ),
        GRID,
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_reads_as_one_home_without_options(read, layout):
    header, template, sides = LAYOUTS[layout]
    assert holds(read(header, template), DAY, *sides)


@pytest.mark.parametrize(
    ("header", "template", "options", "sides"),
    [
        ("time,Bezug kWh,Xa kWh", "{t},{taken},{given}", {"import_column": "2", "export_column": "3"}, GRID),
        ("time,Import kWh,Hot water kWh,Export kWh", "{t},{taken1},{taken2},{given}",
         {"import_column": ["2", "3"], "export_column": "4"}, GRID),
        ("time,Xa kWh,Xb kWh", "{t},{taken},{given}", {"import_column": "2", "export_column": "3"}, GRID),
        ("time,Total use kWh,Use kWh", "{t},{other},{use}", {"demand_column": "3"}, ("use", "none")),
        ("time,Use A kWh,Use B kWh", "{t},{use},{other}", {"demand_column": "Use A kWh"}, ("use", "none")),
        ("time,Peak (El 2) kWh,Peak (El 4) kWh", "{t},{taken},{given}", {"import_column": "2"}, TAKEN),
    ],
)  # fmt: skip
def test_a_doubtful_column_is_asked_about_and_the_answer_is_right(read, header, template, options, sides):
    with pytest.raises(InputError, match="--import-column"):
        read(header, template)
    assert holds(read(header, template, **options), DAY, *sides)


@pytest.mark.parametrize(("old", "new", "message"), [("DET", "DTE", "with DET"), (",X,", ",Y,", "X or I")])
def test_a_damaged_eiep13a_record_is_named(read, old, new, message):
    header, template, _ = LAYOUTS["EIEP13A"]
    with pytest.raises(InputError, match=f"row 2: .*{message}"):
        read(header, template.replace(old, new))


def test_columns_are_homes_only_on_good_evidence(read):
    for header in ("anna_demand_kwh,ben_demand_kwh", "Flat 1 use kWh,Flat 2 use kWh"):
        assert len(read(f"time,{header}", "{t},{use},{other}").homes) == 2
    doubtful = ("time,Kitchen use kWh,Garage use kWh", "{t},{taken},{share}")
    with pytest.raises(InputError, match="--columns homes"):
        read(*doubtful)
    assert list(read(*doubtful, columns="homes").homes) == ["Kitchen", "Garage"]
    assert demand_of(read(*doubtful, columns="parts"))[0] == pytest.approx(DAY[0]["taken"] + DAY[0]["share"])


def test_a_name_on_the_first_row_alone_and_a_new_meter_make_no_second_home(files):
    assert demand_of(files.read(table("start,home,demand_kwh", ["anna,1", ",2", ",0"]))) == [1, 2, 0]
    replaced = table("start,Meter,demand_kwh", ["m1,1", "m1,2", "m2,0", "m2,3"])
    assert demand_of(files.read(replaced)) == [1, 2, 0, 3]
    assert list(files.read(replaced, home_column="Meter").homes) == ["m1", "m2"]


def test_consumption_that_follows_the_sun_is_asked_about(read):
    with pytest.raises(InputError, match="zero every night"):
        read("start,Consumption (kWh)", "{t},{given}", quarters(count=192))


def test_an_option_means_exactly_its_column(read):
    result = read("time,kWh+,kWh-", "{t},{taken},{given}", import_column="kWh+", export_column="kWh-")
    assert holds(result, DAY, *GRID)
    for options, message in (
        ({"import_column": "kwh"}, "fits columns 2 and 3"),
        ({"import_column": "2", "export_column": "kWh+"}, "named by two options"),
    ):
        with pytest.raises(InputError, match=message):
            read("time,kWh+,kWh-", "{t},{taken},{given}", **options)
    with pytest.raises(InputError, match=r"fits several series.*'E1', 'B1'"):
        read("time,Register,kWh", "{t},E1,{taken}\n{t},B1,{given}", import_column="kWh")


def test_the_unit_that_is_asked_for_leaves_the_stated_ones_alone(read):
    assert holds(read("time,Load,PV (W)", "{t},{use},{pv:w}", unit="kWh"), DAY, *GROSS)


def test_tables_under_one_heading_are_told_apart_by_their_net(files):
    def tables(*kinds):
        return "\n".join(written("Time period,Usage (kWh)", "{t} to {t_end},{" + k + "}", DAY) for k in kinds)

    assert holds(files.read(tables("taken", "net", "given:minus"), VIENNA, 15), DAY, *GRID)
    with pytest.raises(InputError, match=r"\(table 1\).*\(table 2\)"):
        files.read(tables("taken", "given"), VIENNA, 15)
    names = {"import_column": "Usage (kWh) (table 1)", "export_column": "Usage (kWh) (table 2)"}
    assert holds(files.read(tables("taken", "given"), VIENNA, 15, **names), DAY, *GRID)


@pytest.mark.parametrize("options", [{}, {"demand_column": "4", "time_column": "3"}])
def test_daily_totals_beside_or_above_their_intervals_add_nothing(files, options):
    days = quarters(count=192)
    totals = [f"{days[n]['t']},{sum(row['use'] for row in days[n : n + 96]):.3f}" for n in (0, 96)]
    rows = [f"{row['t']},{row['use']}" for row in days]
    beside = lines("time,kWh,time,kWh", *map(",".join, zip(totals + [","] * 190, rows, strict=True)))
    assert holds(files.read(beside, VIENNA, 15, **options), days, "use", "none")
    assert holds(files.read(lines("time,kWh", *totals, "time,kWh", *rows), VIENNA, 15), days, "use", "none")


def test_a_still_counter_is_known_beside_a_small_one(files):
    result = files.read(table("time,Import kWh,Export kWh", ["90.5,0.25", "90.5,0.5", "90.5,1.5"]))
    assert (demand_of(result), pv_of(result)) == ([0, 0], [0.25, 1])
    with pytest.raises(InputError, match="--values counter"):
        files.read(table("time,Export kWh", [step / 4 for step in range(12)]))


def test_a_stated_total_settles_a_doubt_or_raises_one(files):
    rising = table("time,import_kwh", [10, 10.5, 11])
    assert demand_of(files.read(rising + "Total,31.5")) == [10, 10.5, 11]
    assert noted(files.read(table("time,import_kwh", [1, 0, 2]) + "Total,7"), "3 against 7")


def test_a_reply_gives_its_unit_and_its_series_around_the_records(files):
    def values(name):
        return [{"date": row["t"], "value": round(row[name] * 1000)} for row in DAY]

    meters = [{"type": "Purchased", "values": values("taken")}, {"type": "FeedIn", "values": values("given")}]
    assert holds(files.read(json.dumps({"unit": "Wh", "meters": meters}), VIENNA, 15), DAY, *GRID)


def test_a_record_without_its_time_is_not_taken_for_the_headings(files):
    values = [{"date": None, "value": 0}, *({"date": row["t"], "value": row["use"]} for row in DAY)]
    reply = json.dumps({"energy": {"timeUnit": "HOUR", "unit": "kWh", "values": values}})
    assert holds(files.read(reply, VIENNA, 15), DAY, "none", "use")


@pytest.mark.parametrize(
    "text",
    [
        table("time,Gasverbrauch", [1, 0]),
        table("time,Water usage (litres)", [1, 0]),
        table("time,Type,Usage,Units", ["Natural gas usage,1,therms"] * 2),
        "Compteur de gaz\n" + table("Date,Consommation", [1, 0]),
    ],
    ids=lambda text: text[:20],
)
def test_gas_and_water_are_refused_as_such(files, text):
    with pytest.raises(InputError, match="holds gas or water"):
        files.read(text)
