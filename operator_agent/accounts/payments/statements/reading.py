"""Opens a file from the bank, and passes each part of it to the reader for its format."""

from dataclasses import replace
from datetime import UTC

from common.errors import InputError
from common.readings.report import NoReadingsError, Report
from common.readings.unpacking.sheets import split_single_cell_rows, text_sheet
from common.readings.unpacking.sources import ARCHIVE_ERRORS, Source, Unpacker, text_encoding
from common.readings.unpacking.workbooks import workbook_sheets
from operator_agent.accounts.payments.statements.camt import read_camt
from operator_agent.accounts.payments.statements.options import StatementOptions
from operator_agent.accounts.payments.statements.statement import (
    MAX_STATEMENT_BYTES,
    Statement,
)
from operator_agent.accounts.payments.statements.table import read_table


def read_statements(source: Source, currency: str, options: StatementOptions) -> list[Statement]:
    """Read camt, CSV, a workbook, or an archive of them. Raise QuestionError if a table is ambiguous."""
    source.check_size(MAX_STATEMENT_BYTES)
    try:
        parts = Unpacker(source).sources()
        Source(source.name, sum(part.size for part in parts), source.open).check_size(MAX_STATEMENT_BYTES)
        statements = [each for part in parts for each in _read_unpacked_file(part, currency, options)]
    except NoReadingsError:
        statements = []
    except ARCHIVE_ERRORS:
        raise InputError(f"{source.name} is damaged or encrypted. Download it again, or unpack it.") from None
    if not statements:
        raise InputError(f"{source.name} is not a bank statement. Download it as camt.053, camt.054 or CSV.")
    return statements


def _read_unpacked_file(part: Source, currency: str, options: StatementOptions) -> list[Statement]:
    report = Report(part.name, UTC)
    if part.is_zip:
        sheets = workbook_sheets(part)
    else:
        encoding = text_encoding(part, options.encoding, report)
        if part.head(1000).decode(encoding, "ignore").lstrip("\ufeff \t\r\n").startswith("<"):
            return read_camt(part, encoding, currency)
        sheets = [text_sheet(part, encoding)]
    tables = (read_table(split_single_cell_rows(sheet), currency, options) for sheet in sheets if sheet.head)
    return [replace(table, assumptions=report.description) for table in tables]
