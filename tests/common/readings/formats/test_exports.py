"""Generated rows under the headings that portals and loggers use."""

import pytest

from common.errors import InputError
from tests.support.meter_files import (
    demand_of,
    instant,
    lines,
    noted,
    only_home,
    pv_of,
    start_of,
    table,
    values_of,
)

# Each holds the hour from noon in Sydney on 2024-01-15: 1 then 0.5 kWh in, and 0 then 2 kWh out.
NET = {
    "Fluvius, Dutch": lines(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;"
        "Eenheid;Validatiestatus;Omschrijving",
        '15-01-2024;12:00:00;15-01-2024;12:30:00;="541";1S;Digitale meter;Afname Dag;1,000;kWh;Uitgelezen;',
        '15-01-2024;12:00:00;15-01-2024;12:30:00;="541";1S;Digitale meter;Injectie Dag;;kWh;Geen verbruik;',
        '15-01-2024;12:30:00;15-01-2024;13:00:00;="541";1S;Digitale meter;Afname Nacht;0,500;kWh;Geschat;',
        '15-01-2024;12:30:00;15-01-2024;13:00:00;="541";1S;Digitale meter;Injectie Nacht;2,000;kWh;Geschat;',
        '15-01-2024;12:30:00;15-01-2024;13:00:00;="541";1S;AMR;Afname Reactief;9,000;kVArh;Geschat;',
    ),
    "Fluvius, English": lines(
        "From (date);From (time);Until (date);Until (time);EAN code;Meter;Meter type;Register;Volume;Unit;"
        "Validation status",
        "15/01/2024;12:00:00;15/01/2024;12:30:00;541;1S;Digital meter;Offtake Day;1,000;kWh;Read",
        "15/01/2024;12:00:00;15/01/2024;12:30:00;541;1S;Digital meter;Injection Day;;kWh;No consumption",
        "15/01/2024;12:30:00;15/01/2024;13:00:00;541;1S;Digital meter;Offtake Day;0,500;kWh;Read",
        "15/01/2024;12:30:00;15/01/2024;13:00:00;541;1S;Digital meter;Injection Day;2,000;kWh;Read",
    ),
    "Fluvius, French": lines(
        "Du (date);De (heure);Au (date);À (heure);Code EAN;Compteur;Type de compteur;Registre;Volume;Unité;"
        "Statut de validation",
        "15-01-2024;12:00:00;15-01-2024;12:30:00;541;1S;Numérique;Prélèvement jour;1,000;kWh;Lu",
        "15-01-2024;12:00:00;15-01-2024;12:30:00;541;1S;Numérique;Injection jour;;kWh;Pas de consommation",
        "15-01-2024;12:30:00;15-01-2024;13:00:00;541;1S;Numérique;Prélèvement jour;0,500;kWh;Lu",
        "15-01-2024;12:30:00;15-01-2024;13:00:00;541;1S;Numérique;Injection jour;2,000;kWh;Lu",
    ),
    "ESB Networks": lines(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        "10012345678,24,1.0,Active Import Interval (kW),15-01-2024 13:00",
        "10012345678,24,4.0,Active Export Interval (kW),15-01-2024 13:00",
        "10012345678,24,2.0,Active Import Interval (kW),15-01-2024 12:30",
        "10012345678,24,0.0,Active Export Interval (kW),15-01-2024 12:30",
    ),
    "Smart Meter Texas": lines(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION",
        "'1044,01/15/2024,01/16/2024 07:40:29, 12:00, 12:30,1,A,Consumption",
        "'1044,01/15/2024,01/16/2024 07:40:29, 12:30, 13:00,0.5,A,Consumption",
        "'1044,01/15/2024,01/17/2024 07:40:29, 12:00, 12:30,0,A,Surplus Generation",
        "'1044,01/15/2024,01/17/2024 07:40:29, 12:30, 13:00,2,A,Surplus Generation",
    ),
    "Opower": lines(
        "Name,A CUSTOMER",
        'Address,"1 MAIN ST, SOMEWHERE"',
        "",
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        "Electric usage,2024-01-15,12:00,12:29,1,0,$0.31",
        "Electric usage,2024-01-15,12:30,12:59,0.5,2,-$0.15",
    ),
    "Opower, signed": lines(
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        "Electric usage,2024-01-15,12:00,12:14,0.5,kWh,$0.15,",
        "Electric usage,2024-01-15,12:15,12:29,0.5,kWh,$0.15,",
        "Electric usage,2024-01-15,12:30,12:44,0.5,kWh,$0.15,",
        "Electric usage,2024-01-15,12:45,12:59,-2,kWh,$0.15,",
    ),
    "SDG&E": lines(
        "Meter Number,05",
        "Reading Start,1/15/2024 00:00",
        "UOM,kWh",
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        '"05","1/15/2024","12:00 PM","30","1","0","1"',
        '"05","1/15/2024","12:30 PM","30","0.5","2","-1.5"',
    ),
    "a table for each direction": lines(
        "Energy Delivered time period,Usage Delivered(Real energy in kilowatt-hours),Reading quality",
        "2024-01-15 12:00:00 to 2024-01-15 12:30:00,1,",
        "2024-01-15 12:30:00 to 2024-01-15 13:00:00,0.5,",
        "Energy Received time period,Usage Received(Real energy in kilowatt-hours),Reading quality",
        "2024-01-15 12:00:00 to 2024-01-15 12:30:00,0,",
        "2024-01-15 12:30:00 to 2024-01-15 13:00:00,2,",
    ),
    "AGL": lines(
        "AccountNumber,NMI,DeviceNumber,DeviceType,RegisterCode,RateTypeDescription,StartDate,EndDate,"
        "ProfileReadValue,RegisterReadValue,QualityFlag",
        "70,41,E9,COMMS4D,9#E1,Generalusage,15/01/2024 12:00:00 PM,15/01/2024 12:29:59 PM,1,0,A",
        "70,41,E9,COMMS4D,9#E1,Generalusage,15/01/2024 12:30:00 PM,15/01/2024 12:59:59 PM,0.5,0,A",
        "70,41,E9,COMMS4D,9#B1,Solar,15/01/2024 12:00:00 PM,15/01/2024 12:29:59 PM,0,0,A",
        "70,41,E9,COMMS4D,9#B1,Solar,15/01/2024 12:30:00 PM,15/01/2024 12:59:59 PM,2,0,A",
    ),
    "Shelly 3EM": lines(
        "Date/time UTC,Active energy Wh (A),Returned energy Wh (A),Active energy Wh (B),"
        "Returned energy Wh (B),Min V,Max V",
        "2024-01-15 01:00,600.00,0.00,400.00,0.00,232.0,233.5",
        "2024-01-15 01:30,500.00,0.00,0.00,2000.00,232.0,233.5",
    ),
    "Shelly Pro": lines(
        "timestamp,a_total_act_energy,a_fund_act_energy,a_total_act_ret_energy,b_total_act_energy,"
        "b_total_act_ret_energy,a_max_act_power",
        "1705280400,600,599,0,400,0,5000",
        "1705282200,500,499,0,0,2000,5000",
    ),
    "HomeWizard": lines(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
        "2024-01-15 12:00,5000.0,3000.0,900.0,2.5,700",
        "2024-01-15 12:30,5001.0,3000.0,900.0,2.5,900",
        "2024-01-15 13:00,5001.0,3000.5,900.0,4.5,800",
    ),
    "Home Assistant's energy dashboard": lines(
        "entity_id,type,unit,2024-01-15T01:00:00.000Z,2024-01-15T01:30:00.000Z",
        "sensor.tariff_1,grid_consumption,kWh,1,0",
        "sensor.tariff_2,grid_consumption,kWh,0,0.5",
        "sensor.tariff_1_cost,grid_consumption_cost,AUD,0.3,0",
        "sensor.returned,grid_return,kWh,0,2",
        "sensor.dryer,device_consumption,kWh,0.7,0",
    ),
    "in and out": table("time,kwh_in,kwh_out", ["1,0", "0.5,2"], start="2024-01-15T12:00"),
    "times without colons": lines(
        "Date,Time,Import kWh,Export kWh", "20240115,1200,1,0", "20240115,1230,0.5,2"
    ),
    "Home Assistant": lines(
        "entity_id,state,last_changed",
        "sensor.grid_import_energy,700.0,2024-01-15T01:00:00.000Z",
        "sensor.grid_import_energy,701.0,2024-01-15T01:30:00.000Z",
        "sensor.grid_import_energy,unavailable,2024-01-15T01:40:00.000Z",
        "sensor.grid_import_energy,701.5,2024-01-15T02:00:00.000Z",
        "sensor.grid_export_power,0,2024-01-15T01:00:00.000Z",
        "sensor.grid_export_power,4000,2024-01-15T01:30:00.000Z",
        "sensor.grid_export_power,0,2024-01-15T02:00:00.000Z",
        "sensor.kitchen_temperature,21.5,2024-01-15T01:00:00.000Z",
        "sensor.washer_programme,cotton,2024-01-15T01:00:00.000Z",
        "switch.pump,on,2024-01-15T01:00:00.000Z",
    ),
}
GROSS = {
    "Enphase": table(
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh),"
        "Stored in batteries (Wh),Discharged from batteries (Wh)",
        ["0,1000,0,1000,0,0", "2000,500,1500,0,0,0"],
        start="2024-01-15T12:00",
        spelling="%Y-%m-%d %H:%M:%S +1100",
    )
    + 'Total,"2,000","1,500",1500,1000,0,0',
    "SolarEdge": lines(
        "Time,Consumption (W),Export (W),Import (W),Self Consumption (W),System Production (W)",
        '15/01/2024 12:00,"2000","0","2000","0","0"',
        '15/01/2024 12:30,"1000","3000","0","1000","4000"',
    ),
    "Fronius": lines(
        "Date and time,Consumed directly,Consumption,Energy from grid,Energy to grid,PV production",
        "[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[Wh],[Wh]",
        "15.01.2024 12:00,0,1000,1000,0,0",
        "15.01.2024 12:30,500,500,0,1500,2000",
    ),
    "Tesla": lines(
        "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW),Energy Remaining (%)",
        "2024-01-15T12:00:00+11:00,2,0,0,2,50",
        "2024-01-15T12:30:00+11:00,1,4,-1,-2,55",
    ),
    "tariffs beside their total": table(
        "Start,Peak usage kWh,Off-peak usage kWh,Total usage kWh,Solar kWh (30 min)",
        ["0.75,0.25,1,0", "0,0.5,0.5,2"],
        start="2024-01-15T12:00",
    ),
    "billed and not yet billed": lines(
        "Date,Time,Usage not yet billed (kWh),Usage already billed (kWh),Generation (kWh)",
        "15/01/2024,12:00,,1,0",
        "15/01/2024,12:30,0.5,,2",
    ),
    "JSON records": '{"results": [{"interval_start": "2024-01-15T01:00:00Z", "load_kwh": 1, "pv_kwh": 0},'
    '{"interval_start": "2024-01-15T01:30:00Z", "load_kwh": 0.5, "pv_kwh": 2}]}',
}


