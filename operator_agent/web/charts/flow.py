"""The picture of where power is flowing: four places, and an arrow for each flow between them."""

import math
from dataclasses import dataclass

from common.text.formatting import format_quantity
from operator_agent.web.charts.chart import Colour
from operator_agent.web.views.power_flow import PowerFlow

_LEAST_KW = 0.05
_CENTRES = {"spare": (46, 118), "homes": (354, 118), "grid": (200, 36), "battery": (200, 200)}


@dataclass(frozen=True)
class Node:
    name: str
    colour: Colour
    power: str
    x: int
    y: int


@dataclass(frozen=True)
class Arrow:
    """Drawn along the x axis between centres `length` apart, then turned and moved to its `source`."""

    source: Node
    degrees: float
    length: float
    width: float  # 0 while nothing flows
    power: str
    label_at: tuple[float, float]


@dataclass(frozen=True)
class Picture:
    nodes: list[Node]
    arrows: list[Arrow]
    description: str


def flow_picture(flow: PowerFlow, has_battery: bool) -> Picture:
    places: list[tuple[str, Colour, float]] = [
        ("spare", "sun", flow.spare_kw),
        ("homes", "blue", flow.drawn_kw),
        ("grid", "grey", flow.grid_kw),
        ("battery", "green", flow.battery_kw),
    ]
    nodes = {
        name: Node(name, colour, format_quantity(abs(kw), "kW"), *_CENTRES[name])
        for name, colour, kw in places[: 3 + has_battery]
    }
    ends = ("grid", "battery") if flow.grid_to_battery_kw >= 0 else ("battery", "grid")
    # Two arrows cross in the middle, so their labels stand off it.
    flows = [
        ("spare", "homes", flow.between_homes_kw, 0.36 if has_battery else 0.5),
        ("spare", "grid", flow.homes_to_grid_kw, 0.48),
        ("grid", "homes", flow.grid_to_homes_kw, 0.48),
        ("spare", "battery", flow.homes_to_battery_kw, 0.48),
        ("battery", "homes", flow.battery_to_homes_kw, 0.48),
        (*ends, abs(flow.grid_to_battery_kw), 0.35),
    ]
    most = max(kw for _, _, kw, _ in flows)
    words = {
        "spare": "homes with spare solar",
        "homes": "homes that draw",
        "grid": "the grid",
        "battery": "the battery",
    }
    told = [
        f"{format_quantity(kw, 'kW')} from {words[a]} to {words[b]}"
        for a, b, kw, _ in flows
        if kw >= _LEAST_KW
    ]
    return Picture(
        list(nodes.values()),
        [_arrow(nodes[a], nodes[b], kw, most, at) for a, b, kw, at in flows if a in nodes and b in nodes],
        "; ".join(told) or "No power is flowing",
    )


def _arrow(source: Node, target: Node, power_kw: float, most_kw: float, label_at: float) -> Arrow:
    across, down = target.x - source.x, target.y - source.y
    return Arrow(
        source,
        round(math.degrees(math.atan2(down, across)), 1),
        round(math.hypot(across, down), 1),
        round(2 + 4 * power_kw / most_kw, 1) if power_kw >= _LEAST_KW else 0,
        format_quantity(power_kw, "kW"),
        (round(source.x + label_at * across, 1), round(source.y + label_at * down, 1)),
    )
