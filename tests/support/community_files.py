"""Writes generated readings in the layouts in which distributors deliver a community's allocation.

    meters = generated_meters(96)
    path.write_bytes(eda_workbook(meters, "2025-06-02T00:00+02:00"))

Every writer takes a list of `Meter` and the start of the first quarter-hour. All values are made up.
"""

import io
import random
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl

START = "2025-06-02T00:00+02:00"
QUARTER_HOUR = timedelta(minutes=15)
CENTRAL_EUROPE = ZoneInfo("Europe/Vienna")


@dataclass
class Meter:
    """One direction of a meter. `kwh` is measured, and `shared_kwh` is taken or, by a producer, given.

    `quality` has 1 (measured), 2 (substituted) or 3 (provisional) for each quarter-hour.
    """

    name: str
    kwh: list
    shared_kwh: list
    produces: bool = False
    quality: list | None = None

    @property
    def unshared_kwh(self):
        return [round(whole - part, 6) for whole, part in zip(self.kwh, self.shared_kwh, strict=True)]

    @property
    def qualities(self):
        return self.quality or [1] * len(self.kwh)


def generated_meters(count, consumers=2, prefix="85918240099900", seed=1):
    """Return some consumers and then one producer, whose energy given is the sum of their energy taken."""
    draw = random.Random(seed)
    meters = []
    for number in range(consumers):
        kwh = [round(draw.uniform(0.05, 0.6), 3) for _ in range(count)]
        meters.append(Meter(f"{prefix}{number + 1:04}", kwh, [round(v * draw.random(), 6) for v in kwh]))
    given = [round(sum(slot), 6) for slot in zip(*(meter.shared_kwh for meter in meters), strict=True)]
    exported = [round(value + draw.uniform(0.01, 0.3), 3) for value in given]
    return [*meters, Meter(f"{prefix}{consumers + 1:04}", exported, given, produces=True)]


def quarter_hours(start, count):
    first = datetime.fromisoformat(start).astimezone(UTC)
    return [(first + QUARTER_HOUR * step).astimezone(CENTRAL_EUROPE) for step in range(count)]


_EDA_NAMES = {
    "1.9.0 G.01": "Gesamtverbrauch lt. Messung (bei Teilnahme gem. Erzeugung)",
    "2.9.0 G.02": "Anteil gemeinschaftliche Erzeugung",
    "2.9.0 G.03": "Eigendeckung gemeinschaftliche Erzeugung",
    "2.9.0 G.03R": "Eigendeckung aus erneuerbarer Energie",
    "2.9.0 G.01": "Gesamte gemeinschaftliche Erzeugung",
    "2.9.0 G.01T": "Erzeugung lt. Messung entsprechend dem Teilnahmefaktor und EC-ID",
    "2.9.0 P.01": "Gesamt/Überschusserzeugung, Gemeinschaftsüberschuss",
    "2.9.0 P.01T": "Restüberschuss bei EG und je ZP",
}


def _eda_series(meter, since_2024):
    """Return the values by code. Since 2024, a tenth of a producer's unshared kWh does not take part."""
    if not meter.produces:
        series = {
            "1.9.0 G.01": meter.kwh,
            "2.9.0 G.02": [v + 1 for v in meter.kwh],
            "2.9.0 G.03": meter.shared_kwh,
        }
        return series | ({"2.9.0 G.03R": [v / 2 for v in meter.shared_kwh]} if since_2024 else {})
    if not since_2024:
        return {"2.9.0 P.01": meter.unshared_kwh, "2.9.0 G.01": meter.kwh}
    rest = [round(value * 0.9, 6) for value in meter.unshared_kwh]
    taking_part = [round(a + b, 6) for a, b in zip(rest, meter.shared_kwh, strict=True)]
    return {"2.9.0 G.01": meter.kwh, "2.9.0 G.01T": taking_part, "2.9.0 P.01T": rest}