@pytest.mark.parametrize("export", [*NET, *GROSS])
def test_an_export_is_recognised_without_options(files, export):
    result = files.read((NET | GROSS)[export])
    assert (demand_of(result), pv_of(result)) == ([1, 0.5], [0, 2])
    assert start_of(result) == instant("2024-01-15T12:00+11:00")
    assert only_home(result).net_metered == (export in NET)


def test_a_series_that_the_file_lacks_is_zero_and_says_so(files):
    result = files.read(
        lines(
            "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
            "0.25, 7.1, 2024-01-15T00:00:00+00:00, 2024-01-15T00:30:00+00:00",
        )
    )
    assert (demand_of(result), pv_of(result)) == ([0.25], [0])
    assert noted(result, "no PV")


def test_fluvius_without_data_is_missing(files):
    assert pv_of(files.read(NET["Fluvius, Dutch"].replace("Geen verbruik", "Geen gegevens"))) == [None, 2]


def test_two_entities_for_one_role_are_asked_about(files):
    text = NET["Home Assistant"].replace("grid_export_power", "washer_import_energy").replace(",4000,", ",0,")
    text = text.replace("grid_import", "dryer_import")
    with pytest.raises(InputError, match="--import-column"):
        files.read(text)
    assert demand_of(files.read(text, import_column="sensor.dryer_import_energy")) == [1, 0.5]


