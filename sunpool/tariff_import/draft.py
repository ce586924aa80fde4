"""The intermediate form of an imported tariff, between the publisher's file and the TOML settings."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from common.errors import InputError
from common.text.formatting import replace_control_characters

DAYS_PER_MONTH = 365 / 12
# A quotation from the publisher is cut to this length, so that it fits in five lines of TOML comment. Chosen
# by judgement.
_MAX_QUOTED_CHARACTERS = 500

# One day's prices, as (start minute, price) pairs in time order. Minutes are counted from midnight, and each
# price applies until the next pair's start minute.
Steps = tuple[tuple[int, float], ...]
# A whole year's prices. The outer key is the month (1 to 12), and the inner key is a day of the week or
# "holidays".
Timetable = dict[int, dict[str, Steps]]


def _reject_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it is true or false. Write a number.")
    return value


# A number in a publisher's file, such as a price in dollars or a volume in kWh.
Amount = Annotated[float, BeforeValidator(_reject_boolean), Field(ge=-1e9, le=1e9)]


class PublishedModel(BaseModel):
    """The base class for the pydantic models that parse a published tariff file.

    A field whose JSON value is null is treated as if it were absent.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: object) -> object:
        return {k: v for k, v in data.items() if v is not None} if isinstance(data, dict) else data


@dataclass(frozen=True)
class Block:
    """One tier of a price that depends on the amount used: its cents per kWh, and where the tier ends."""

    cents: float
    # The amount of use at which this tier ends, in words such as "10 kWh a day", or None if it has no end.
    limit: str | None = None


def dollars_to_cents(dollars: float) -> float:
    return round(dollars * 100, 6)


def format_blocks(blocks: Sequence[Block]) -> str:
    return ", then ".join(f"{b.cents:.10g} cents" + (f" up to {b.limit}" if b.limit else "") for b in blocks)


def quote_publisher(text: str) -> str:
    return '"' + textwrap.shorten(text, _MAX_QUOTED_CHARACTERS, placeholder=" …") + '"'


def price_changes(prices: Iterable[tuple[int, float]]) -> Steps:
    """Keep only the (minute, price) pairs at which the price changes."""
    steps: list[tuple[int, float]] = []
    for minute, price in prices:
        if not steps or steps[-1][1] != price:
            steps.append((minute, price))
    return tuple(steps)


@dataclass
class TariffDraft:
    """An imported tariff's prices and charges in cents, with notes and the terms that were left out."""

    path: Path
    block: int | None
    title: str = ""
    import_price: Timetable = field(default_factory=dict)
    export_price: Timetable = field(default_factory=dict)
    daily_charge: float = 0
    demand_charge: float = 0
    tax_percent: float = 0
    holiday_country: str | None = None
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    _has_blocks: bool = False

    def choose_block_price(self, blocks: Sequence[Block]) -> float:
        """Return the price of the chosen tier, and record that the other tiers were left out."""
        if len({block.cents for block in blocks}) == 1:
            return blocks[0].cents
        self._has_blocks = True
        chosen = blocks[min(self.block or 1, len(blocks)) - 1].cents
        instead = f" Every kWh is priced at {chosen:.10g}." if self.block else ""
        self.left_out.append(f"Blocks (tiers) by the amount used: {format_blocks(blocks)}.{instead}")
        return chosen

    def require_block_choice(self) -> None:
        """Raise InputError if the tariff has tiered prices and the user has not chosen a tier."""
        if self._has_blocks and self.block is None:
            parts = "".join(
                f"\n  {replace_control_characters(sentence)}" for sentence in dict.fromkeys(self.left_out)
            )
            raise self.input_error(
                f"blocks are not supported. A plan cannot express these parts:{parts}\n"
                "To price every kWh as in one block, and leave out the rest, give --block 1, --block 2, …"
            )

    def input_error(self, reason: str) -> InputError:
        return InputError(f"{self.path}: {reason}")
