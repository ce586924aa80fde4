"""Statements as rows that fit both markets: one for each home's day, by its latest revision."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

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


class _MarketParts(NamedTuple):
    """Each market's own figures, in thousandths. Those of the other are zero."""

    market: str
    grid: int
    battery: int = 0
    shared: int = 0
    taken_wh: int = 0
    given_wh: int = 0


def _market_parts(statement: AnyStatement) -> _MarketParts:
    if not isinstance(statement, SharingStatement):
        return _MarketParts("paper", grid=statement.grid_millicents, battery=statement.battery_millicents)
    return _MarketParts(
        "sharing",
        grid=statement.own_plan_millicents,
        shared=statement.taken_millicents + statement.given_millicents,
        taken_wh=round(1000 * sum(kwh for kwh in statement.shared_kwh if kwh > 0)),
        given_wh=round(1000 * sum(-kwh for kwh in statement.shared_kwh if kwh < 0)),
    )


def _source(statement: AnyStatement) -> str:
    imported = len(statement.distributor_slots)
    reported = 0 if statement.void else statement.slot_count - len(statement.estimated_slots) - imported
    return ("both" if reported > 0 else "distributor") if imported else "gateway" if reported > 0 else "none"


def rows_of(statements: Iterable[tuple[str, AnyStatement]]) -> list[StatementRow]:
    """From every revision of each home's days, oldest first."""
    first_totals: dict[tuple[str, str], int] = {}
    rows = {}
    for home, statement in statements:
        key, parts = (home, str(statement.day)), _market_parts(statement)
        rows[key] = StatementRow(
            *key,
            revision=statement.revision,
            estimated=statement.estimated,
            shadow=statement.shadow,
            imported_kwh=_thousandths(sum(wh for wh in statement.net_wh if wh > 0)),
            exported_kwh=_thousandths(sum(-wh for wh in statement.net_wh if wh < 0)),
            market=parts.market,
            battery=_thousandths(parts.battery),
            grid=_thousandths(parts.grid),
            shared=_thousandths(parts.shared),
            taken_kwh=_thousandths(parts.taken_wh),
            given_kwh=_thousandths(parts.given_wh),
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
    return [rows[key] for key in sorted(rows)]
