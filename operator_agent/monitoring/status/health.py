"""Assesses a community's health from its ledger, for `status`, the dashboard and alerts."""

from collections.abc import Iterator
from datetime import date, datetime

from common.days import ONE_DAY, dates_between
from common.findings import Finding
from common.market_model import Model
from common.text.formatting import count_of, format_list
from operator_agent.control.commissioning_record import commissioning_finding
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import DaemonStatus
from operator_agent.monitoring.status.home_meters import home_meter_findings
from operator_agent.monitoring.status.limits import feeder_limit_findings
from operator_agent.monitoring.status.prices import configured_price_findings, price_change_findings
from operator_agent.settings import OperatorSettings
from operator_agent.trading.feeds.price_feed import count_awaited_prices
from operator_agent.trading.timetable import SETTLE_AFTER_SECONDS, first_open_slot

# These thresholds were set by judgement, so that a brief delay or an occasional replan is not a fault.
STATUS_STALE_SECONDS = 180
_GRACE_SECONDS = 600
_DAILY_REPLANS_FAULT_THRESHOLD = 6


def assess_health(settings: OperatorSettings, ledger: Ledger, now: float, is_running: bool) -> list[Finding]:
    """Return all health findings, with the faults first."""
    if not (is_running or settings.battery.capacity_kwh or ledger.daemon.status()) and ledger.days.first():
        last = ledger.days.last()
        return [Finding(True, f"The books are kept from files alone, up to {last}. No daemon is needed.")]
    findings = [
        *_daemon_findings(settings, ledger.daemon.status(), now, is_running),
        *_trading_findings(settings, ledger, now),
        *_gateway_findings(settings, ledger),
        *feeder_limit_findings(settings, ledger, now),
        *_settlement_findings(settings, ledger, now),
        *_feeder_findings(settings, ledger, now),
        *configured_price_findings(settings),
        *price_change_findings(settings, ledger, now),
        *home_meter_findings(settings, ledger, now),
        *_battery_control_findings(settings, ledger, now),
        *_wrong_or_missing_day_findings(settings, ledger, now),
    ]
    return sorted(findings, key=lambda finding: finding.ok is not False)


def _daemon_findings(
    settings: OperatorSettings, status: DaemonStatus | None, now: float, is_running: bool
) -> Iterator[Finding]:
    if settings.is_shadow:
        yield Finding(None, "Shadow mode: the battery is simulated, and the statements are not owed.")
    if not is_running:
        yield Finding(
            False, "The daemon is not running. Start it with `sunpool operator run`.", "daemon-stopped"
        )
    elif status is None:
        yield Finding(None, "The daemon is starting.")
    elif now - status.updated_at > STATUS_STALE_SECONDS:
        at = datetime.fromtimestamp(status.updated_at, settings.calendar.zone)
        yield Finding(
            False,
            f"The daemon has recorded nothing since {at:%Y-%m-%d %H:%M}. Check its log and the disk.",
            "daemon-stalled",
        )
    else:
        yield Finding(
            status.broker_problem is None,
            status.broker_problem or "The daemon is running and connected.",
            "broker",
        )
        yield from (Finding(False, fault) for fault in status.faults)
        if settings.battery.capacity_kwh:
            yield _battery_finding(status)


def _battery_finding(status: DaemonStatus) -> Finding:
    if status.level_kwh is None:
        return Finding(
            False, f"The battery is silent, and is left idle. {status.idle_reason}", "battery-silent"
        )
    power = status.setpoint_kw
    doing = (
        "idle"
        if abs(power) < 0.05
        else f"{'charging' if power > 0 else 'discharging'} at {abs(power):.1f} kW"
    )
    why = " ".join(dict.fromkeys(filter(None, [status.idle_reason, status.reason])))
    return Finding(
        True,
        f"The battery holds {status.level_kwh:.1f} kWh and is {doing}. {why}".strip(),
    )


