"""Formats a period's statement rows as text, CSV or JSON."""

import csv
import io
import json
from dataclasses import asdict, fields
from decimal import Decimal

from common.billing.statement_rows import StatementRow

_COLUMN_HEADINGS_BY_MARKET = {
    "paper": ("Battery", "Grid", "Adjustment", "To pay", "No battery", "Saving"),
    "sharing": ("Shared", "Own plan", "Adjustment", "In all", "Plan alone", "Saving"),
}


def _group_by_home(rows: list[StatementRow]) -> dict[str, list[StatementRow]]:
    homes: dict[str, list[StatementRow]] = {}
    for row in rows:
        homes.setdefault(row.home, []).append(row)
    return homes


def _are_all_shadow_days(rows: list[StatementRow]) -> bool:
    """Return whether every row is for a shadow day: a trial day with a simulated battery."""
    return all(row.shadow for row in rows)


def _sum_rows(rows: list[StatementRow]) -> dict[str, Decimal]:
    """Sum the amounts in a home's rows.

    Nothing is owed for a shadow day (a trial day with a simulated battery), so those rows are left out. If
    every row is for a shadow day, all the rows are summed instead.
    """
    counted = rows if _are_all_shadow_days(rows) else [row for row in rows if not row.shadow]
    return {
        name: sum((getattr(row, name) for row in counted), Decimal())
        for name in ("total", "baseline", "saving", "owed")
    }


def as_csv(rows: list[StatementRow]) -> str:
    """Format rows as CSV.

    Cells are not escaped against spreadsheet formula injection, because a home's name always starts with a
    letter or digit.
    """
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(StatementRow))
    for row in rows:
        writer.writerow(
            str(value).lower() if isinstance(value, bool) else value for value in asdict(row).values()
        )
    return text.getvalue()


def as_json(rows: list[StatementRow], currency: str) -> str:
    homes = {
        home: {
            **_sum_rows(home_rows),
            "shadow": _are_all_shadow_days(home_rows),
            "days": [asdict(row) for row in home_rows],
        }
        for home, home_rows in _group_by_home(rows).items()
    }
    return json.dumps({"format": 1, "currency": currency, "homes": homes}, default=float) + "\n"


def as_text(rows: list[StatementRow], currency: str) -> str:
    if not rows:
        return "There are no statements for this period. A day is settled an hour after it ends.\n"
    return "\n".join(
        _format_home_table(home, home_rows, currency) for home, home_rows in _group_by_home(rows).items()
    )


def _format_home_table(home: str, rows: list[StatementRow], currency: str) -> str:
    def format_line(label: str, *amounts: Decimal | str, remark: str = "") -> str:
        cells = "".join(f"{each if isinstance(each, str) else f'{each / 100:z,.2f}':>12}" for each in amounts)
        return f"{label:<10}{cells}  {remark}".rstrip()

    def amount_or_dash(is_known: bool, amount: Decimal) -> Decimal | str:
        return amount if is_known else "-"

    lines = [
        f"{home}: {rows[0].day} to {rows[-1].day}, in {currency}. A negative amount is a credit.",
    ]
    for index, row in enumerate(rows):
        if index == 0 or row.market != rows[index - 1].market:
            lines.append(format_line("Day", *_COLUMN_HEADINGS_BY_MARKET[row.market]))
        remarks = ["estimated"] * row.estimated + [f"corrected by {row.correction / 100:+z.2f}"] * (
            row.revision > 1
        )
        remarks += ["distributor's readings"] * (row.source in ("distributor", "both"))
        remarks += ["provisional"] * row.provisional + ["shares estimated"] * (row.allocated_by == "estimate")
        amounts = (
            row.battery + row.shared,
            amount_or_dash(row.has_baseline, row.grid),
            row.adjustment,
            row.total,
            amount_or_dash(row.has_baseline, row.baseline),
            amount_or_dash(row.has_baseline, row.saving),
        )
        lines.append(format_line(row.day, *amounts, remark=", ".join(remarks + ["shadow"] * row.shadow)))
    sums = _sum_rows(rows)
    has_baseline = all(row.has_baseline for row in rows)
    compared = (amount_or_dash(has_baseline, sums[name]) for name in ("baseline", "saving"))
    lines.append(format_line("Total", "", "", "", sums["total"], *compared))
    if shared := [
        row for row in rows if row.market == "sharing" and row.shadow == _are_all_shadow_days(rows)
    ]:
        taken, given, owed = (
            sum(getattr(row, n) for row in shared) for n in ("taken_kwh", "given_kwh", "owed")
        )
        lines.append(
            f"Shared: {taken:,.1f} kWh taken and {given:,.1f} kWh given. "
            f"The community's own bill for those days is {owed / 100:z,.2f}."
        )
    if not has_baseline:
        lines.append("The home's retail plan is not known, so its retailer's bill is left out.")
    if any(row.estimated for row in rows):
        lines.append("Estimated: some readings are missing. The day is corrected when they arrive.")
    if any(row.allocated_by == "estimate" for row in rows):
        lines.append(
            "Shares estimated: the community's key is used until the distributor's allocation arrives."
        )
    if any(row.provisional for row in rows):
        lines.append(
            "Provisional: the distributor expects to replace some readings. The day is then corrected."
        )
    if any(row.shadow for row in rows):
        left_out = "" if _are_all_shadow_days(rows) else " The total leaves them out."
        lines.append(f"Shadow: the battery was simulated, and the amounts are not owed.{left_out}")
    return "\n".join(lines) + "\n"
