"""Reading eegfaktura's member lists: its import template (Stammdaten) and its export (sheet Mitglieder).

Both have one row for each meter, and repeat the member's details. The layouts were taken from eegfaktura's
documentation and source code. No file from a real community was available.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from common.errors import InputError
from common.protocol.topics import MAX_NAME_LENGTH
from operator_agent.accounts.members.list_cells import Cell, heading_key

# These are the accepted headings of each column, in the form that `heading_key` returns. Where a column has
# two, the first is from eegfaktura's import template and the second from its export.
_HEADINGS_BY_COLUMN = {
    "number": ("mitgliedsnr", "mitnr"),
    "first_name": ("name1",),
    "last_name": ("name2",),
    "street": ("strasse",),
    "house": ("hausnummer", "hausnr"),
    "postcode": ("plz",),
    "town": ("ort",),
    "email": ("email",),
    "iban": ("iban",),
    "vat_number": ("umsatzsteuernr", "ust"),
    "first_day": ("mitgliedseit",),
    "debit_type": ("einzugsart",),
    "mandate": ("mandatref",),
    "mandate_date": ("mandatdat",),
    "meter": ("zählpunkt",),
    "meter_status": ("zählpunktstatus", "zpstatus"),
    "meter_last_day": ("deaktiviert",),
}
_COLUMN_BY_HEADING = {
    heading: column for column, headings in _HEADINGS_BY_COLUMN.items() for heading in headings
}
_FILLER_ROW_PREFIX = "[###"

# One row of the list, which describes one meter. It maps each column's name to the cell's text.
_MeterRow = dict[str, str]


def is_eegfaktura_heading_row(cells: Sequence[str]) -> bool:
    return {"meter", "first_name", "last_name"} <= set(map(eegfaktura_column, cells))


def eegfaktura_column(heading: str) -> str | None:
    return _COLUMN_BY_HEADING.get(heading_key(unicodedata.normalize("NFC", heading)))


def merge_meter_rows(
    headings: Sequence[str], rows: Iterable[tuple[str, list[str]]]
) -> Iterator[tuple[str, list[Cell]]]:
    """Merge the rows of each member's meters, and yield (location of the first row, the member's cells).

    `rows` are (location, cells) pairs. A location is the file and row number, for error messages.

    Rows are merged by the member's name, as eegfaktura does, because older lists number each row separately.
    Two people with the same name are told apart by their IBAN or mail address.
    """
    columns = list(map(eegfaktura_column, headings))
    members: dict[str, list[list[_MeterRow]]] = {}
    for location, cells in rows:
        if cells[0].startswith(_FILLER_ROW_PREFIX):
            continue
        # The export has the member's address and then the meter's, under the same headings. Take the first.
        row = {
            name: (cells[columns.index(name) :] or [""])[0] if name in columns else ""
            for name in _HEADINGS_BY_COLUMN
        }
        row |= {"location": location, "name": " ".join(f"{row['first_name']} {row['last_name']}".split())}
        if not (row["name"] and row["meter"]):
            raise InputError(f"{location} lacks a name or a Zählpunkt. Fill that in, or remove the row.")
        namesakes = members.setdefault(row["name"], [])
        if same := next((each for each in namesakes if _is_same_person(each[0], row)), None):
            same.append(row)
        else:
            namesakes.append([row])
    for namesakes in members.values():
        for member_rows in namesakes:
            yield member_rows[0]["location"], _member_cells(member_rows)


def _is_same_person(first: _MeterRow, other: _MeterRow) -> bool:
    """Return whether two rows agree on the IBAN and the mail address. An empty cell agrees with anything."""
    pairs = [["".join(row[name].casefold().split()) for row in (first, other)] for name in ("iban", "email")]
    return all(one == two or not (one and two) for one, two in pairs)


def _member_cells(rows: list[_MeterRow]) -> list[Cell]:
    first = rows[0]
    lines = (f"{first['street']} {first['house']}".strip(), f"{first['postcode']} {first['town']}".strip())
    cells = [
        ("home", _make_home_name(first)),
        ("address", "\n".join(filter(None, lines))),
        ("email", first["email"].partition(";")[0]),
        *((name, first[name]) for name in ("name", "iban", "vat_number", "first_day")),
        *(("meters", meter) for meter in dict.fromkeys(row["meter"] for row in rows)),
    ]
    # eegfaktura collects by direct debit only from members who have a debit type. If such a member has no
    # mandate id, eegfaktura uses the membership number as the mandate id.
    if first["debit_type"].upper() == "CORE":
        cells += [("mandate", first["mandate"] or first["number"]), ("mandate_date", first["mandate_date"])]
    if all(row["meter_status"].upper() == "INACTIVE" for row in rows):
        last_days = {row["meter_last_day"] for row in rows}
        if len(last_days) > 1 or "" in last_days:
            raise InputError(
                f"{first['location']}: this member has only inactive meters, but no single last day. Put "
                "that day in each of its rows under 'deaktiviert', or remove its rows."
            )
        cells.append(("last_day", last_days.pop()))
    return cells


def _make_home_name(row: _MeterRow) -> str:
    """Return a name such as member-17 or, for a member with no number, such as anna-huber."""
    text = f"member {row['number'].lstrip('0') or 0}" if row["number"] else row["name"]
    unaccented = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return "-".join(re.findall("[a-z0-9]+", unaccented))[:MAX_NAME_LENGTH]
