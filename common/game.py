"""A home's equations in the Stackelberg game of Mediwaththe, Stephens, Smith and Mahanti.

Energy is in kWh and prices are in cents per kWh. A positive trade is a sale to the battery. A positive load
is drawn from the grid. docs/market.md defines the symbols.
"""

# Energies are rounded to keep messages short. Nine decimals is far finer than any meter measures.
KWH_DECIMALS = 9
# A home's answer to an offer states how much it will trade. The operator calculates the same trade, and
# allows this difference. It is just over 1 Wh, because a third-party gateway may round to whole Wh.
TRADE_TOLERANCE_KWH = 0.0011


def held_back_kwh(
    price_slope: float, price_base: float, battery_price: float, other_draw_kwh: float, home_count: int
) -> float:
    """Return the kWh of surplus that each home withholds from the battery at the game's equilibrium.

    In the symbols of docs/market.md, this is ε = (l_P + l_Q − (a − δ)/φ)/(I + 1). `other_draw_kwh` is l_P +
    l_Q: the energy drawn from the grid by the battery and by the homes outside the market.
    """
    return (other_draw_kwh - (battery_price - price_base) / price_slope) / (home_count + 1)


def best_response_kwh(surplus_kwh: float, held_back_kwh: float) -> float:
    """Return the kWh that a home does best to sell to the battery (negative: to buy).

    This is its surplus minus the amount that it withholds, limited to between 0 and the surplus.
    """
    if surplus_kwh >= 0:
        return 0.0 if held_back_kwh >= surplus_kwh else surplus_kwh - max(held_back_kwh, 0.0)
    return 0.0 if held_back_kwh <= surplus_kwh else surplus_kwh - min(held_back_kwh, 0.0)


def is_within_bounds(trade_kwh: float, surplus_kwh: float) -> bool:
    """Return whether the home sells no more than its surplus, and buys no more than its deficit."""
    slack = TRADE_TOLERANCE_KWH
    return min(surplus_kwh, 0.0) - slack <= trade_kwh <= max(surplus_kwh, 0.0) + slack