HALF_HOURS = [f"{minutes // 60}:{minutes % 60:02}" for minutes in range(0, 1440, 30)]
ENDS = [*HALF_HOURS[1:], "0:00"]
DAY = [slot % 5 / 4 for slot in range(48)]
CELLS = ",".join(map(str, DAY))


@pytest.mark.parametrize("day", ["1/07/2012", "1-Jul-12"])
def test_ausgrids_wide_layout(files, day):
    header = f"Customer,Generator Capacity,Postcode,Consumption Category,date,{','.join(ENDS)},Row Quality"
    rows = [
        f"{home},3.78,2076,{kind},{day},{CELLS},"
        for home, kind in ((7, "CL"), (7, "GC"), (7, "GG"), (2, "GC"))
    ]
    homes = files.read(lines("Solar home data. Read the notes first.,,,", header, *rows)).homes
    assert list(homes) == ["7", "2"]
    assert values_of(homes["7"].demand_kwh) == [2 * value for value in DAY]
    assert values_of(homes["7"].pv_kwh) == values_of(homes["2"].demand_kwh) == DAY
    assert homes["7"].pv_kwh.start == instant("2012-07-01T00:00+10:00")


@pytest.mark.parametrize(
    "headings",
    [
        HALF_HOURS,
        [*ENDS[:-1], "24:00"],
        [f"{start} - {end}" for start, end in zip(HALF_HOURS, ENDS, strict=True)],
        [f"Interval {number}" for number in range(1, 49)],
    ],
    ids=["starts", "ends", "ranges", "numbers"],
)
def test_a_distributors_wide_layout(files, headings):
    rows = [f"6001,77,{kind},2024-01-15,No,{CELLS}" for kind in ("Consumption", "Generation")]
    result = files.read(lines(f"NMI,METER SERIAL NUMBER,CON/GEN,DATE,ESTIMATED?,{','.join(headings)}", *rows))
    assert demand_of(result) == pv_of(result) == DAY
    assert start_of(result) == instant("2024-01-15T00:00+11:00")
    assert only_home(result).net_metered


