"""Small valid messages to vary."""

from datetime import date

from common.protocol.paper import Contract, Offer

DAY = date(2025, 1, 1)


def offer(**changes):
    """Three homes, and prices at which ε is zero."""
    fields = {
        "day": DAY,
        "negotiation": 10,
        "round": 1,
        "expires_at": 1000,
        "start": 0,
        "slot_minutes": 30,
        "home_count": 3,
        "price_slope": [1.0, 1.0],
        "price_base": [10.0, 10.0],
        "other_load_kwh": [8.0, 8.0],
        "battery_grid_kwh": [0.0, 0.0],
        "battery_price": [18.0, 18.0],
    }
    return Offer(**fields | changes)


def contract(**changes):
    fields = offer().model_dump(
        include={"day", "negotiation", "round", "start", "slot_minutes", "battery_price"}
    )
    fields |= {"trade_kwh": [2.0, -1.0], "grid_price": [18.0, 18.0], "baseline_price": [16.0, 19.0]}
    return Contract(**{"adjustment_millicents": 0} | fields | changes)
