"""Builds the findings of `sunpool home status` from the home's records."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from common.days import ONE_DAY
from common.findings import Finding
from common.meter.check import UNSIGNED_MESSAGE
from common.meter.doubts import Doubt
from common.meter.meter import Meter
from common.protocol.messages import NoContract
from common.protocol.sharing import SharingContract
from common.storage.lock import is_locked
from common.text.formatting import format_with_currency_code
from household_agent.market.audit import describe_distributor_differences
from household_agent.records import Records
from household_agent.settings import HomeSettings
from household_agent.status.view import DISPUTE_DAYS, sensor_values_at

_NO_METER_FINDING = Finding(None, "No meter is set, so statements are estimates. See docs/meters.md.")
_DOUBT_MESSAGES: dict[Doubt, str] = {
    "frozen": "The grid meter is frozen, or was in the last day: it repeated one value for hours. "
    'Restart it. If no energy did flow, add overrule = ["frozen"] under [meter].',
    "reversed": "The grid meter looks reversed: it shows export at night. Change grid.invert (for counters, "
    "swap import and export) and restart the gateway. If a home battery exports, add "
    'overrule = ["reversed"] under [meter].',
    "unsigned": UNSIGNED_MESSAGE,
}


def meter_findings(meter: Meter | None, now: float, doubts: Iterable[Doubt] = ()) -> list[Finding]:
    if meter is None:
        return [_NO_METER_FINDING]
    status = meter.status(now)
    silent = "The meter is silent, so slots go unrecorded. Check its topic, its power and [local_broker]."
    heard = Finding(not status.stale, silent if status.stale else "The meter is heard.")
    problems = [*status.problems, *(_DOUBT_MESSAGES[doubt] for doubt in doubts)]
    return [heard, *(Finding(False, problem) for problem in problems)]


def assess_home(settings: HomeSettings, records: Records, now: float) -> list[Finding]:
    """Return the findings on the daemon, contracts, readings and loads, with problems first."""
    findings = [
        *_daemon_findings(settings, records),
        *_trading_findings(settings, records, now),
        *_reading_findings(records, now),
    ]
    if settings.loads:
        # Imported here to save memory in the daemon, which also imports this module.
        from household_agent.status.loads import assess_loads

        findings += assess_loads(settings, records, now)
    return sorted(findings, key=lambda finding: finding.ok is not False)


def _daemon_findings(settings: HomeSettings, records: Records) -> Iterator[Finding]:
    if not is_locked(settings.data_folder):
        yield Finding(False, "The daemon is not running. Start it with `sunpool home run`.")
    elif status := records.status():
        at = datetime.fromtimestamp(status.updated_at, settings.calendar.zone)
        yield Finding(True, f"The daemon is running. It last reported at {at:%H:%M}.")
        yield from status.findings
    if records.is_paused:
        yield Finding(
            None, "Trading is paused. Contracts already made stand. `sunpool home resume` ends the pause."
        )


def _trading_findings(settings: HomeSettings, records: Records, now: float) -> Iterator[Finding]:
    today = settings.calendar.day_at(now)
    for name, day in (("Today", today.date), ("Tomorrow", today.date + ONE_DAY)):
        verdict = records.trades.verdict(day)
        if verdict is None:
            yield Finding(None, f"{name} has no contract yet.")
        elif isinstance(verdict.message, NoContract):
            yield Finding(None, f"{name} was traded without this home. {verdict.message.reason}")
        else:
            trade = verdict.message.trade_kwh
            sold, bought = sum(x for x in trade if x > 0), sum(-x for x in trade if x < 0)
            deal = (
                f"has its local prices, and expects to export {sold:.1f} kWh and import"
                if isinstance(verdict.message, SharingContract)
                else f"sells {sold:.1f} kWh to the battery and buys"
            )
            yield Finding(True, f"{name} this home {deal} {bought:.1f} kWh.")
    yield from (
        Finding(False, each) for each in records.trades.describe_disputes(today.date - ONE_DAY * DISPUTE_DAYS)
    )
    # Look back three times `DISPUTE_DAYS`, because the distributor's meter readings arrive weeks after the
    # days that they cover.
    recent = records.trades.statements(today.date - ONE_DAY * 3 * DISPUTE_DAYS, today.date)
    if overruled := describe_distributor_differences(recent, records.readings.metered_wh):
        yield Finding(None, overruled)
    if (saving := sensor_values_at(records, today, now).saving_total_cents) is not None:
        yield Finding(None, f"Saving so far: {format_with_currency_code(saving, settings.currency)}.")


def _reading_findings(records: Records, now: float) -> Iterator[Finding]:
    # The operator's acknowledgement of a reading is not written to disk until the next reading is. So the
    # records normally show one or two delivered readings as "unsent". Only report more than two.
    if (waiting := records.readings.count("unsent")) > 2:
        yield Finding(None, f"{waiting} readings are waiting to be delivered. None is lost.")
    since = now - DISPUTE_DAYS * 86_400
    if doubtful := records.readings.count_doubtful(since):
        yield Finding(
            None,
            f"{doubtful} readings are held back, since the meter was in doubt, and their slots are billed as "
            "estimates. Import your distributor's file to correct them.",
        )
    if held := records.readings.count("held", since) - doubtful:
        yield Finding(
            None,
            f"{held} readings are held back, since the clock was not confirmed when they were taken. "
            "If their slots stay estimated, import your distributor's file.",
        )
    if refused := records.readings.count("refused", since=now - 7 * 86_400):
        yield Finding(
            False,
            f"The operator refused {refused} recent readings. Check the meter's unit and rating_kw, "
            "then restart the gateway.",
        )