def _trading_findings(settings: OperatorSettings, ledger: Ledger, now: float) -> Iterator[Finding]:
    calendar, gate = settings.calendar, settings.market.gate_closure
    today = calendar.day_at(now).date
    for name, day in (("Today", today), ("Tomorrow", today + ONE_DAY)):
        traded, schedule = ledger.days.get(day), ledger.days.battery_schedule(day)
        if traded and schedule:
            absences = list(ledger.days.absences(day).values())
            yield Finding(
                True, f"{name} is traded: {absences.count(None)} of {len(absences)} homes have contracts."
            )
            yield from (
                Finding(False, f"{name} a limit gives way. {sentence}") for sentence in schedule.relaxed
            )
            yield from (Finding(None, f"{name}: {note}") for note in traded.notes)
        elif day > today and now < calendar.instant(today, gate) + _GRACE_SECONDS:
            yield Finding(None, f"Tomorrow is traded at {gate:%H:%M}.")
        elif first_open_slot(calendar.day(day), now) is None:
            yield Finding(None, f"{name} was not traded, and no slot of it is left to trade.")
        elif missing := count_awaited_prices(settings, ledger, calendar.day(day)):
            yield Finding(
                False,
                f"{name} has no plan: day-ahead prices are missing for {missing} slots.",
                f"no-prices:{name.lower()}",
            )
        else:
            yield Finding(
                False,
                f"{name} has no plan. Check the broker and the homes; the daemon keeps trying.",
                f"no-plan:{name.lower()}",
            )


def _gateway_findings(settings: OperatorSettings, ledger: Ledger) -> Iterator[Finding]:
    outdated = sorted(ledger.daemon.outdated_gateways())
    if outdated and settings.market.eventual_model is Model.SHARING:
        names = format_list(outdated, most=10)
        yield Finding(
            None,
            f"Upgrade the gateways of {names}. Until then they share by their meters and are billed rightly, "
            "but send no forecast and show no statement.",
        )
    sharing = settings.sharing
    is_netted = sharing.netting == "slot" and sharing.allocation == "own"
    netting = [] if is_netted and sharing.plan else sorted(ledger.daemon.netting_gateways())
    if netting and settings.market.eventual_model is Model.SHARING:
        yield Finding(
            None,
            f"Upgrade the gateways of {format_list(netting, most=10)}. Until then they are billed rightly, "
            "but get no statement that has import and export in one slot, or no retail plan.",
        )


def _settlement_findings(settings: OperatorSettings, ledger: Ledger, now: float) -> Iterator[Finding]:
    today = settings.calendar.day_at(now)
    recent = ledger.settlements.settlements(today.date - ONE_DAY * 31, today.date)
    if recent:
        yield Finding(True, f"The books are settled up to {recent[-1].day}.")
    if estimated := sum(settlement.estimated for settlement in recent):
        yield Finding(
            None, f"Readings are still missing for {estimated} of the last {len(recent)} settled days."
        )


def _feeder_findings(settings: OperatorSettings, ledger: Ledger, now: float) -> Iterator[Finding]:
    since = int(now) - 3 * SETTLE_AFTER_SECONDS
    if not settings.feeder.meter or ledger.meters.feeder_without_battery(since, int(now)).values:
        return
    status = ledger.daemon.status()
    started_at = status.started_at if status else now
    if started_at <= since:
        yield Finding(
            False,
            "The feeder's meter has given no reading for three hours. Check its topic.",
            "feeder-silent",
        )
    elif now - started_at > 2 * settings.calendar.slot_seconds + _GRACE_SECONDS:
        yield Finding(
            False,
            "The feeder's meter has given no reading since the daemon started. Check its topic.",
            "feeder-silent",
        )
    else:
        yield Finding(None, "The feeder's first reading is due when the daemon has run for a whole slot.")


def _battery_control_findings(settings: OperatorSettings, ledger: Ledger, now: float) -> Iterator[Finding]:
    today = settings.calendar.day_at(now).date
    if (commissioning := commissioning_finding(settings, ledger)).ok is False:
        yield commissioning
    if (replans := ledger.days.replan_count(today)) >= _DAILY_REPLANS_FAULT_THRESHOLD:
        yield Finding(
            False,
            f"The battery has strayed from its course {replans} times today. Check that it follows its "
            "set-points, and its capacity and losses under [battery].",
            "many-replans",
        )


def _wrong_or_missing_day_findings(
    settings: OperatorSettings, ledger: Ledger, now: float
) -> Iterator[Finding]:
    """Report days that were billed before they ended, and recent days missing from the ledger."""
    today = settings.calendar.day_at(now).date
    if early := ledger.settlements.settlements(today, date.max):
        yield Finding(
            False,
            f"{early[-1].day} is billed, but has not ended: the clock is wrong, or has been. "
            "The bills are corrected when the day's readings come.",
            "billed-early",
        )
    recent = dates_between(max(ledger.days.first() or today, today - ONE_DAY * 31), today - ONE_DAY)
    if missing := sorted(set(recent) - set(ledger.days.between(today - ONE_DAY * 31, today))):
        yield Finding(
            None,
            f"The ledger lacks {count_of(len(missing), 'day')}, from {missing[0]}. A missed day is billed "
            "when its readings come. After a restore, take those days from the homes' own statements.",
        )