def test_a_column_for_each_homes_series(files):
    header = "time,No7_demand_kwh,No7_pv_kwh,home 2 demand (kWh),home 2 PV (kWh)"
    homes = files.read(table(header, ["1,2,3,4", "0,0,0,0"])).homes
    totals = {name: (home.demand_kwh.total(), home.pv_kwh.total()) for name, home in homes.items()}
    assert totals == {"No7": (1, 2), "home 2": (3, 4)}
    homes = files.read(table("time,13,14", ["1,2", "0,0"]), unit="kWh").homes
    assert {name: home.demand_kwh.total() for name, home in homes.items()} == {"13": 1, "14": 2}


def test_options_name_the_columns_of_any_table(files):
    text = lines(
        "Wer,Wann,a,b,c", *(f"{who},2024-01-15 00:{m},100,200,50" for who in "xy" for m in ("00", "30"))
    )
    with pytest.raises(InputError, match="--"):
        files.read(text)
    options = {"time_column": "wann", "demand_column": ["a", "b"], "pv_column": "5", "unit": "Wh"}
    homes = files.read(text, home_column="Wer", **options).homes
    assert (values_of(homes["y"].demand_kwh), values_of(homes["y"].pv_kwh)) == ([0.3, 0.3], [0.05, 0.05])
    with pytest.raises(InputError, match=r"no column 'Who'.*'Wer'"):
        files.read(text, home_column="Who", **options)
    with pytest.raises(InputError, match="'d' for --pv-column"):
        files.read(text, home_column="Wer", **options | {"pv_column": "d"})


def test_rows_of_several_series_are_not_merged(files):
    rows = [f"{flat},2024-01-15 0{hour}:00,{kwh}" for flat, kwh in (("x", 1), ("y", 2)) for hour in range(3)]
    with pytest.raises(InputError, match="--home-column"):
        files.read(lines("Wohnung,time,kwh", *rows))


