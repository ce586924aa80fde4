"""Figures in plotly.js's own JSON, in one style. Its Python layer would add a second to every report."""

import html
from collections.abc import Sequence
from typing import Any

Trace = dict[str, Any]
Figure = dict[str, Any]

# Told apart under the common kinds of colour blindness, on a light page and on a dark one.
GREEN, ORANGE, BLUE, PURPLE, GREY = "#12917a", "#e08a1e", "#3f83d6", "#b565b0", "#8b949e"
# For a line that often lies on another.
OVERLAID = "6px,6px"
_GRID = "rgba(139,148,158,0.22)"


def as_text(name: str) -> str:
    """plotly reads tags in its labels, and turns these entities back into characters."""
    return html.escape(name, quote=False)


def line(name: str, x: Sequence[object], y: Sequence[float | None], colour: str, **style: object) -> Trace:
    stroke = {"color": colour, "width": 2.5, **style}
    return {"type": "scatter", "mode": "lines", "name": name, "x": list(x), "y": _short(y), "line": stroke}


def area(name: str, x: Sequence[object], y: Sequence[float], colour: str) -> Trace:
    return line(name, x, y, colour) | {"fill": "tozeroy", "fillcolor": f"{colour}26"}


def dotted(name: str, x: Sequence[object], y: Sequence[float | None], colour: str) -> Trace:
    """A line through points that were each worked out."""
    return line(name, x, y, colour) | {"mode": "lines+markers", "marker": {"size": 7}}


def bars(name: str, x: Sequence[object], y: Sequence[float], colour: str | list[str]) -> Trace:
    return {"type": "bar", "name": name, "x": list(x), "y": _short(y), "marker": {"color": colour}}


def axis(title: str = "", **settings: object) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 13}},
        "ticklabelstandoff": 5,
        "automargin": True,
        "fixedrange": True,
        "gridcolor": _GRID,
        "zerolinecolor": GREY,
        **settings,
    }


def amount_axis(title: str, **settings: object) -> dict[str, Any]:
    """From zero, so that heights can be compared."""
    return axis(title, **({"tickformat": ",~f", "hoverformat": ",.2f", "rangemode": "tozero"} | settings))


def money_axis(title: str, traces: Sequence[Trace], **settings: object) -> dict[str, Any]:
    """In a format, $ stands for the page's own currency."""
    is_small = all(abs(amount) < 10 for trace in traces for amount in trace["y"])
    return amount_axis(title, tickformat="$,.2f" if is_small else "$,~f", hoverformat="$,.2f", **settings)


def clock(slot_count: int, slot_minutes: int) -> list[str]:
    """Each slot's start, counted from midnight."""
    return [f"{m // 60:02}:{m % 60:02}" for m in range(0, slot_count * slot_minutes, slot_minutes)]


def clock_axis(slot_minutes: int) -> dict[str, Any]:
    return axis(type="category", dtick=240 // slot_minutes, tickangle=0, showgrid=False)


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **layout: object) -> Figure:
    return {
        "data": list(traces),
        "layout": {
            "xaxis": {"showgrid": False} | x,
            "yaxis": y,
            "barmode": "relative",
            "bargap": 0.3,
            "hovermode": "x unified",
            "hoverlabel": {"namelength": -1},
            "dragmode": False,
            "showlegend": len(traces) > 1,
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
            "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
            "font": {"family": "system-ui, sans-serif", "size": 13},
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            **layout,
        },
    }


def load_figure(
    before_kw: Sequence[float], after_kw: Sequence[float], slot_minutes: int, whose: str = "Feeder's"
) -> Figure:
    times = clock(len(before_kw), slot_minutes)
    traces = [
        line("No battery", times, before_kw, GREY, dash="dot"),
        area("With the battery", times, after_kw, GREEN),
    ]
    return figure(traces, clock_axis(slot_minutes), amount_axis(f"{whose} load, kW"))


def shared_figure(shared_kw: Sequence[float], slot_minutes: int) -> Figure:
    trace = area("Shared", clock(len(shared_kw), slot_minutes), shared_kw, GREEN)
    return figure([trace], clock_axis(slot_minutes), amount_axis("Shared, kW"))


def charge_figure(charge_kwh: Sequence[float], slot_minutes: int) -> Figure:
    trace = area("Charge", clock(len(charge_kwh), slot_minutes), charge_kwh, BLUE)
    return figure([trace], clock_axis(slot_minutes), amount_axis("Charge, kWh"))


def price_figure(
    baseline: Sequence[float], grid: Sequence[float], battery: Sequence[float], slot_minutes: int
) -> Figure:
    times = clock(len(grid), slot_minutes)
    traces = [
        line("Grid, no battery", times, baseline, GREY, dash="dot"),
        line("Grid", times, grid, GREEN),
        line("Battery", times, battery, ORANGE, dash=OVERLAID),
    ]
    return figure(traces, clock_axis(slot_minutes), amount_axis("Cents per kWh"))


def local_price_figure(
    own: Sequence[Sequence[float]], local: Sequence[Sequence[float]], slot_minutes: int
) -> Figure:
    """Each pair is an import price and an export price."""
    times = clock(len(own[0]), slot_minutes)
    traces = [
        line("Buy, own plan", times, own[0], GREY, dash="dot", shape="hv"),
        line("Buy locally", times, local[0], GREEN, shape="hv"),
        line("Sell locally", times, local[1], ORANGE, shape="hv"),
        line("Sell, own plan", times, own[1], GREY, dash="dash", shape="hv"),
    ]
    return figure(traces, clock_axis(slot_minutes), amount_axis("Cents per kWh"))


def savings_figure(cents_by_home: dict[str, float]) -> Figure:
    """Largest first. Homes stand at numbered places, so that names which look like dates stay names."""
    ranked = sorted(cents_by_home.items(), key=lambda pair: -pair[1])
    places, names = list(range(len(ranked))), [name for name, _ in ranked]
    colours = [BLUE if cents >= 0 else ORANGE for _, cents in ranked]
    trace = bars("Saving", places, [cents / 100 for _, cents in ranked], colours)
    trace |= {"hovertext": list(map(as_text, names)), "hoverinfo": "text+y"}
    labels = [as_text(name if len(name) <= 14 else f"{name[:6]}…{name[-7:]}") for name in names]
    named = axis("Member", tickvals=places, ticktext=labels, zeroline=False, autotickangles=[0, 90])
    x = (
        named
        if len(names) <= 24
        else axis("Members, largest saving first", showticklabels=False, zeroline=False)
    )
    return figure([trace], x, money_axis("Saving", [trace]), hovermode="closest")


def _short(values: Sequence[float | None]) -> list[float | None]:
    return [None if value is None else round(value, 3) for value in values]
