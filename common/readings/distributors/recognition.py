"""Recognises a distributor's file format by its tags or headings, and runs the reader for that format."""

import re

from common.readings.distributors.consumption_record import read_consumption_record
from common.readings.distributors.delivery import Delivery
from common.readings.distributors.eda_workbook import SHEET_TITLE, is_eda_sheet, read_eda_sheet
from common.readings.distributors.edc import is_edc_sheet, read_edc_sheet
from common.readings.distributors.mscons import read_mscons
from common.readings.distributors.plain_table import is_plain_table, read_plain_table
from common.readings.distributors.sdat import read_sdat
from common.readings.options import ReadOptions
from common.readings.report import Report
from common.readings.unpacking.sheets import Sheet
from common.readings.unpacking.sources import Source

_DOCUMENT_READERS = (
    (re.compile(r"\s*<.*ValidatedMeteredData", re.DOTALL), read_sdat),
    (re.compile(r"\s*<.*ConsumptionRecord\b", re.DOTALL), read_consumption_record),
    (re.compile(r"\s*UN[ABH].*MSCONS", re.DOTALL), read_mscons),
)


class DistributorReader:
    """Collects the deliveries in those parts of a file that have a distributor's format."""

    def __init__(self, options: ReadOptions, report: Report) -> None:
        self._options, self._report = options, report
        self.deliveries: list[Delivery] = []
        self.recognised = False

    def choose_sheets(self, sheets: list[Sheet]) -> list[Sheet]:
        """Return a workbook's sheets, without the summaries and logs that accompany an EDA report."""
        reports = [sheet for sheet in sheets if sheet.part == SHEET_TITLE and is_eda_sheet(sheet)]
        if not reports or self._options.named_columns:
            return sheets
        if len(sheets) > 1:
            self._report.describe(f"Only the sheet {SHEET_TITLE!r} is read. The others summarise it.")
        return reports

    def read_document(self, source: Source, encoding: str, start: str) -> bool:
        """Read a distributor's XML or EDIFACT file, and return True.

        Return False for any other format. `start` is the text at the beginning of the file, which identifies
        the format.
        """
        for mark, read in _DOCUMENT_READERS:
            if mark.match(start):
                return self._accept_deliveries(read(source, encoding, self._report))
        return False

    def read_sheet(self, sheet: Sheet) -> bool:
        """Read a table that is in a distributor's format, and return True.

        Return False for any other format, or if the user has named the columns to read.
        """
        if self._options.named_columns:
            return False
        if is_eda_sheet(sheet):
            return self._accept_deliveries(read_eda_sheet(sheet, self._report))
        if is_edc_sheet(sheet):
            return self._accept_deliveries(read_edc_sheet(sheet, self._report))
        return is_plain_table(sheet) and self._accept_deliveries(
            read_plain_table(sheet, self._options, self._report)
        )

    def _accept_deliveries(self, deliveries: list[Delivery]) -> bool:
        """Store the deliveries, and return True to signal that their format was recognised.

        Warn about any reading options that the user gave, because they have no effect on a fixed format.
        """
        self.deliveries += deliveries
        self.recognised = True
        for name in ("label", "file_timezone", "unit", "values", "sign"):
            if getattr(self._options, name):
                self._report.note(f"The format is fixed, so --{name.replace('_', '-')} is not used.")
        return True
