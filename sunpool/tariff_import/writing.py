"""Formats an imported tariff as TOML."""

import json
import textwrap
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

from common.tariffs.price import DAY_GROUPS, HOLIDAYS
from common.text.formatting import replace_control_characters
from sunpool.tariff_import.draft import Steps, TariffDraft, Timetable

Key = TypeVar("Key")
Value = TypeVar("Value", bound=Hashable)


def import_remarks(draft: TariffDraft) -> list[str]:
    """Return the sentences to show after importing a tariff: its notes, and the terms left out."""
    left_out = (f"Not supported, and left out: {sentence}" for sentence in draft.left_out)
    return [replace_control_characters(sentence) for sentence in dict.fromkeys([*draft.notes, *left_out])]


def as_toml(draft: TariffDraft, name: str) -> str:
    comments = [
        line
        for sentence in [replace_control_characters(draft.title), *import_remarks(draft)]
        for line in textwrap.wrap(sentence, 110, initial_indent="# ", subsequent_indent="#   ")
    ]
    return "\n".join([*comments, f"[plans.{name}]", *toml_lines(draft), ""])


def toml_lines(draft: TariffDraft) -> Iterator[str]:
    """Yield the TOML assignments for the plan's table, without the table's heading."""
    yield f"import = {_format_price(draft.import_price)}"
    if draft.export_price:
        yield f"export = {_format_price(draft.export_price)}"
    for name in ("daily_charge", "demand_charge", "tax_percent"):
        if amount := getattr(draft, name):
            yield f"{name} = {round(amount, 6):.12g}"
    if draft.holiday_country:
        yield f'holidays = {{ country = "{draft.holiday_country}" }}'


def _format_price(timetable: Timetable) -> str:
    prices = {price for week in timetable.values() for steps in week.values() for _, price in steps}
    if len(prices) == 1:
        return f"{prices.pop():.12g}"
    lines = []
    seasons = _group_keys_by_value((month, tuple(week.items())) for month, week in sorted(timetable.items()))
    for week, months in seasons.items():
        kinds_of_day = _group_keys_by_value(week)
        for steps, days in kinds_of_day.items():
            limits = f", days = {_format_days(days)}" if len(kinds_of_day) > 1 else ""
            limits += f", months = {months}" if len(seasons) > 1 else ""
            lines += [
                f'    {{ begins = "{minute // 60:02}:{minute % 60:02}", price = {price:.12g}{limits} }},'
                for minute, price in _merge_across_midnight(steps)
            ]
    return "\n".join(["[", *lines, "]"])


def _group_keys_by_value(pairs: Iterable[tuple[Key, Value]]) -> dict[Value, list[Key]]:
    groups: dict[Value, list[Key]] = {}
    for key, value in pairs:
        groups.setdefault(value, []).append(key)
    return groups


def _merge_across_midnight(steps: Steps) -> Steps:
    """Remove the price step that starts at midnight, if the day's last step has the same price.

    In Sunpool's tariff format, the day's last price continues past midnight, so that step is redundant.
    """
    return steps[1:] if len(steps) > 1 and steps[0][1] == steps[-1][1] else steps


def _format_days(days: Sequence[str]) -> str:
    groups = [name for name, members in DAY_GROUPS.items() if set(members) <= set(days)]
    covered = {HOLIDAYS}.union(*(DAY_GROUPS[name] for name in groups))
    names = [day[:3] for day in days if day not in covered] + groups
    return json.dumps(names if len(names) > 1 else names[0])