def eda_rows(meters, start=START, form="2024"):
    """Return the rows of the sheet 'Energiedaten'. `form` is 'old', '2024' or 'eegfaktura'."""
    times = [time.replace(tzinfo=None) for time in quarter_hours(start, len(meters[0].kwh))]
    if form == "eegfaktura":
        times = [f"{time:%d.%m.%Y %H:%M:%S}" for time in times]
    columns = [
        ["MeteringpointID", "Name", "Energy direction", "Period start", "Metercode", "Spaltensumme", *times]
    ]
    by_code = {}
    for meter in meters:
        direction = "GENERATION" if meter.produces else "CONSUMPTION"
        for code, values in _eda_series(meter, form == "2024").items():
            name = f"{_EDA_NAMES[code]} [KWH]"
            columns.append([meter.name, "Muster", direction, times[0], name, sum(values), *values])
            by_code.setdefault(name, []).append(values)
            if form == "2024":
                columns.append(["MM", *[None] * 4, "L1", *(f"L{level}" for level in meter.qualities)])
    for name, group in by_code.items() if form == "old" else ():
        totals = list(map(sum, zip(*group, strict=True)))
        columns.append(["TOTAL", None, None, None, name, sum(totals), *totals])
    rows = list(map(list, zip(*columns, strict=True)))
    return [["Made-up values"], *(rows[:5] + rows[6:] if form == "eegfaktura" else rows)]


def workbook(sheets):
    """Return an XLSX file with these rows under each sheet's title."""
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def eda_workbook(meters, start=START, form="2024"):
    summary = [
        ["Zählpunkt", "Beginn", "Verbrauch [KWH]"],
        *([m.name, start[:10], sum(m.kwh)] for m in meters),
    ]
    return workbook({"Übersicht": summary, "Energiedaten": eda_rows(meters, start, form)})


def consumption_record(meter, start=START, created="2025-06-03T05:00:00Z"):
    times = [time.isoformat() for time in quarter_hours(start, len(meter.kwh) + 1)]
    blocks = "".join(
        f'<EnergyData MeterCode="1-1:{code}" UOM="KWH">'
        + "".join(
            f"<EP><DTF>{begin}</DTF><DTT>{end}</DTT><MM>L{level}</MM><BQ>{value:.6f}</BQ></EP>\n"
            for begin, end, level, value in zip(times, times[1:], meter.qualities, values, strict=False)
        )
        + "</EnergyData>"
        for code, values in _eda_series(meter, True).items()
    )
    return (
        '<ConsumptionRecord xmlns="http://www.ebutilities.at/schemata/customerprocesses/consumptionrecord/01p41">'
        f"<RoutingHeader><DocumentCreationDateTime>{created}</DocumentCreationDateTime></RoutingHeader>"
        f"<ProcessDirectory><MeteringPoint>{meter.name}</MeteringPoint><Energy>{blocks}</Energy>"
        "</ProcessDirectory></ConsumptionRecord>"
    ).encode()


def edc_csv(meters, start=START):
    times = quarter_hours(start, len(meters[0].kwh) + 1)
    columns = [
        ["Datum", *(f"{time:%d.%m.%Y}" for time in times[:-1])],
        ["Cas od", *(f"{time:%H:%M}" for time in times[:-1])],
        ["Cas do", *(f"{time:%H:%M}" for time in times[1:])],
    ]
    for meter in meters:
        side, sign = ("D", 1) if meter.produces else ("O", -1)
        for stage, values in (("IN", meter.kwh), ("OUT", meter.unshared_kwh)):
            columns.append(
                [f"{stage}-{meter.name}-{side}", *(f"{sign * v:f}".replace(".", ",") for v in values)]
            )
    heading, *rows = map(";".join, zip(*columns, strict=True))
    return (heading + "\r\n" + "".join(f"{row};\r\n" for row in rows)).encode()


