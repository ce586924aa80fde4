"""The findings on flexible loads for `sunpool home status` and `sunpool home check`."""

from collections.abc import Iterator

from common.clock import Clock
from common.findings import Finding
from common.mqtt.probe import probe_broker
from household_agent.load_control.switching.device import Device
from household_agent.load_control.switching.overrides import Overrides
from household_agent.loads.settings import Load
from household_agent.loads.windows import windows_between
from household_agent.records import Records
from household_agent.settings import HomeSettings

# After a load's window has ended, the status reports a shortfall if the load received less than this fraction
# of the energy that it needed.
_SHORTFALL_SHARE = 0.95
# How long to wait for a device that cannot be asked for its state, but publishes it periodically. The evcc
# charge controller is such a device, and publishes every 30 seconds.
_UNPOLLED_WAIT_SECONDS = 35


def assess_loads(settings: HomeSettings, records: Records, now: float) -> Iterator[Finding]:
    """Yield findings on how much energy each load has received, from the home's records.

    The loads' live states are not reported here. The daemon saves those in its own status.
    """
    repository = records.loads
    for load in settings.loads:
        if not load.enabled:
            yield _disabled_finding(load)
            continue
        overrides = Overrides(load, settings, repository)
        since = repository.first_recorded_slot(load.name) or now
        for window in windows_between(max(now - 86_400, since), now, [load], settings.calendar):
            received_kwh = sum(repository.used_kwh_by_slot(load.name, window.start, window.end).values())
            # A shortfall is not necessarily a fault: a car may be away or already full.
            if window.end <= now and received_kwh < repository.wanted_kwh(window) * _SHORTFALL_SHARE:
                yield Finding(None, overrides.describe_progress(window, now))
        yield Finding(None, overrides.describe_progress(overrides.window(now), now))
        if (real_kw := repository.real_power_kw(load)) < load.power_kw:
            yield Finding(None, f"{load.name} takes {real_kw:.1f} kW, not the {load.power_kw:g} of power_kw.")
        if ends := overrides.boost_end_time(now):
            yield Finding(None, f"{load.name} is boosted until {overrides.format_local_time(ends)}.")


def check_loads(settings: HomeSettings, clock: Clock, seconds: float) -> Iterator[Finding]:
    """Query each device's state without switching it, so that a load can be tested before it is enabled."""
    yield from (_disabled_finding(load) for load in settings.loads if not load.enabled)
    devices = {load.name: Device(load, clock) for load in settings.loads if load.switch}
    if not devices:
        return
    if settings.local_broker is None:
        yield Finding(False, "Loads are switched over the home's own broker. Add [local_broker].")
        return
    topics = [topic for device in devices.values() for topic in device.interface.topics]
    if any(
        each.interface.reports_regularly and not each.interface.state_requests for each in devices.values()
    ):
        seconds = max(seconds, _UNPOLLED_WAIT_SECONDS)
    with probe_broker(settings.local_broker, settings.client_id, topics) as probe:
        if not probe.link.is_up:
            yield probe.finding
            return
        probe.link.publish(
            question for device in devices.values() for question in device.interface.state_requests
        )
        for message in probe.messages_within(seconds if topics else 0):
            for device in devices.values():
                device.on_message(message)
            if all(device.problems or _has_reported(device) for device in devices.values()):
                break
    for name, device in devices.items():
        yield from _device_findings(name, device, seconds)


def _disabled_finding(load: Load) -> Finding:
    return Finding(None, f"{load.name} is left alone. Set enabled = true to have it switched.")


def _has_reported(device: Device) -> bool:
    interface = device.interface
    return bool(device.state or not interface.state_topics) and (
        device.sample_kw is not None or not interface.meter_topic
    )


def _device_findings(name: str, device: Device, seconds: float) -> Iterator[Finding]:
    interface = device.interface
    if device.problems:
        yield from (Finding(False, problem) for problem in device.problems.values())
        return
    if not interface.topics:
        yield Finding(None, f"{name} reports nothing, so it is taken to obey. Add state_topic if it has one.")
    if device.state:
        is_known = device.is_on is not None or interface.reports_regularly
        yield Finding(
            is_known, f"{name} says {device.state[:40]!r}{'' if is_known else ', neither on nor off'}."
        )
    elif interface.state_topics and not (
        interface.reports_regularly and interface.has_own_meter and device.sample_kw is not None
    ):
        advice = "Check its power and its settings, or --listen longer."
        yield Finding(
            False, f"{name} said nothing on {interface.state_topics[-1]} in {seconds:g} s. {advice}"
        )
    if device.sample_kw is not None:
        yield Finding(True, f"The meter of {name} shows {device.sample_kw:.2f} kW.")
    elif interface.meter_topic:
        yield Finding(None, f"The meter of {name} said nothing on {interface.meter_topic} in {seconds:g} s.")
