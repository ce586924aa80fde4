"""Explains the battery's power to users while it follows the meter and no limit is binding."""

from operator_agent.settings.equipment import Battery

# A level within this share of the capacity counts as full, or as at the reserve.
_LEVEL_TOLERANCE_SHARE = 0.01
_IDLE_KW = 0.05  # `status` and the pages show a smaller power as idle.


def explain_power(
    battery: Battery, level_kwh: float, power_kw: float, members_kw: float, offsets_members: bool
) -> str:
    """Return a sentence that tells users why the battery is charging, discharging or idle.

    `offsets_members` is true if the battery's energy in this slot cancels the members' net load.
    """
    if abs(power_kw) < _IDLE_KW:
        if level_kwh >= (1 - _LEVEL_TOLERANCE_SHARE) * battery.capacity_kwh:
            return "The battery is full."
        if level_kwh <= battery.reserve_kwh + _LEVEL_TOLERANCE_SHARE * battery.capacity_kwh:
            return "The battery is at its reserve."
        return "Waiting: neither charging nor discharging pays at present."
    if offsets_members:
        if power_kw * members_kw > 0:
            return "Making up for earlier in this slot."
        return "Storing the members' surplus." if power_kw > 0 else "Covering the members' use."
    if power_kw < 0:
        return "Discharging: the energy is not expected to be worth more later."
    if battery.reserve_kwh and level_kwh <= battery.reserve_kwh:
        return "Charging to keep its reserve."
    return "Charging: the energy is expected to be worth more later."
