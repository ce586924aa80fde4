"""A home's check of a statement against its own contract and its own meter."""

from collections.abc import Iterable, Mapping

from common.billing import bill_under
from common.protocol.messages import Contract, Statement


def slot_starts(statement: Statement) -> range:
    step = statement.slot_minutes * 60
    return range(statement.start, statement.start + step * len(statement.net_wh), step)


def estimated_starts(statement: Statement) -> list[int]:
    starts = slot_starts(statement)
    return [starts[slot] for slot in statement.estimated_slots if slot < len(starts)]


def audit(statement: Statement, contract: Contract | None, metered_wh: Mapping[int, int]) -> str | None:
    """What does not match, if anything. The realised grid price is the one thing a home cannot check."""
    estimated = set(statement.estimated_slots)
    differing = sum(
        slot not in estimated and metered_wh.get(start, billed) != billed
        for slot, (start, billed) in enumerate(zip(slot_starts(statement), statement.net_wh, strict=True))
    )
    if differing:
        return f"In {differing} of its slots it bills other energy than this home metered."
    own = bill_under(contract, statement.net_wh, statement.grid_price, statement.baseline_price)
    for field, worked_out in own.amounts.items():
        if (stated := getattr(statement, field)) != worked_out:
            name = field.removesuffix("_millicents")
            return (
                f"Its {name} amount is {stated / 1000:.3f} cents; this home makes it {worked_out / 1000:.3f}."
            )
    return None


def rebilling(statement: Statement, held: Iterable[Statement]) -> str | None:
    """`held` are the same day's. A correction has a new revision, so a repeated one was forgotten."""
    if any(
        each.revision == statement.revision and each.total_millicents != statement.total_millicents
        for each in held
    ):
        return "The operator had already billed this day otherwise. Its ledger may have been restored."
    return None
