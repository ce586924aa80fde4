"""The homes' game (Mediwaththe, Stephens, Smith and Mahanti). Energy in kWh, prices in cents per kWh.

A positive trade is a sale to the battery. A positive load is drawn from the grid.
"""

# Rounding keeps messages short, and far below anything a meter can see.
KWH_DECIMALS = 9
# How far two computations of one trade may differ: a home in another language may work in whole Wh.
TRADE_TOLERANCE_KWH = 0.0011


def held_back_kwh(
    price_slope: float, price_base: float, battery_price: float, rest_kwh: float, home_count: int
) -> float:
    """The surplus each home keeps from the battery at equilibrium: ε = (l_P + l_Q − (a − δ)/φ)/(I + 1).

    `rest_kwh` is l_P + l_Q, what the battery and the homes not taking part draw from the grid.
    """
    return (rest_kwh - (battery_price - price_base) / price_slope) / (home_count + 1)


def best_response_kwh(surplus_kwh: float, held_back_kwh: float) -> float:
    """x = s − ε, kept between 0 and s."""
    if surplus_kwh >= 0:
        return 0.0 if held_back_kwh >= surplus_kwh else surplus_kwh - max(held_back_kwh, 0.0)
    return 0.0 if held_back_kwh <= surplus_kwh else surplus_kwh - min(held_back_kwh, 0.0)


def is_within_bounds(trade_kwh: float, surplus_kwh: float) -> bool:
    """A home sells only its own surplus, and buys only its own deficit."""
    slack = TRADE_TOLERANCE_KWH
    return min(surplus_kwh, 0.0) - slack <= trade_kwh <= max(surplus_kwh, 0.0) + slack
