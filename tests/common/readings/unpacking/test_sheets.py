import csv
import io

import pytest

from common.errors import InputError
from common.readings.unpacking.sheets import text_sheet
from common.readings.unpacking.sources import Source

# Long enough to fill more than one block, so that what follows comes after lines that were simply split.
PLAIN_ROWS = 4000
PLAIN = "2025-07-01 00:00,0.25,\n" * PLAIN_ROWS


def rows_of(text):
    return list(text_sheet(Source.of_bytes("a.csv", text.encode()), "utf-8").rows())


@pytest.mark.parametrize(
    "odd", ["", "a,b", "\n", "a, b\n", " a,b\n", "a ,b\r\n", '"a,\nb",c\n', "a\x0cb,c\n"]
)
@pytest.mark.parametrize("layout", ["{plain}{odd}", "{odd}{plain}", "{plain}{odd}{plain}"])
def test_rows_are_those_of_a_csv_parser(odd, layout):
    text = layout.format(plain=PLAIN, odd=odd)
    assert rows_of(text) == list(csv.reader(io.StringIO(text, newline=None), skipinitialspace=True))


@pytest.mark.parametrize("broken", ['"never closed\n', "x" * 200_000 + "\n"], ids=["quote", "long cell"])
def test_a_broken_row_is_numbered_from_the_top_of_the_file(broken):
    with pytest.raises(InputError, match=f"row {PLAIN_ROWS + 1}: a quotation mark"):
        rows_of(PLAIN + broken + PLAIN)
