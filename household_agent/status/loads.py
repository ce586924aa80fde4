"""What `home status` and `home check` say of the loads."""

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

_SHORT_SHARE = 0.95
_UNASKED_SECONDS = 35  # evcc cannot be asked, and reports every half-minute


def assess_loads(settings: HomeSettings, records: Records, now: float) -> Iterator[Finding]:
    """From the records. The daemon adds what each load is doing."""
    book = records.loads
    for load in settings.loads:
        if not load.enabled:
            yield _left_alone(load)
            continue
        wishes = Overrides(load, settings, book)
        since = book.first_use(load.name) or now
        for window in windows_between(max(now - 86_400, since), now, [load], settings.calendar):
            had_kwh = sum(book.use(load.name, window.start, window.end).values())
            # Not a fault by itself: a car may be away, or full.
            if window.end <= now and had_kwh < book.wanted_kwh(window) * _SHORT_SHARE:
                yield Finding(None, wishes.progress(window, now))
        yield Finding(None, wishes.progress(wishes.window(now), now))
        if ends := wishes.boost_ends(now):
            yield Finding(None, f"{load.name} is boosted until {wishes.wall(ends)}.")


def check_loads(settings: HomeSettings, clock: Clock, seconds: float) -> Iterator[Finding]:
    """Asks each device for its state, and switches nothing. So a load can be tried before it is enabled."""
    yield from (_left_alone(load) for load in settings.loads if not load.enabled)
    devices = {load.name: Device(load, clock) for load in settings.loads if load.switch}
    if not devices:
        return
    if settings.local_broker is None:
        yield Finding(False, "Loads are switched over the home's own broker. Add [local_broker].")
        return
    topics = [topic for device in devices.values() for topic in device.wiring.topics]
    if any(each.wiring.answers_regularly and not each.wiring.questions for each in devices.values()):
        seconds = max(seconds, _UNASKED_SECONDS)
    with probe_broker(settings.local_broker, settings.client_id, topics) as visit:
        if not visit.link.is_up:
            yield visit.finding
            return
        visit.link.publish(question for device in devices.values() for question in device.wiring.questions)
        for message in visit.messages(seconds if topics else 0):
            for device in devices.values():
                device.hear(message)
            if all(device.problems or _is_heard(device) for device in devices.values()):
                break
    for name, device in devices.items():
        yield from _judged(name, device, seconds)


def _left_alone(load: Load) -> Finding:
    return Finding(None, f"{load.name} is left alone. Set enabled = true to have it switched.")


def _is_heard(device: Device) -> bool:
    wiring = device.wiring
    return bool(device.state or not wiring.state_topics) and (
        device.sample_kw is not None or not wiring.meter_topic
    )


def _judged(name: str, device: Device, seconds: float) -> Iterator[Finding]:
    wiring = device.wiring
    if device.problems:
        yield from (Finding(False, problem) for problem in device.problems.values())
        return
    if not wiring.topics:
        yield Finding(None, f"{name} reports nothing, so it is taken to obey. Add state_topic if it has one.")
    if device.state:
        is_known = device.is_on is not None or wiring.answers_regularly
        yield Finding(
            is_known, f"{name} says {device.state[:40]!r}{'' if is_known else ', neither on nor off'}."
        )
    elif wiring.state_topics:
        mend = "Check its power and its settings, or --listen longer."
        yield Finding(False, f"{name} said nothing on {wiring.state_topics[-1]} in {seconds:g} s. {mend}")
    if device.sample_kw is not None:
        yield Finding(True, f"The meter of {name} shows {device.sample_kw:.2f} kW.")
    elif wiring.meter_topic:
        yield Finding(None, f"The meter of {name} said nothing on {wiring.meter_topic} in {seconds:g} s.")
