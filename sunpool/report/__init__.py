"""Reports: single HTML files that work offline."""

from sunpool.report.day import write_day_report

__all__ = ["write_day_report"]