def test_a_table_without_a_header(files):
    assert demand_of(files.read(lines("1705280400,1.5", "1705282200,0.5"), unit="kWh")) == [1.5, 0.5]


@pytest.mark.parametrize("first_hour", [0, 1])
def test_hours_may_be_counted_from_0_or_from_1(files, first_hour):
    rows = [f"15/01/2024;{first_hour + hour};{hour % 3}" for hour in range(24)]
    result = files.read(lines("Fecha;Hora;Consumo_kWh", *rows), slot_minutes=60)
    assert (start_of(result), demand_of(result)) == (instant("2024-01-15T00:00+11:00"), [0, 1, 2] * 8)


def test_an_unknown_column_that_may_be_the_demand_is_asked_about(files):
    with pytest.raises(InputError, match=r"'Tarbimine kWh'.*--demand-column"):
        files.read(table("time,Tarbimine kWh,PV kWh", ["1,2", "0,0"]))


def test_a_row_without_its_home_is_refused(files):
    rows = ("a,2024-01-15 00:00,1", ",2024-01-15 00:30,2", "b,2024-01-15 00:00,1")
    with pytest.raises(InputError, match="nothing under 'home'"):
        files.read(lines("home,start,demand_kwh", *rows))


def test_enphase_calls_production_delivered_and_daily_totals_are_flagged(files):
    text = lines("Date/Time,Energy Delivered (Wh)", '01/15/2024,"4,800"', "01/16/2024,960", 'Total,"5,760"')
    result = files.read(text)
    assert pv_of(result) == [0.1] * 48 + [0.02] * 48
    assert noted(result, "1 day and is spread evenly")
    utility = table("Date/Time,Energy Delivered (Wh),Energy Received (Wh)", ["500,0", "0,250"])
    assert demand_of(files.read(utility)) == [0.5, 0]


def test_fluvius_gas_is_not_taken_for_electricity(files):
    header = NET["Fluvius, Dutch"].splitlines()[0]
    row = "15-01-2024;12:00:00;15-01-2024;13:00:00;541;7F;Digitale meter;Afname;"
    with pytest.raises(InputError, match="gas"):
        files.read(lines(header, f"{row}0,100;m³;Uitgelezen;", f"{row}1,130;kWh;Uitgelezen;"))


@pytest.mark.parametrize("heading", ["kWh", "Import kWh", "Usage kWh"])
def test_a_peak_demand_does_not_replace_the_energy_beside_it(files, heading):
    result = files.read(table(f"time,{heading},Demand kW", ["1,7", "0.5,3"]))
    assert demand_of(result) == [1, 0.5]
    assert noted(result, "Not used: 'Demand kW'")


def test_a_column_of_numbers_is_never_dropped_in_silence(files):
    with pytest.raises(InputError, match=r"'Tarbimine'.*--demand-column"):
        files.read(table("time,Tarbimine,PV kWh", ["1,2", "0,0"]))
    result = files.read(table("time,Tariff 1 low,Tariff 1 returned", ["1,2", "0,0"]), unit="kWh")
    assert (demand_of(result), pv_of(result)) == ([1, 0], [2, 0])


def test_an_identifier_is_no_reading(files):
    assert demand_of(files.read(table("time,Punkt id,Mængde", ["571,1", "571,0"]), unit="kWh")) == [1, 0]


def test_two_columns_with_one_heading_are_chosen_by_number(files):
    text = table("time,Usage kWh,Usage kWh", ["1.5,1", "-,0.5"])
    with pytest.raises(InputError, match=r"\(column 2\).*\(column 3\).*--demand-column"):
        files.read(text)
    assert demand_of(files.read(text, demand_column="3")) == [1, 0.5]


def test_a_wide_layout_may_run_backwards(files):
    rows = (["date", *ENDS], ["2024-01-15", *map(str, DAY)])
    result = files.read(lines(*(",".join(reversed(row)) for row in rows)), unit="kWh")
    assert (start_of(result), demand_of(result)) == (instant("2024-01-15T00:00+11:00"), DAY)
