"""A home's equations in the Stackelberg game of Mediwaththe, Stephens, Smith and Mahanti.

Energy is in kWh and prices are in cents per kWh. A positive trade is a sale to the battery. A positive load
is drawn from the grid. docs/market.md defines the symbols.
"""

# Energies are rounded to keep messages short. Nine decimals is far finer than any meter measures.
KWH_DECIMALS = 9
# How far a home's answer may differ from the operator's own calculation of it. It is just over 1 Wh, because
# a gateway written by someone else may work in whole Wh.
TRADE_TOLERANCE_KWH = 0.0011


def held_back_kwh(
    price_slope: float, price_base: float, battery_price: float, other_draw_kwh: float, home_count: int
) -> float:
    """Return the surplus that each home keeps from the battery at equilibrium.

    It is ε = (l_P + l_Q − (a − δ)/φ)/(I + 1). `other_draw_kwh` is l_P + l_Q: what the battery, and the homes
    that do not take part, draw from the grid.
    """
    return (other_draw_kwh - (battery_price - price_base) / price_slope) / (home_count + 1)


def best_response_kwh(surplus_kwh: float, held_back_kwh: float) -> float:
    """Return a home's best trade: its surplus less what it holds back, clipped between 0 and the surplus."""
    if surplus_kwh >= 0:
        return 0.0 if held_back_kwh >= surplus_kwh else surplus_kwh - max(held_back_kwh, 0.0)
    return 0.0 if held_back_kwh <= surplus_kwh else surplus_kwh - min(held_back_kwh, 0.0)


def is_within_bounds(trade_kwh: float, surplus_kwh: float) -> bool:
    """Return whether the home sells no more than its surplus, and buys no more than its deficit."""
    slack = TRADE_TOLERANCE_KWH
    return min(surplus_kwh, 0.0) - slack <= trade_kwh <= max(surplus_kwh, 0.0) + slack
