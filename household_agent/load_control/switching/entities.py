"""A load's Home Assistant entities: its sensors, and the householder's controls."""

from datetime import UTC, datetime

from common.errors import InputError
from common.meter.payload import PayloadError, parse_number
from household_agent.entity import LOAD_PLATFORMS, UNKNOWN, Entity, load_key, number_payload, on_off_payload
from household_agent.load_control.switching.load_controller import LoadController
from household_agent.load_control.switching.overrides import Overrides

# The entities through which the householder can run a load now, skip it, or set the energy that it needs.
CONTROLS = "boost", "skip", "need"


def build_entities(controller: LoadController, now: float, system_now: float) -> list[Entity]:
    """Return the load's Home Assistant sensors and controls, with their current states.

    `now` is the best estimate of the true time, and `system_now` is the gateway's uncorrected clock. A boost
    (an order to run at full power) is timed by `system_now`, because the command line sets it by that clock.
    """
    load, overrides, device = controller.load, controller.overrides, controller.device
    window = overrides.window(now)
    wanted_kwh = overrides.repository.wanted_kwh(window)
    start = (
        controller.next_start
        and datetime.fromtimestamp(controller.next_start // 60 * 60, UTC).isoformat().encode()
    )
    has_problem = any(finding.ok is False for finding in device.findings())

    def entity(role: str, state: bytes, **options: str | float) -> Entity:
        key, platform = load_key(load.name, role), LOAD_PLATFORMS[role]
        return Entity(key, f"{load.name} {role}", platform, state, options, role in CONTROLS)

    kwh = {"unit_of_measurement": "kWh"}
    most_kwh = round(window.most_kwh, 3)
    return [
        entity("run", on_off_payload(device.commanded_kw > 0), device_class="running"),
        entity("power", number_payload(device.commanded_kw), device_class="power", unit_of_measurement="kW"),
        entity("received", number_payload(round(controller.tally.kwh_in(window), 1)), **kwh),
        entity("start", start or UNKNOWN, device_class="timestamp"),
        entity("problem", on_off_payload(has_problem), device_class="problem"),
        entity("boost", on_off_payload(overrides.boost_end_time(system_now) is not None)),
        entity("skip", on_off_payload(not wanted_kwh)),
        entity(
            "need",
            number_payload(min(wanted_kwh, most_kwh)),
            min=0,
            max=most_kwh,
            step=0.1,
            mode="box",
            **kwh,
        ),
    ]


def apply_command(overrides: Overrides, control: str, payload: bytes, now: float, system_now: float) -> None:
    """Apply a boost, skip or need command from Home Assistant. Raise InputError if its payload is invalid."""
    name, windows = overrides.load.name, [overrides.window(now)]
    if control == "need":
        try:
            energy_kwh = parse_number(payload, "", 1)
        except PayloadError:
            energy_kwh = None
        if energy_kwh is None:
            raise InputError(f"The need of {name} is a number of kWh.")
        overrides.set_need(windows, energy_kwh, now)
    elif payload not in (on_off_payload(True), on_off_payload(False)):
        raise InputError(f"The {control} of {name} is ON or OFF.")
    elif control == "boost":
        overrides.boost(system_now, None if payload == on_off_payload(True) else 0)
    elif payload == on_off_payload(True):
        overrides.set_need(windows, 0, now)
    elif not overrides.repository.wanted_kwh(windows[0]):
        overrides.set_need(windows, None, now)
