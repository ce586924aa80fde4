"""Reads New Zealand's EIEP13A format: an HDR record, then a DET record for each reading, and no headings."""

from collections.abc import Iterator
from dataclasses import replace

from common.errors import InputError
from common.readings.text.numbers import is_number
from common.readings.unpacking.sheets import Row, Sheet, strip_row

# The position of each field in a DET record, counted from 0. The ICP identifies the connection.
_ICP, _ADJUSTMENT, _METER, _FLOW, _REGISTER, _HOURS, _START, _END, _KWH = 2, 4, 5, 6, 7, 8, 9, 10, 12
# EIEP13A's flow codes: X is energy taken from the network, and I is energy injected into the network.
_DIRECTION_BY_FLOW_CODE = {"X": "import", "I": "export"}


def is_eiep13a(sheet: Sheet) -> bool:
    return any([cell.upper() for cell in row[:2]] == ["HDR", "ICPCONS"] for _, row in sheet.head[:10])


def eiep13a_table(sheet: Sheet) -> Sheet:
    """Return the DET records as an ordinary table, with headings in place of the HDR record.

    Other rows are blanked, which preserves the row numbers in error messages.
    """
    in_standard_time = any(row[_ADJUSTMENT : _ADJUSTMENT + 1] == ["NZST"] for _, row in sheet.head)
    clock = "NZST" if in_standard_time else "Pacific/Auckland"

    def rows() -> Iterator[Row]:
        header_seen = False
        for number, raw in enumerate(sheet.rows(), 1):
            row = [cell.upper() for cell in strip_row(raw)] + [""] * (_KWH + 1)
            if row[0] == "HDR" and not header_seen:
                header_seen = True
                yield [
                    "ICP",
                    "Register",
                    f"Read period start ({clock})",
                    f"End ({clock})",
                    "Active energy kWh",
                ]
            elif row[0] not in ("DET", "HDR") and is_number(row[_KWH]):
                raise InputError(f"{sheet.name}, row {number}: a reading should begin with DET. Mend it.")
            elif row[0] != "DET" or not (header_seen and row[_START]):
                yield []
            elif row[_FLOW] in _DIRECTION_BY_FLOW_CODE:
                register = (
                    f"{_DIRECTION_BY_FLOW_CODE[row[_FLOW]]} {row[_REGISTER]}{row[_HOURS]} on {row[_METER]}"
                )
                yield [row[_ICP], register, row[_START], row[_END], row[_KWH]]
            else:
                raise InputError(f"{sheet.name}, row {number}: the flow direction should be X or I. Mend it.")

    return replace(sheet, rows=rows)