def sdat_xml(
    meters, start=START, created="2025-06-03T05:00:00Z", products=("total", "local", "rest"), status=9
):
    conditions = {1: "", 2: "<Condition>56</Condition>", 3: "<Condition>21</Condition>"}
    first = datetime.fromisoformat(start).astimezone(UTC)
    blocks = []
    for meter in meters:
        point = "ProductionMeteringPoint" if meter.produces else "ConsumptionMeteringPoint"
        series = {
            "total": ("<ebIXCode>8716867000030</ebIXCode>", meter.kwh),
            "local": ("<VSENationalCode>2404050010123</VSENationalCode>", meter.shared_kwh),
            "rest": ("<VSENationalCode>2404050010124</VSENationalCode>", meter.unshared_kwh),
        }
        for code, values in map(series.get, products):
            observations = "".join(
                f"<Observation><Position><Sequence>{number}</Sequence></Position><Volume>{value:f}</Volume>"
                f"{conditions[level]}</Observation>\n"
                for number, (value, level) in enumerate(zip(values, meter.qualities, strict=True), 1)
            )
            blocks.append(
                f"<MeteringData><Interval><StartDateTime>{first:%Y-%m-%dT%H:%M:%SZ}</StartDateTime></Interval>"
                "<Resolution><Resolution>15</Resolution><Unit>MIN</Unit></Resolution>"
                f"<{point}><VSENationalID>{meter.name}</VSENationalID></{point}>"
                f"<Product><ID>{code}</ID><MeasureUnit>KWH</MeasureUnit></Product>"
                "<Community><CommunityType><VSENationalCode>CT01</VSENationalCode></CommunityType></Community>"
                f"{observations}</MeteringData>"
            )
    return (
        '<ValidatedMeteredData_16 xmlns="http://www.strom.ch"><ValidatedMeteredData_HeaderInformation>'
        f"<InstanceDocument><Creation>{created}</Creation><Status>{status}</Status></InstanceDocument>"
        f"</ValidatedMeteredData_HeaderInformation>{''.join(blocks)}</ValidatedMeteredData_16>"
    ).encode()


def mscons(meters, start=START, created="202506030500"):
    """Return one message for each meter. MSCONS carries the measured energy only."""
    times = [f"{time:%Y%m%d%H%M}?{time:%z}"[:-2] for time in quarter_hours(start, len(meters[0].kwh) + 1)]
    segments = ["UNB+UNOC:3+SENDER:500+RECEIVER:500+250603:0500+R1++TL"]
    for number, meter in enumerate(meters, 1):
        message = [
            f"UNH+{number}+MSCONS:D:04B:UN:2.4c", "BGM+7+M1+9", f"DTM+137:{created}:203", "UNS+D", "NAD+DP",
            f"LOC+172+{meter.name}", f"DTM+163:{times[0]}:303", f"DTM+164:{times[-1]}:303", "LIN+1",
            f"PIA+5+1-1?:{2 if meter.produces else 1}.29.0:SRW",
        ]  # fmt: skip
        for begin, end, level, value in zip(times, times[1:], meter.qualities, meter.kwh, strict=False):
            qualifier = {1: 220, 2: 67, 3: 201}[level]
            message += [f"QTY+{qualifier}:{value}", f"DTM+163:{begin}:303", f"DTM+164:{end}:303"]
        segments += [*message, f"UNT+{len(message) + 1}+{number}"]
    return ("UNA:+.? '" + "'".join([*segments, f"UNZ+{len(meters)}+R1"]) + "'").encode()


def plain_csv(meters, start=START):
    rows = ["meter,start,import_kwh,export_kwh,taken_kwh,given_kwh,quality"]
    for meter in meters:
        times = quarter_hours(start, len(meter.kwh))
        for time, kwh, shared, level in zip(times, meter.kwh, meter.shared_kwh, meter.qualities, strict=True):
            values = f"0,{kwh},0,{shared:f}" if meter.produces else f"{kwh},0,{shared:f},0"
            quality = ("measured", "substituted", "provisional")[level - 1]
            rows.append(f"{meter.name},{time.isoformat()},{values},{quality}")
    return ("\n".join(rows) + "\n").encode()


def zipped(contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"delivery-{number:04}", content)
    return file.getvalue()
