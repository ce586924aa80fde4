"""Finds faulty home meters.

It uses the faults that each home's gateway reports. If a gateway sends no such reports, it looks for signs of
a fault in the home's readings.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime

from common.days import ONE_DAY, Calendar
from common.findings import Finding
from common.meter.doubts import NOISE_KW, is_night
from common.text.formatting import format_list
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings

_MAX_NAMED_HOMES = 10
_BILLED_AS_ESTIMATES_NOTE = "Those slots are billed as estimates."
_HOME_STATUS_ADVICE = "`sunpool home status` there gives the mend."
# The message for each meter fault code that a gateway can report. A newer gateway may report codes that are
# not listed here, and those are ignored.
_MESSAGE_BY_FAULT_CODE = {
    "absent": "No meter is set at {homes}, so the bills and savings there are estimates. See docs/meters.md.",
    "silent": "The meter is silent at {homes}. {estimated}",
    "frozen": "The meter is frozen, or was in the last day, at {homes}. {estimated} {mend}",
    "reversed": "The meter looks reversed at {homes}: it shows export at night. {estimated} {mend}",
    "unsigned": "The meter seems to have no sign at {homes}, so export would count as import. {mend}",
}


def home_meter_findings(settings: OperatorSettings, ledger: Ledger, now: float) -> Iterator[Finding]:
    """Yield meter findings for the homes that are online or are part of today's market."""
    calendar = settings.calendar
    online = {home for home, presence in ledger.daemon.presence().items() if presence.online}
    members = online | ledger.days.absences(calendar.day_at(now).date).keys()
    reported = ledger.daemon.meter_faults()
    homes_by_fault = defaultdict(list)
    for home in members:
        for fault in reported.get(home, ()):
            homes_by_fault[fault].append(home)
    for fault, sentence in _MESSAGE_BY_FAULT_CODE.items():
        if homes := homes_by_fault[fault]:
            # Shadow mode is a trial with a simulated battery, and may start before meters are installed. A
            # missing meter is then reported as a note, not as a fault.
            ok = None if fault == "absent" and settings.is_shadow else False
            yield Finding(
                ok,
                sentence.format(
                    homes=_format_homes(homes), estimated=_BILLED_AS_ESTIMATES_NOTE, mend=_HOME_STATUS_ADVICE
                ),
            )
    if unreported := members - reported.keys():
        yield from _findings_from_readings(calendar, ledger, unreported, now)


def _findings_from_readings(
    calendar: Calendar, ledger: Ledger, homes: set[str], now: float
) -> Iterator[Finding]:
    """Look for reversed or silent meters at homes whose gateways do not report meter faults.

    The results are reported as notes, not faults, because the evidence is uncertain. For example, export at
    night may come from a home battery and not from a reversed meter.
    """
    today = calendar.day_at(now)
    yesterday = calendar.day(today.date - ONE_DAY)
    noise_wh = NOISE_KW * calendar.slot_seconds / 3.6
    nights_wh: dict[str, list[int]] = defaultdict(list)
    homes_with_readings: set[str] = set()
    for day in (yesterday, today):
        local_times = (datetime.fromtimestamp(start, calendar.zone).time() for start in day.slot_starts)
        night = [slot for slot, local_time in enumerate(local_times) if is_night(local_time)]
        for home, net_wh in ledger.meters.readings(day.date).items():
            homes_with_readings.add(home)
            nights_wh[home] += [wh for slot in night if (wh := net_wh[slot]) is not None]
    exporting = [h for h in homes if 2 * sum(wh < -noise_wh for wh in nights_wh[h]) > len(nights_wh[h])]
    if exporting:
        yield Finding(
            None,
            f"The meter may be reversed at {_format_homes(exporting)}: it shows export at night, "
            "which is billed as it is read. Unless a home battery is exporting, "
            "run `sunpool home check` there.",
        )
    if unread := (homes & ledger.days.absences(yesterday.date).keys()) - homes_with_readings:
        yield Finding(
            None,
            f"No meter reading has come from {_format_homes(unread)} yesterday or today, "
            "so the bills and savings there are estimates. Check that the gateway runs, and has a meter.",
        )


def _format_homes(homes: Collection[str]) -> str:
    return format_list(sorted(homes), _MAX_NAMED_HOMES)
