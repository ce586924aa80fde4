"""Why a battery that follows the meter has the power it has, where no ceiling decides that."""

from operator_agent.settings.equipment import Battery

_NEARLY = 0.01  # of the capacity


def reason_for(
    battery: Battery, level_kwh: float, power_kw: float, members_kw: float, evens_out: bool
) -> str:
    """`evens_out` says that the slot's flow is to cancel the members' net load."""
    if not power_kw:
        if level_kwh >= (1 - _NEARLY) * battery.capacity_kwh:
            return "The battery is full."
        if level_kwh <= battery.reserve_kwh + _NEARLY * battery.capacity_kwh:
            return "The battery is at its reserve."
        return "Waiting: neither charging nor discharging pays at present."
    if evens_out:
        if power_kw * members_kw > 0:
            return "Making up for earlier in this slot."
        return "Storing the members' surplus." if power_kw > 0 else "Covering the members' use."
    if power_kw < 0:
        return "Discharging: the energy is not expected to be worth more later."
    if battery.reserve_kwh and level_kwh <= battery.reserve_kwh:
        return "Charging to keep its reserve."
    return "Charging: the energy is expected to be worth more later."
