"""Detects formats by their content, and collects the channels from every part of a file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from common.errors import InputError
from common.readings.channel import Channel
from common.readings.distributors.recognition import DistributorReader
from common.readings.formats.joining import join_pieces
from common.readings.formats.summaries import drop_summary_parts
from common.readings.options import TableOptions
from common.readings.report import NoReadingsError, Report, quoted_list
from common.readings.tables.sections import AnotherTableError, split_stacked_tables
from common.readings.tables.split_dates import join_split_dates
from common.readings.unpacking.json_records import json_sheet
from common.readings.unpacking.sheets import Sheet, split_single_cell_rows, text_sheet
from common.readings.unpacking.sources import ARCHIVE_ERRORS, Source, Unpacker, text_encoding
from common.readings.unpacking.workbooks import workbook_sheets

# The first bytes of an OLE compound file: an .xls workbook, or an .xlsx workbook with a password.
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"

SheetReader = Callable[[Sheet], list[Channel]]
XmlReader = Callable[[Source, str, Report], list[Channel]]


@contextmanager
def translate_read_errors(name: str) -> Iterator[None]:
    """Convert errors from opening or unpacking the file called `name` into an InputError with advice."""
    try:
        yield
    except ARCHIVE_ERRORS as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{name}: {error.strerror}. Check the path and its permissions.") from None
        raise InputError(
            f"{name} cannot be unpacked: it is damaged, cut short or has a password. "
            "Download it again, or unpack it first."
        ) from None


def read_channels(
    source: Source,
    options: TableOptions,
    report: Report,
    read_sheet: SheetReader,
    read_xml: XmlReader,
    distributors: DistributorReader | None = None,
) -> list[Channel]:
    """Return the channels of every part of the file: each member of a zip, or each sheet of a workbook.

    Parts that hold the same series, such as one file for each month, are joined. A part in a distributor's
    format gives no channels, because `distributors` reads it.
    """
    read_sheet = partial(_read_tables, read_sheet, report, distributors)
    parts: list[tuple[str, Callable[[], list[Channel]]]] = []
    for inner in Unpacker(source).sources():
        if inner.is_zip:
            whole_workbook = inner.part == options.part
            sheets = workbook_sheets(inner)
            if distributors and (whole_workbook or options.part is None):
                sheets = distributors.choose_sheets(sheets)
            parts += [(inner.part if whole_workbook else s.part, partial(read_sheet, s)) for s in sheets]
        else:
            read = partial(_read_text_file, inner, options, report, read_sheet, read_xml, distributors)
            parts.append((inner.part, read))
    wanted = [(name, read) for name, read in parts if options.part in (None, name, name.rpartition("/")[2])]
    if parts and not wanted:
        raise report.input_error(
            f"it has no part {options.part!r}. Give --part one of: {quoted_list(dict(parts))}."
        )
    channels_by_part = []
    errors = []
    for name, read_part in wanted:
        try:
            channels_by_part.append((name, read_part()))
        except NoReadingsError as error:
            errors.append(error)
            report.note_unused(name)
    if len(errors) == len(wanted):
        raise errors[0] if errors else report.input_error("it holds no files. Download it again.")
    return join_pieces(drop_summary_parts(channels_by_part, report))


def _read_tables(
    read_table: SheetReader, report: Report, distributors: DistributorReader | None, sheet: Sheet
) -> list[Channel]:
    """Read the sheet as one table or, if that fails, as several tables stacked vertically."""
    sheet = split_single_cell_rows(sheet)
    if distributors and distributors.read_sheet(sheet):
        return []
    sheet = join_split_dates(sheet)
    try:
        return read_table(sheet)
    except (AnotherTableError, NoReadingsError) as error:
        # A table without readings, such as one for gas, may be followed by a table for electricity.
        tables = split_stacked_tables(sheet, error.column if isinstance(error, AnotherTableError) else 0)
        if len(tables) < (1 if isinstance(error, AnotherTableError) else 2):
            raise
    report.describe("The file holds several tables, and each is read under its own headings.")
    channels = []
    for table in tables:
        try:
            channels += read_table(table)
        except NoReadingsError:
            report.note_unused(f"the table from row {table.head[0][0]}")
    return channels


def _read_text_file(
    source: Source,
    options: TableOptions,
    report: Report,
    read_sheet: SheetReader,
    read_xml: XmlReader,
    distributors: DistributorReader | None,
) -> list[Channel]:
    """Read a file that is not an archive or a workbook as XML, JSON or delimited text."""
    head = source.head(4096)
    if head.startswith(_OLE_SIGNATURE):
        raise NoReadingsError(f"{source.name} is an old or protected workbook. Save it as XLSX or CSV.")
    if head.startswith(b"%PDF"):
        raise NoReadingsError(f"{source.name} is a PDF. Export the readings as CSV, XLSX or XML.")
    encoding = text_encoding(source, options.encoding, report)
    start = head.decode(encoding, "replace").lstrip()
    if start.lower().startswith(("<!doctype html", "<html")):
        raise NoReadingsError(f"{source.name} is a web page. Log in to the portal and download it again.")
    if distributors and distributors.read_document(source, encoding, start):
        return []
    if start.startswith("<"):
        return read_xml(source, encoding, report)
    is_json = start.startswith("{") or (start.startswith("[") and start[1:].lstrip()[:1] in "{[]")
    return read_sheet((json_sheet if is_json else text_sheet)(source, encoding))
