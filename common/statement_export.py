"""Statements for a period, as text, CSV and JSON."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from decimal import Decimal
from typing import Any

from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement

_HEADINGS = {
    "paper": ("Battery", "Grid", "Adjustment", "To pay", "No battery", "Saving"),
    "sharing": ("Shared", "Own plan", "Adjustment", "In all", "Plan alone", "Saving"),
}


@dataclass(frozen=True)
class StatementRow:
    """A home's day, by its latest statement. Money is in cents, exactly; positive is paid by the home."""

    home: str
    day: str
    revision: int
    estimated: bool
    shadow: bool
    imported_kwh: Decimal
    exported_kwh: Decimal
    battery: Decimal
    grid: Decimal
    adjustment: Decimal
    total: Decimal
    baseline: Decimal
    saving: Decimal
    correction: Decimal  # how far the total has moved since the day's first statement
    market: str  # "paper" or "sharing"
    taken_kwh: Decimal
    given_kwh: Decimal
    shared: Decimal  # for what was taken, less what was given
    owed: Decimal  # to the operator
    source: str  # of the readings: "gateway", "distributor", "both", or "none"


def _thousandths(count: int) -> Decimal:
    return Decimal(count).scaleb(-3)


def _by_market(statement: AnyStatement) -> dict[str, Any]:
    """Each market's own figures. Those of the other are zero."""
    counts = dict.fromkeys(["battery", "grid", "taken_kwh", "given_kwh", "shared"], 0)
    if isinstance(statement, SharingStatement):
        counts["grid"] = statement.own_plan_millicents
        counts["shared"] = statement.taken_millicents + statement.given_millicents
        counts["taken_kwh"] = round(1000 * sum(kwh for kwh in statement.shared_kwh if kwh > 0))
        counts["given_kwh"] = round(1000 * sum(-kwh for kwh in statement.shared_kwh if kwh < 0))
    else:
        counts["battery"], counts["grid"] = statement.battery_millicents, statement.grid_millicents
    market = "sharing" if isinstance(statement, SharingStatement) else "paper"
    return {name: _thousandths(count) for name, count in counts.items()} | {"market": market}


def _source(statement: AnyStatement) -> str:
    imported = len(statement.distributor_slots)
    reported = 0 if statement.void else statement.slot_count - len(statement.estimated_slots) - imported
    return ("both" if reported > 0 else "distributor") if imported else "gateway" if reported > 0 else "none"


def lines_of(statements: Iterable[tuple[str, AnyStatement]]) -> list[StatementRow]:
    """From every revision of each home's days, oldest first."""
    first_totals: dict[tuple[str, str], int] = {}
    lines = {}
    for home, statement in statements:
        key = home, str(statement.day)
        lines[key] = StatementRow(
            *key,
            revision=statement.revision,
            estimated=statement.estimated,
            shadow=statement.shadow,
            imported_kwh=_thousandths(sum(wh for wh in statement.net_wh if wh > 0)),
            exported_kwh=_thousandths(sum(-wh for wh in statement.net_wh if wh < 0)),
            **_by_market(statement),
            source=_source(statement),
            owed=_thousandths(statement.owed_millicents),
            adjustment=_thousandths(statement.adjustment_millicents),
            total=_thousandths(statement.total_millicents),
            baseline=_thousandths(statement.baseline_millicents),
            saving=_thousandths(statement.baseline_millicents - statement.total_millicents),
            correction=_thousandths(
                statement.total_millicents - first_totals.setdefault(key, statement.total_millicents)
            ),
        )
    return [lines[key] for key in sorted(lines)]


def _by_home(lines: list[StatementRow]) -> dict[str, list[StatementRow]]:
    homes: dict[str, list[StatementRow]] = {}
    for line in lines:
        homes.setdefault(line.home, []).append(line)
    return homes


def _all_shadow(lines: list[StatementRow]) -> bool:
    return all(line.shadow for line in lines)


def _sums(lines: list[StatementRow]) -> dict[str, Decimal]:
    """What is owed is never added to what is not."""
    counted = lines if _all_shadow(lines) else [line for line in lines if not line.shadow]
    return {
        name: sum((getattr(line, name) for line in counted), Decimal())
        for name in ("total", "baseline", "saving", "owed")
    }


def as_csv(lines: list[StatementRow]) -> str:
    """A home's name begins with a letter or a digit, so no cell can be taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(StatementRow))
    for line in lines:
        writer.writerow(
            str(value).lower() if isinstance(value, bool) else value for value in asdict(line).values()
        )
    return text.getvalue()


def as_json(lines: list[StatementRow], currency: str) -> str:
    homes = {
        home: {**_sums(own), "shadow": _all_shadow(own), "days": [asdict(line) for line in own]}
        for home, own in _by_home(lines).items()
    }
    return json.dumps({"format": 1, "currency": currency, "homes": homes}, default=float) + "\n"


def as_text(lines: list[StatementRow], currency: str) -> str:
    if not lines:
        return "There are no statements for this period. A day is settled an hour after it ends.\n"
    return "\n".join(_home_as_text(home, own, currency) for home, own in _by_home(lines).items())


def _home_as_text(home: str, lines: list[StatementRow], currency: str) -> str:
    def row(label: str, *amounts: Decimal | str, remark: str = "") -> str:
        cells = "".join(f"{each if isinstance(each, str) else f'{each / 100:z,.2f}':>12}" for each in amounts)
        return f"{label:<10}{cells}  {remark}".rstrip()

    rows = [
        f"{home}: {lines[0].day} to {lines[-1].day}, in {currency}. A negative amount is a credit.",
    ]
    for index, line in enumerate(lines):
        if index == 0 or line.market != lines[index - 1].market:
            rows.append(row("Day", *_HEADINGS[line.market]))
        remarks = ["estimated"] * line.estimated + [f"corrected by {line.correction / 100:+z.2f}"] * (
            line.revision > 1
        )
        remarks += ["distributor's readings"] * (line.source in ("distributor", "both"))
        amounts = (
            line.battery + line.shared,
            line.grid,
            line.adjustment,
            line.total,
            line.baseline,
            line.saving,
        )
        rows.append(row(line.day, *amounts, remark=", ".join(remarks + ["shadow"] * line.shadow)))
    rows.append(row("Total", "", "", "", *list(_sums(lines).values())[:3]))
    if shared := [line for line in lines if line.market == "sharing" and line.shadow == _all_shadow(lines)]:
        taken, given, owed = (
            sum(getattr(line, n) for line in shared) for n in ("taken_kwh", "given_kwh", "owed")
        )
        rows.append(
            f"Shared: {taken:,.1f} kWh taken and {given:,.1f} kWh given. "
            f"The community's own bill for those days is {owed / 100:z,.2f}."
        )
    if any(line.estimated for line in lines):
        rows.append("Estimated: some readings are missing. The day is corrected when they arrive.")
    if any(line.shadow for line in lines):
        left_out = "" if _all_shadow(lines) else " The total leaves them out."
        rows.append(f"Shadow: the battery was simulated, and the amounts are not owed.{left_out}")
    return "\n".join(rows) + "\n"
