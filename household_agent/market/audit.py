"""Checks the operator's statements against the home's own contracts and meter readings."""

from collections.abc import Callable, Iterable, Mapping

from common.billing.paper import bill_for_contract
from common.billing.sharing import LoadShift, SlotPrices, billed_slots, sharing_bill
from common.days import Calendar
from common.game import is_within_bounds
from common.protocol.messages import AnyContract, AnyStatement
from common.protocol.paper import Contract, Statement
from common.protocol.sharing import SharingContract, SharingStatement
from common.tariffs import RetailPlan
from common.text.formatting import count_of

# The tolerance when comparing prices. The operator and the householder may round the same plan differently.
_SAME_PRICE_CENTS = 0.01


def slot_starts(statement: AnyStatement) -> range:
    step = statement.slot_minutes * 60
    return range(statement.start, statement.start + step * len(statement.net_wh), step)


def estimated_starts(statement: AnyStatement) -> list[int]:
    """Return the start time of each slot that the statement billed as an estimate."""
    starts = slot_starts(statement)
    return [
        starts[slot] for slot in statement.estimated_slots if slot < len(starts) and not statement.totals_only
    ]


def audit(statement: AnyStatement, contract: AnyContract | None, metered_wh: Mapping[int, int]) -> str | None:
    """Return a description of the first mismatch in the statement, or None if there is none.

    The home has no way to verify the actual grid price or its share of the shared energy, so those two
    figures are taken on trust.
    """
    if statement.void or statement.totals_only:
        is_zero = not (statement.total_millicents or statement.owed_millicents)
        return None if is_zero else "It has no slots to check: the operator has erased or voided them."
    excused = {*statement.estimated_slots, *statement.distributor_slots}
    if differing := len(_differing_slots(statement, metered_wh).keys() - excused):
        return f"In {differing} of its slots it bills other energy than this home metered."
    if isinstance(statement, Statement):
        agreed = contract if isinstance(contract, Contract) else None
        own = bill_for_contract(agreed, statement.net_wh, statement.grid_price, statement.baseline_price)
        return _describe_first_amount_mismatch(statement, own.amounts)
    return _audit_sharing_statement(statement, contract if isinstance(contract, SharingContract) else None)


def describe_distributor_differences(
    statements: Iterable[AnyStatement], metered_wh: Callable[[int, int], Mapping[int, int]]
) -> str | None:
    """Describe where the distributor's meter readings differ from the home's own, or return None.

    Only slots that were billed from the readings of the distributor (the grid company) are compared.
    """
    days, pairs = set(), []
    for statement in {each.day: each for each in statements}.values():
        if statement.distributor_slots and not statement.totals_only:
            starts = slot_starts(statement)
            differences = _differing_slots(statement, metered_wh(starts.start, starts.stop))
            for slot in differences.keys() & statement.distributor_slots:
                days.add(statement.day)
                pairs.append(differences[slot])
    if not pairs:
        return None
    billed, own = (sum(side) / 1000 for side in zip(*pairs, strict=True))
    return (
        f"The distributor's meter outranks this gateway in {count_of(len(pairs), 'slot')} of "
        f"{count_of(len(days), 'day')}, up to {max(days)}. They are billed as a net import of "
        f"{billed:z,.1f} kWh, where the gateway metered {own:z,.1f}."
    )


def _differing_slots(statement: AnyStatement, metered_wh: Mapping[int, int]) -> dict[int, tuple[int, int]]:
    """Return (billed Wh, metered Wh) for each slot in which the two differ."""
    return {
        slot: (billed, metered_wh[start])
        for slot, (start, billed) in enumerate(zip(slot_starts(statement), statement.net_wh, strict=True))
        if metered_wh.get(start, billed) != billed
    }


def _audit_sharing_statement(statement: SharingStatement, contract: SharingContract | None) -> str | None:
    prices = SlotPrices(*(getattr(statement, name) for name in SlotPrices._fields))
    if contract and any(
        price[-contract.slot_count :] != getattr(contract, name) for name, price in prices._asdict().items()
    ):
        return "Its prices are not those of the contract."
    net_kwh = [wh / 1000 for wh in statement.net_wh]
    slots = billed_slots(statement)
    if not all(map(is_within_bounds, slots.shared_kwh, slots.net_kwh)):
        return "It shares more energy than this home imported or exported."
    adjustment = 0.0
    if contract and contract.moved_kwh:
        move = LoadShift(contract.trade_kwh, contract.moved_kwh, contract.adjustment_millicents)
        adjustment = move.earned_credit_cents(net_kwh, statement.estimated_slots)
    return _describe_first_amount_mismatch(statement, sharing_bill(*slots, adjustment).amounts)


def _describe_first_amount_mismatch(statement: AnyStatement, own_amounts: Mapping[str, int]) -> str | None:
    for field, expected in own_amounts.items():
        if (stated := getattr(statement, field)) != expected:
            name = field.removesuffix("_millicents").replace("_", " ")
            return (
                f"Its {name} amount is {stated / 1000:.3f} cents; this home makes it {expected / 1000:.3f}."
            )
    return None


def requires_contract(statement: AnyStatement) -> bool:
    """Return whether the statement has an amount that can only be checked against a contract."""
    return bool(
        statement.battery_millicents if isinstance(statement, Statement) else statement.adjustment_millicents
    )


def check_retail_plan(statement: AnyStatement, plan: RetailPlan | None, calendar: Calendar) -> str | None:
    """Return a message if the statement's prices differ from the retail plan in the home's settings."""
    if plan is None or isinstance(statement, Statement) or statement.void or statement.totals_only:
        return None
    if not statement.retail_plan_known:
        return None
    own = plan.on(calendar.day(statement.day))
    for side, billed, due in (
        ("import", statement.import_price, own.import_price),
        ("export", statement.export_price, own.export_price),
    ):
        for stated, expected in zip(reversed(billed), reversed(due), strict=False):
            if abs(stated - expected) > _SAME_PRICE_CENTS:
                return (
                    f"It has this home's {side} price as {stated:g} cents, and [plan] as {expected:g}. "
                    "Tell the operator your plan, or mend home.toml."
                )
    return None


def check_repeated_revision(statement: AnyStatement, previous: Iterable[AnyStatement]) -> str | None:
    """Return a warning if an earlier statement has the same revision number but a different total.

    `previous` holds the earlier statements for the same day. The operator gives every correction a new
    revision number. A reused number therefore means that the operator has lost its record of the earlier
    statement.
    """
    if any(
        each.revision == statement.revision and each.total_millicents != statement.total_millicents
        for each in previous
    ):
        return "The operator had already billed this day otherwise. Its ledger may have been restored."
    return None
