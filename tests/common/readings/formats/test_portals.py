"""Kinds of layout that portals and monitors write, each filled with a generated home."""

import json

import pytest

from common.errors import InputError
from tests.support.home_days import VIENNA, Kwh, holds, quarters, written
from tests.support.meter_files import lines, values_of

DAYS = quarters(count=192)
WITH_NIGHT_EXPORT = [row | {"given": Kwh(row["given"] + 0.004)} for row in DAYS]


@pytest.fixture
def read(files):
    return lambda text, **options: files.read(text, VIENNA, 15, **options)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("time;kW;kWh", "{t};{given:kw};{given}"),
        ("Zählpunkt;Zeit;Verbrauch (kWh)", "AT001;{t};{given}"),
    ],
)
def test_an_export_that_trickles_by_night_is_not_taken_for_use(read, header, template):
    text = written(header, template, WITH_NIGHT_EXPORT)
    with pytest.raises(InputError, match="--export-column"):
        read(text)
    assert holds(read(text, export_column="3"), WITH_NIGHT_EXPORT, "none", "given")


def test_daily_values_without_a_name_are_asked_about(read):
    with pytest.raises(InputError, match="nothing says what is measured"):
        read(lines("date,kWh", "2024-05-14,21.5", "2024-05-15,9.25", "2024-05-16,17"))


def test_times_that_only_stop_at_midnight_may_be_ends(read):
    text = written("time,Import kWh", "{t_end},{taken}", DAYS[5:])
    with pytest.raises(InputError, match="--label end"):
        read(text)
    assert holds(read(text, label="end"), DAYS[5:], "taken", "none")


def test_hourly_sums_beside_quarters_each_with_a_column_of_units(read):
    rows = [
        row | {"hour": "-,-" if step % 4 else f"{sum(r['use'] for r in DAYS[step : step + 4]):.3f},kwh"}
        for step, row in enumerate(DAYS)
    ]
    text = written("Start,Usage,Units,Usage,Units", "{t},{hour},{use},kwh", rows)
    assert holds(read(text), DAYS, "use", "none")
    assert holds(read(text, demand_column="4"), DAYS, "use", "none")


def test_a_net_rounded_to_hundredths_tells_tables_of_one_heading_apart(read):
    rows = [
        row | {"taken": round(row["taken"], 2), "given": round(row["given"] + 0.006, 2)}
        | {"net": round(row["net"] - 0.006, 2)}
        for row in DAYS
    ]  # fmt: skip
    text = "".join(
        written("time,Usage kWh", f"{{t}},{cell}", rows) for cell in ("-{given}", "{taken}", "{net}")
    )
    assert holds(read(text), rows, "taken", "given")


def test_a_monitors_circuits_are_not_homes_and_its_solar_may_be_negative(read):
    rows = [row | {"solar": Kwh(-row["pv"] or 0.001)} for row in DAYS]
    template = "{t},Dryer,{share}\n{t},Lamp,0.001\n{t},Fridge,0.01\n{t},Total Usage,{use}\n{t},Solar,{solar}"
    assert holds(read(written("DateTime,Name,kWh", template, rows)), DAYS, "use", "pv")


LAYOUTS = {
    "energy that may be reactive, by its kind": (
        "Data;Wartosc[kWh/kvar];Rodzaj", "{t};{taken};pobór\n{t};{given};oddanie",
    ),
    "flows from source to use": (
        "timestamp,Grid to battery (kWh),Grid to consumers (kWh),PV to grid (kWh),PV to consumers (kWh),"
        "Battery to grid (kWh)",
        "{t},{taken2:blank},{taken1:blank},{given1:blank},{other},{given2:blank}",
    ),
    "a clamp that is not fitted": (
        "time,Mains_A (kWatts),Mains_C (kWatts)", "{t},{net:kw},No CT",
    ),
    "times marked as summer time": ("time,Import (kWh),Export (kWh)", "{t}:00 DST,{taken},{given}"),
    "a battery in German": (
        "Uhrzeit;Netzbezug [kWh];Netzeinspeisung [kWh];Akkubeladung [kWh]", "{t};{taken};{given};{other}",
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_both_directions_are_found(read, layout):
    assert holds(read(written(*LAYOUTS[layout], DAYS)), DAYS, "taken", "given")


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("CUPS;FECHA-HORA;INV / VER;CONSUMO kWh;GENERACION kWh", "ES01;{t_end};1;{taken};{given}"),
        (
            "Data;Hora;Consumo registado (kW);Injeção registada (kW)",
            "{end:%Y/%m/%d;%H:%M};{taken:kw};{given:kw}",
        ),
    ],
)
def test_iberian_distributors_label_ends_even_in_part_of_a_day(read, header, template):
    assert holds(read(written(header, template, DAYS[9:70])), DAYS[9:70], "taken", "given")


