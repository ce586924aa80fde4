"""Printing a summary of a day's plan in the terminal."""

import math
from collections.abc import Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from common.billing.paper import energy_cost_cents
from common.text.formatting import WORSE_OFF_THRESHOLD_CENTS, count_of
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.sharing.terms import SharingPlan

_SPARKLINE_CHARACTERS = "▁▂▃▄▅▆▇█"
_MAX_CHART_COLUMNS = 50
# The headings of the table's "before" and "after" columns, keyed by whether the plan was made by the
# `sharing` market model.
_BEFORE_AND_AFTER_HEADINGS = {False: ("No battery", "With battery"), True: ("Own plans", "Sharing")}


def show_plan(plan: AnyPlan) -> None:
    console = Console(highlight=False, markup=False)
    homes, rounds = count_of(len(plan.homes), "home"), count_of(plan.rounds, "round")
    console.print(f"\nThe {plan.model} plan: {homes}, {rounds}", style="bold")
    console.print(_before_and_after_table(plan))
    if console.encoding.startswith("utf"):
        console.print(_sparkline_table(plan))
    source = " from the battery"
    if isinstance(plan, SharingPlan):
        parts = (
            f": {plan.sharing_benefit:z,.0f} from sharing, and {plan.battery_benefit:z,.0f} from the battery"
        )
        source = parts if plan.has_battery else " from sharing"
    console.print(f"\nThe community gains {plan.community_benefit:,.0f} cents{source}.", style="bold")
    if isinstance(plan, SharingPlan) and plan.moved_kwh.any():
        console.print(
            f"Loads move {plan.moved_kwh.clip(0).sum():,.0f} kWh from their homes' own cheapest hours. "
            f"That saves the community {plan.moving_gain:z,.0f} cents. Those homes are credited "
            f"{-sum(home.adjustment for home in plan.homes.values()):z,.0f}, which also makes good "
            "their dearer hours."
        )
    if worse := sum(
        home.cost > home.baseline_cost + WORSE_OFF_THRESHOLD_CENTS for home in plan.homes.values()
    ):
        console.print(f"{worse} of the {len(plan.homes)} members pay more on this day than with no battery.")
    for sentence in plan.relaxed:
        console.print(f"A limit gave way. {sentence}", style="yellow")


def _before_and_after_table(plan: AnyPlan) -> Table:
    members = (sum(h.baseline_cost for h in plan.homes.values()), sum(h.cost for h in plan.homes.values()))
    per_hour = 60 / plan.slot_minutes
    before_kw = [load * per_hour for load in plan.baseline_load_kwh]
    after_kw = [load * per_hour for load in plan.load_kwh]
    rows: list[tuple[str, float, float, int]] = [
        ("Members pay (cents)", *members, 0),
        *_non_member_rows(plan, *members),
        ("The operator earns (cents)", 0, plan.operator_revenue, 0),
        ("Peak import (kW)", max(0, *before_kw), max(0, *after_kw), 1),
        ("Peak export (kW)", -min(0, *before_kw), -min(0, *after_kw), 1),
    ]
    table = Table(box=None, pad_edge=False)
    table.add_column()
    for heading in (*_BEFORE_AND_AFTER_HEADINGS[isinstance(plan, SharingPlan)], "Change"):
        table.add_column(heading, justify="right")
    for label, before, after, digits in rows:
        table.add_row(
            label, f"{before:z,.{digits}f}", f"{after:z,.{digits}f}", f"{after - before:+z,.{digits}f}"
        )
    return table


def _non_member_rows(
    plan: AnyPlan, members_before: float, members_after: float
) -> list[tuple[str, float, float, int]]:
    """Return the table row for non-members' bills, as a list of one row.

    Return an empty list for a plan of the `sharing` model, which does not change non-members' bills.
    """
    if isinstance(plan, SharingPlan):
        return []
    grid_bill = energy_cost_cents(plan.baseline_load_kwh, plan.baseline_price)
    after = grid_bill - plan.community_benefit - members_after + plan.operator_revenue
    return [("Other homes pay (cents)", grid_bill - members_before, after, 0)]


def _sparkline_table(plan: AnyPlan) -> Table:
    table = Table(box=None, pad_edge=False)
    label, before = "Feeder", plan.baseline_load_kwh
    if isinstance(plan, SharingPlan):
        label, before = "Members", plan.members_load_kwh
        table.add_row(
            "Shared between homes", Text(_sparkline(plan.shared_kwh, 0, max(plan.shared_kwh)), "yellow")
        )
    after = [load + flow for load, flow in zip(before, plan.battery_flow_kwh, strict=True)]
    low, high = min(before + after), max(before + after)
    table.add_row(f"{label}, no battery", Text(_sparkline(before, low, high), "red"))
    if plan.has_battery:
        table.add_row(f"{label}, with battery", Text(_sparkline(after, low, high), "green"))
        table.add_row("Charge level", Text(_sparkline(plan.charge_kwh, 0, max(plan.charge_kwh)), "cyan"))
    return table


def _sparkline(values: Sequence[float], low: float, high: float) -> str:
    """Draw the values as one line of bar characters, with heights scaled between `low` and `high`.

    If there are too many values for one line, each bar shows the average of several consecutive values.
    """
    step = math.ceil(len(values) / _MAX_CHART_COLUMNS)
    groups = [values[first : first + step] for first in range(0, len(values), step)]
    heights = ((sum(group) / len(group) - low) / max(high - low, 1e-9) for group in groups)
    return "".join(
        _SPARKLINE_CHARACTERS[
            min(max(int(height * len(_SPARKLINE_CHARACTERS)), 0), len(_SPARKLINE_CHARACTERS) - 1)
        ]
        for height in heights
    )
