"""Chooses the export price from the feed-in tariffs that a CDR plan offers."""

import re
from collections.abc import Sequence

from common.text.formatting import replace_control_characters
from sunpool.tariff_import.cdr_plan import Contract, FeedIn, Rates
from sunpool.tariff_import.cdr_rates import (
    UnsupportedRatesError,
    blocks_of,
    warn_of_fixed_time_zone,
    weekly_steps,
)
from sunpool.tariff_import.draft import Block, TariffDraft, format_blocks, quote_publisher

# Matches text that mentions a time of day. Some retailers publish a feed-in price as a flat rate although it
# applies only in certain hours, and state those hours only in the description.
_TIME_OF_DAY = re.compile(
    r"\d ?[ap]\.?m\b|\b\d\d?:\d\d\b|\b(?:peak|shoulder|evening|daytime|overnight|midday|noon)\b",
    re.IGNORECASE,
)


def set_export_price(contract: Contract, day: str, choice: int | None, draft: TariffDraft) -> None:
    """Set the draft's export price from one of the plan's feed-in offers, and record the others as omitted.

    `choice` is the number of the offer to use, counted from 1. If it is None, use the first offer that
    Sunpool supports and that every home can get on `day` (YYYY-MM-DD).
    """
    offers = _group_offers(contract.solar_feed_in_tariff)
    if choice and choice > len(offers):
        raise draft.input_error(f"--feed-in is {choice}, but the plan lists only {len(offers)}.")
    for number, offer in enumerate(offers, 1):
        try:
            if choice is None:
                _require_available_on(offer[0], day)
            week = weekly_steps(_rates_of_offer(offer), _require_flat_price)
            if draft.export_price or choice not in (None, number):
                raise UnsupportedRatesError("terms of its own: a home has one offer or another")
        except UnsupportedRatesError as error:
            draft.left_out.append(f"The feed-in tariff {_describe_offer(offer)}, which has {error}.")
            continue
        if choice is None and offer[0].single_tariff and _TIME_OF_DAY.search(_describe_offer(offer)):
            raise draft.input_error(_offer_choice_message(offers))
        draft.export_price = dict.fromkeys(range(1, 13), week)
        draft.notes.append(f"export is the feed-in tariff {_describe_offer(offer)}.")
        warn_of_fixed_time_zone(_rates_of_offer(offer), week, contract.time_zone, draft)
    if not draft.export_price:
        draft.notes.append("No feed-in tariff was taken, so exports earn nothing. Add export.")


def _require_available_on(entry: FeedIn, day: str) -> None:
    """Raise UnsupportedRatesError unless this feed-in tariff is open to every home on `day`."""
    if entry.scheme == "PREMIUM" or entry.payer_type == "GOVERNMENT":
        raise UnsupportedRatesError("a government's scheme behind it, which few homes are in")
    if entry.end_date[:10] < day:
        raise UnsupportedRatesError(f"ended on {entry.end_date[:10]}")
    if entry.start_date[:10] > day:
        raise UnsupportedRatesError(f"not begun: it starts on {entry.start_date[:10]}")


def _offer_choice_message(offers: Sequence[Sequence[FeedIn]]) -> str:
    listed = "".join(
        f"\n  {number}. {replace_control_characters(_describe_offer(offer))}"
        for number, offer in enumerate(offers, 1)
    )
    return (
        f"a feed-in tariff names a time of day in words, but its price is listed for the whole day:{listed}\n"
        "If one of these prices applies all day, give its number, as in --feed-in 1. "
        "Otherwise give --feed-in 0, and write the bands of export by hand."
    )


def _rates_of_offer(offer: Sequence[FeedIn]) -> list[Rates]:
    return [rates for entry in offer for rates in entry.single_tariff + entry.time_varying_tariffs]


def _describe_offer(offer: Sequence[FeedIn]) -> str:
    name, description = offer[0].display_name, offer[0].description
    prices = "; ".join(format_blocks(blocks_of(rates)) for rates in _rates_of_offer(offer))
    details = f", described as {quote_publisher(description)}" if description not in ("", name) else ""
    return f"{name!r} ({prices}){details}"


def _group_offers(entries: Sequence[FeedIn]) -> list[list[FeedIn]]:
    """Group the plan's feed-in entries, so that each group is one complete feed-in tariff (an "offer").

    Some retailers publish each time window of one tariff as a separate entry. Time-of-use entries with the
    same name and start date are therefore put in the same group.
    """
    offers: dict[object, list[FeedIn]] = {}
    for number, entry in enumerate(entries):
        key = (entry.display_name, entry.start_date) if entry.time_varying_tariffs else number
        offers.setdefault(key, []).append(entry)
    return list(offers.values())


def _require_flat_price(blocks: Sequence[Block]) -> float:
    if blocks[-1].limit or len({block.cents for block in blocks}) > 1:
        raise UnsupportedRatesError("a cap or blocks")
    return blocks[0].cents
