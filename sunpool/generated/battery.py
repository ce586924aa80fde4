"""The battery that the demo and a study assume, unless they are given another."""

from operator_agent.settings.equipment import Battery


def paper_battery(capacity_kwh: float = 80, max_power_kw: float | None = 40) -> Battery:
    """Return a battery like the one in the research paper behind the market (see docs/paper.md).

    It differs from the paper's battery in two ways. It has a power limit, and its losses apply to its net
    energy flow instead of to each trade separately.
    """
    return Battery(
        capacity_kwh=capacity_kwh,
        initial_kwh=capacity_kwh / 4,
        retention_per_day=0.9,
        charge_factor=0.9,
        discharge_factor=1.1,
        losses="net",
        max_power_kw=max_power_kw,
    )
