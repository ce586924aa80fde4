"""Summarises statements as table rows, one for each home and day, with the same columns in both markets."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from common.billing.items import itemise_statement
from common.protocol.messages import AnyStatement
from common.protocol.sharing import SharingStatement


@dataclass(frozen=True)
class StatementRow:
    """One table row that summarises the latest statement for one home and day.

    Money is in cents, with fractions kept, and is positive if the home pays.
    """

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
    correction: Decimal  # the change in the total since the first revision
    market: str  # "paper" or "sharing"
    taken_kwh: Decimal
    given_kwh: Decimal
    shared: Decimal  # the cost of shared energy taken, less the income from energy given
    owed: Decimal  # the amount payable to the operator, without what a retailer bills
    source: str  # where the readings came from: "gateway", "distributor", "both" or "none"
    # True if the distributor expects to replace some of the day's readings.
    provisional: bool
    # How the home's shared energy was decided in the `sharing` market: by the community's allocation rule
    # ("key"), by the "distributor", or by that rule until the distributor's figures arrive ("estimate").
    allocated_by: str
    # True if the home's retail plan is known. Otherwise the amounts leave out what its retailer bills.
    has_baseline: bool


def _millicents_to_cents(count: int) -> Decimal:
    return Decimal(count).scaleb(-3)


def _exact_kwh(kwh: float) -> Decimal:
    """Convert kWh to a Decimal with three decimal places, or up to six if the value needs them."""
    exact = Decimal(f"{kwh:z.6f}")
    return whole_wh if (whole_wh := round(exact, 3)) == exact else exact.normalize()


def _readings_source(statement: AnyStatement) -> str:
    """Return where the billed readings came from: "gateway", "distributor", "both" or "none"."""
    imported = len(statement.distributor_slots)
    reported = 0 if statement.void else statement.slot_count - len(statement.estimated_slots) - imported
    return ("both" if reported > 0 else "distributor") if imported else "gateway" if reported > 0 else "none"


def statement_rows(statements: Iterable[tuple[str, AnyStatement]]) -> list[StatementRow]:
    """Return a row for each home and day, from the latest revision of that day's statement.

    `statements` holds (home name, statement) pairs for every revision, oldest first.
    """
    first_totals: dict[tuple[str, str], int] = {}
    rows = {}
    for home, statement in statements:
        key = home, str(statement.day)
        rows[key] = _row_for_statement(
            home, statement, first_totals.setdefault(key, statement.known_totals_millicents[0])
        )
    return [rows[key] for key in sorted(rows)]


def _row_for_statement(home: str, statement: AnyStatement, first_total_millicents: int) -> StatementRow:
    items, is_sharing = itemise_statement(statement), isinstance(statement, SharingStatement)
    local_millicents = items.local_import.billed_millicents + items.local_export.billed_millicents
    allocated_by = statement.allocated_by if isinstance(statement, SharingStatement) else ""
    decimals = 6 if allocated_by == "distributor" else 3
    total, baseline = statement.known_totals_millicents
    grid_millicents = items.grid_import.billed_millicents + items.grid_export.billed_millicents
    return StatementRow(
        home=home,
        day=str(statement.day),
        revision=statement.revision,
        estimated=statement.estimated,
        shadow=statement.shadow,
        imported_kwh=_exact_kwh(statement.imported_kwh),
        exported_kwh=_exact_kwh(statement.exported_kwh),
        market="sharing" if is_sharing else "paper",
        battery=_millicents_to_cents(0 if is_sharing else local_millicents),
        grid=_millicents_to_cents(grid_millicents if statement.has_baseline else 0),
        shared=_millicents_to_cents(local_millicents if is_sharing else 0),
        taken_kwh=_exact_kwh(round(items.local_import.energy_kwh, decimals)),
        given_kwh=_exact_kwh(round(-items.local_export.energy_kwh, decimals)),
        provisional=bool(statement.provisional_slots),
        allocated_by=allocated_by,
        source=_readings_source(statement),
        owed=_millicents_to_cents(statement.owed_millicents),
        adjustment=_millicents_to_cents(statement.adjustment_millicents),
        total=_millicents_to_cents(total),
        baseline=_millicents_to_cents(baseline),
        saving=_millicents_to_cents(baseline - total),
        correction=_millicents_to_cents(total - first_total_millicents),
        has_baseline=statement.has_baseline,
    )
