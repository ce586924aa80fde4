"""The power flow diagram: exporting homes, importing homes, the grid and the battery, joined by arrows."""

import math
from dataclasses import dataclass

from common.text.formatting import format_quantity
from operator_agent.web.charts.chart import Colour
from operator_agent.web.views.power_flow import MIN_SHOWN_KW, PowerFlow

_NODE_CENTRES_XY = {"spare": (46, 118), "homes": (354, 118), "grid": (200, 36), "battery": (200, 200)}


@dataclass(frozen=True)
class Node:
    """One of the diagram's sources or destinations of power, with its centre in SVG units."""

    name: str
    colour: Colour
    power: str
    x: int
    y: int


@dataclass(frozen=True)
class Arrow:
    """An arrow that is drawn along the x axis, rotated by `degrees`, and moved to start at `source`."""

    source: Node
    degrees: float
    length: float
    # This is the arrow's thickness in SVG units. It is 0 if no power flows along the arrow.
    width: float
    power: str
    label_position: tuple[float, float]


@dataclass(frozen=True)
class FlowDiagram:
    nodes: list[Node]
    arrows: list[Arrow]
    description: str


def flow_diagram(flow: PowerFlow, has_battery: bool) -> FlowDiagram:
    node_powers: list[tuple[str, Colour, float]] = [
        ("spare", "sun", flow.spare_kw),
        ("homes", "blue", flow.drawn_kw),
        ("grid", "grey", flow.grid_kw),
        ("battery", "green", flow.battery_kw),
    ]
    nodes = {
        name: Node(name, colour, format_quantity(abs(kw), "kW"), *_NODE_CENTRES_XY[name])
        for name, colour, kw in node_powers[: 3 + has_battery]
    }
    ends = ("grid", "battery") if flow.grid_to_battery_kw >= 0 else ("battery", "grid")
    # Each flow is (source, target, kW, the label's position as a share of the arrow's length). Two arrows
    # cross in the middle of the diagram, so their labels are placed off centre.
    flows = [
        ("spare", "homes", flow.between_homes_kw, 0.36 if has_battery else 0.5),
        ("spare", "grid", flow.homes_to_grid_kw, 0.48),
        ("grid", "homes", flow.grid_to_homes_kw, 0.48),
        ("spare", "battery", flow.homes_to_battery_kw, 0.48),
        ("battery", "homes", flow.battery_to_homes_kw, 0.48),
        (*ends, abs(flow.grid_to_battery_kw), 0.35),
    ]
    largest_kw = max(kw for _, _, kw, _ in flows)
    words = {
        "spare": "homes with spare solar",
        "homes": "homes that draw",
        "grid": "the grid",
        "battery": "the battery",
    }
    descriptions = [
        f"{format_quantity(kw, 'kW')} from {words[a]} to {words[b]}"
        for a, b, kw, _ in flows
        if kw >= MIN_SHOWN_KW
    ]
    return FlowDiagram(
        list(nodes.values()),
        [
            _arrow_between(nodes[a], nodes[b], kw, largest_kw, at)
            for a, b, kw, at in flows
            if a in nodes and b in nodes
        ],
        "; ".join(descriptions) or "No power is flowing",
    )


def _arrow_between(
    source: Node, target: Node, power_kw: float, largest_kw: float, label_position: float
) -> Arrow:
    across, down = target.x - source.x, target.y - source.y
    return Arrow(
        source,
        round(math.degrees(math.atan2(down, across)), 1),
        round(math.hypot(across, down), 1),
        round(2 + 4 * power_kw / largest_kw, 1) if power_kw >= MIN_SHOWN_KW else 0,
        format_quantity(power_kw, "kW"),
        (round(source.x + label_position * across, 1), round(source.y + label_position * down, 1)),
    )
