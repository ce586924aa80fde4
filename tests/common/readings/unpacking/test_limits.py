"""Files that hold no readings, or exceed a size limit, are rejected with a clear error."""

import gzip
import io
import zipfile
from functools import reduce

import openpyxl
import pytest

from common.days import Calendar, zone_named
from common.errors import InputError
from common.readings import read_meter_file
from tests.support.meter_files import lines, table

CLEAN = table("start,demand_kwh", [1, 2, 0]).encode()


def zipped(name, content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def far_cells():
    book = openpyxl.Workbook()
    book.active.append(["start", "kwh"])
    for row in range(2, 130):
        book.active.append(["2024-01-15 00:00", 1])
        book.active[f"XFD{row}"] = "x"
    book.save(saved := io.BytesIO())
    return saved.getvalue()


REFUSALS = {
    "it is empty": lambda: b"",
    "no rows with a date": lambda: b"start,demand_kwh\n",
    "is not text": lambda: bytes(range(256)) * 9,
    "is a PDF": lambda: b"%PDF-1.7",
    "is a web page": lambda: b"<!DOCTYPE html><html>Please log in",
    "old or protected workbook": lambda: b"\xd0\xcf\x11\xe0\xa1\xb1",
    "damaged workbook": lambda: zipped("xl/workbook.xml", "<"),
    "OpenDocument": lambda: zipped("content.xml", ""),
    "damaged, cut short": lambda: gzip.compress(CLEAN)[:-9],
    "cannot be unpacked": lambda: zipped("a.csv", CLEAN)[:-9],
    "packed more than 3 deep": lambda: reduce(lambda inner, _: zipped("a.zip", inner), range(5), CLEAN),
    "expands past the limit of 8 MB": lambda: zipped("a.csv", CLEAN + b"\n" * 9_000_000),
    "limit of 2,000,000 cells": far_cells,
    "elements between readings": lambda: b"<feed>" + b"<entry/>" * 100_001,
    "only one column": lambda: CLEAN.replace(b",", b" "),
    "expands past the limit": lambda: gzip.compress(CLEAN) + gzip.compress(b"\n" * 10_000_000) * 20,
    "line over the limit": lambda: CLEAN + b"1," * 600_000,
    "too deep": lambda: b"[" * 100_000,
    "no usable readings": lambda: table("start,demand_kwh", ["", "n/a"]),
    "no column looks like energy": lambda: table("start,temperature", [20, 21]),
    "sunpool prices": lambda: table("start,Price (c/kWh)", [20, 21]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_the_refusal_names_the_file_and_the_cause(files, message):
    with pytest.raises(InputError, match=f"export-0.*{message}"):
        files.read(REFUSALS[message]())


def test_a_stray_date_cannot_make_a_vast_series(files):
    text = lines("start,kwh", "1991-01-01 00:00,1", "2090-01-01 00:00,1", "2090-01-01 00:05,1")
    with pytest.raises(InputError, match="2,000,000 slots"):
        files.read(text, slot_minutes=5)


def test_stray_dates_in_many_homes_are_refused_before_any_series_is_built(files, monkeypatch):
    monkeypatch.delattr("common.readings.homes.builder.HomeBuilder.build")
    times = "1991-01-01 00:00", "2090-01-01 00:00", "2090-01-01 00:30"
    with pytest.raises(InputError, match="30,000,000 slots"):
        files.read(lines("home,start,kwh", *(f"h{home},{time},1" for home in range(20) for time in times)))


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "No such file"), ("", "Is a directory")])
def test_a_path_that_is_no_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_meter_file(tmp_path / name, Calendar(zone_named("UTC")))


def test_an_unknown_encoding_names_its_option(files):
    with pytest.raises(InputError, match="--encoding"):
        files.read(CLEAN, encoding="klingon")