def test_a_communitys_report_names_its_metering_points_above_the_headings(read):
    use, share = "Gesamtverbrauch lt. Messung [KWH]", "Eigendeckung gemeinschaftliche Erzeugung [KWH]"
    made, left = "Gesamte gemeinschaftliche Erzeugung [KWH]", "Gemeinschaftsüberschuss [KWH]"
    header = lines(
        "MeteringpointID;AT01;AT01;AT02;AT02;AT03;AT03",
        "Energy direction" + ";CONSUMPTION" * 4 + ";GENERATION" * 2,
        "Period start" + ";14.05.2024 00:00:00" * 6,
        f"Metercode;{use};{share};{use};{share};{made};{left}",
    )
    homes = read(written(header.strip(), "{t};{use};{share};{taken};{share};{pv};{given}", DAYS)).homes
    assert list(homes) == ["AT01", "AT02", "AT03"]
    assert values_of(homes["AT02"].demand_kwh) == pytest.approx([row["taken"] for row in DAYS], abs=0.001)
    assert values_of(homes["AT03"].pv_kwh) == pytest.approx([row["pv"] for row in DAYS], abs=0.001)


def sdat(*blocks, unit="MIN"):
    def block(direction, product, amount):
        observations = "".join(
            f"<Observation><Position><Sequence>{number}</Sequence></Position>"
            f"<Volume>{row[amount]}</Volume></Observation>"
            for number, row in enumerate(DAYS, 1)
        )
        return (
            "<MeteringData><Interval><StartDateTime>2024-05-13T22:00:00Z</StartDateTime></Interval>"
            f"<Resolution><Resolution>15</Resolution><Unit>{unit}</Unit></Resolution>"
            f"<{direction}MeteringPoint><VSENationalID>CH01</VSENationalID></{direction}MeteringPoint>"
            f"<Product><ID>{product}</ID><MeasureUnit>KWH</MeasureUnit></Product>{observations}</MeteringData>"
        )

    body = "".join(block(*each) for each in blocks)
    return f'<ValidatedMeteredData_16 xmlns="http://www.strom.ch">{body}</ValidatedMeteredData_16>'


def test_sdat_gives_both_directions_and_the_shared_part(read):
    total, shared = "8716867000030", "<VSENationalCode>2404050010123</VSENationalCode>"
    blocks = [
        ("Consumption", total, "taken"),
        ("Consumption", shared, "share"),
        ("Production", total, "given"),
    ]
    result = read(sdat(*blocks))
    assert holds(result, DAYS, "taken", "given")
    assert values_of(result.homes["CH01"].taken_kwh) == pytest.approx([row["share"] for row in DAYS])
    with pytest.raises(InputError, match="resolution in minutes"):
        read(sdat(blocks[0], unit="MON"))
    with pytest.raises(InputError, match="no metering point's active energy"):
        read(sdat(blocks[1]))


HOURS = [1715637600, 1715641200, 1715644800]


@pytest.mark.parametrize(
    "document",
    [
        {"unix_seconds": HOURS, "price": [50, -10, 72.5]},
        {"series": [[hour * 1000, price] for hour, price in zip(HOURS, [50, -10, 72.5], strict=True)]},
    ],
)
def test_json_prices_may_be_columns_or_pairs(files, document):
    result = files.prices(json.dumps(document), VIENNA, 60, unit="currency/MWh")
    assert result.cents_per_kwh.start == HOURS[0]
    assert values_of(result.cents_per_kwh) == pytest.approx([5, -1, 7.25])


def test_one_of_two_auctions_is_chosen(files):
    template = "{t},AT,Sequence 1,50\n{t},AT,Sequence 2,60"
    text = written("MTU,Area,Sequence,Price (EUR/MWh)", template, DAYS[:4])
    with pytest.raises(InputError, match=r"--area.*Sequence 1"):
        files.prices(text, VIENNA, 60)
    assert values_of(files.prices(text, VIENNA, 60, area="Sequence 1").cents_per_kwh) == [5]


def test_each_date_may_stand_above_its_times(read):
    days = (
        written(f"{day[0]['start']:%d/%m/%Y};;", "{end:%H:%M:%S};{taken:w};Réelle", day[::-1])
        for day in (DAYS[96:], DAYS[:96])
    )
    header = "Date et heure de relève;Puissance atteinte (W);Nature de la donnée\n"
    assert holds(read(header + "\n".join(days)), DAYS, "taken", "none")


@pytest.mark.parametrize(("day", "hours", "start"), [(26, 24, 1729893600), (27, 25, 1729980000)])
def test_omie_counts_the_hours_of_the_spanish_day(files, day, hours, start):
    rows = (f"2024;10;{day};{hour};{hour * 10};5;" for hour in range(1, hours + 1))
    prices = files.prices(lines("MARGINALPDBC;", *rows, "*"), "Europe/Lisbon", 60, area="Portugal")
    assert prices.cents_per_kwh.start == start
    assert values_of(prices.cents_per_kwh) == pytest.approx(list(range(1, hours + 1)))
