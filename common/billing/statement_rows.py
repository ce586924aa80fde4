"""Statements as rows that fit both markets: one for each home's day, by its latest revision."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from common.billing.items import itemise_statement
from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement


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


def _source(statement: AnyStatement) -> str:
    imported = len(statement.distributor_slots)
    reported = 0 if statement.void else statement.slot_count - len(statement.estimated_slots) - imported
    return ("both" if reported > 0 else "distributor") if imported else "gateway" if reported > 0 else "none"


def rows_of(statements: Iterable[tuple[str, AnyStatement]]) -> list[StatementRow]:
    """Return a row for each home and day. `statements` has every revision, oldest first, with its home."""
    first_totals: dict[tuple[str, str], int] = {}
    rows = {}
    for home, statement in statements:
        key = home, str(statement.day)
        rows[key] = _make_row(home, statement, first_totals.setdefault(key, statement.total_millicents))
    return [rows[key] for key in sorted(rows)]


def _make_row(home: str, statement: AnyStatement, first_total_millicents: int) -> StatementRow:
    items, is_sharing = itemise_statement(statement), isinstance(statement, SharingStatement)
    local_millicents = items.local_import.billed_millicents + items.local_export.billed_millicents
    return StatementRow(
        home=home,
        day=str(statement.day),
        revision=statement.revision,
        estimated=statement.estimated,
        shadow=statement.shadow,
        imported_kwh=_thousandths(sum(wh for wh in statement.net_wh if wh > 0)),
        exported_kwh=_thousandths(sum(-wh for wh in statement.net_wh if wh < 0)),
        market="sharing" if is_sharing else "paper",
        battery=_thousandths(0 if is_sharing else local_millicents),
        grid=_thousandths(items.grid_import.billed_millicents + items.grid_export.billed_millicents),
        shared=_thousandths(local_millicents if is_sharing else 0),
        taken_kwh=_thousandths(round(1000 * items.local_import.energy_kwh)),
        given_kwh=_thousandths(round(-1000 * items.local_export.energy_kwh)),
        source=_source(statement),
        owed=_thousandths(statement.owed_millicents),
        adjustment=_thousandths(statement.adjustment_millicents),
        total=_thousandths(statement.total_millicents),
        baseline=_thousandths(statement.baseline_millicents),
        saving=_thousandths(statement.baseline_millicents - statement.total_millicents),
        correction=_thousandths(statement.total_millicents - first_total_millicents),
    )
