"""`sunpool operator check`: tests each file, service and device that the settings name."""

from collections.abc import Iterator
from datetime import datetime

from common.clock import EARLIEST_PLAUSIBLE_TIME, Clock, is_ntp_synchronised
from common.findings import Finding, run_checks
from common.meter.listen import listen_to_meter
from common.meter.meter import Meter
from common.mqtt.probe import check_certificates, probe_broker
from common.storage.lock import is_locked
from operator_agent.ledger import Ledger
from operator_agent.monitoring.status.battery_check import battery_findings, listen_to_battery
from operator_agent.monitoring.status.prices import (
    configured_price_findings,
    price_file_findings,
    price_service_findings,
)
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members, require_known_plans
from operator_agent.trading.feeds.feeder import read_feeder_file


def check_operator(settings: OperatorSettings, clock: Clock, listen_seconds: float) -> Iterator[Finding]:
    yield Finding(True, f"The settings are valid: {settings.community}, in {settings.timezone}.")
    yield from run_checks(
        _check_clock(settings, clock.now()),
        _check_members(settings),
        _check_ledger(settings),
        _check_feeder_file(settings),
        configured_price_findings(settings),
        price_file_findings(settings),
        price_service_findings(settings, clock.now()),
        check_certificates(settings.broker, clock.now()),
        _check_broker(settings),
        _check_site_devices(settings, clock, listen_seconds),
        battery_findings(settings, clock.now()),
    )


def _check_clock(settings: OperatorSettings, now: float) -> Iterator[Finding]:
    reads = f"The clock reads {datetime.fromtimestamp(now, settings.calendar.zone):%Y-%m-%d %H:%M}"
    if now < EARLIEST_PLAUSIBLE_TIME:
        yield Finding(False, f"{reads}, which cannot be right. Turn on a time service.")
    elif is_ntp_synchronised(now):
        yield Finding(True, f"{reads}, and a time server keeps it.")
    else:
        yield Finding(None, f"{reads}. Make sure that a time service keeps it: the homes go by it.")


def _check_members(settings: OperatorSettings) -> Iterator[Finding]:
    members = read_members(settings.members_file).homes
    require_known_plans(members, settings.plans)
    count = len(members)
    yield Finding(True, f"Homes enrolled: {count}.") if count else Finding(None, "No home is enrolled yet.")


def _check_ledger(settings: OperatorSettings) -> Iterator[Finding]:
    if settings.ledger_file.exists():
        with Ledger(settings) as ledger:
            ledger.database.verify()
        yield Finding(True, "The ledger is sound.")


def _check_feeder_file(settings: OperatorSettings) -> Iterator[Finding]:
    if path := settings.feeder.file:
        yield Finding(
            True, f"{path.name} gives the feeder's load for {len(read_feeder_file(settings, path)):,} slots."
        )


def _would_displace_daemon(settings: OperatorSettings) -> bool:
    """Return whether a test connection to the MQTT broker would disconnect the running daemon.

    The test would use the daemon's account, and the broker allows only one connection per account.
    """
    return settings.broker.username is not None and is_locked(settings.data_folder)


def _needs_no_broker(settings: OperatorSettings) -> bool:
    members = read_members(settings.members_file).homes.values()
    is_live = settings.battery.capacity_kwh or is_locked(settings.data_folder)
    return bool(members) and not (is_live or any(member.gateway for member in members))


def _check_broker(settings: OperatorSettings) -> Iterator[Finding]:
    if _needs_no_broker(settings):
        yield Finding(True, "With no battery and no gateway, no broker is needed.")
        return
    if not _would_displace_daemon(settings):
        with probe_broker(settings.broker, f"sunpool.{settings.community}", []) as probe:
            yield probe.finding
        return
    with Ledger(settings) as ledger:
        status = ledger.daemon.status()
    problem = status.broker_problem if status else None
    yield Finding(problem is None, problem or "The running daemon reports no trouble with the broker.")


def _check_site_devices(settings: OperatorSettings, clock: Clock, seconds: float) -> Iterator[Finding]:
    feeder = settings.feeder
    if not (feeder.meter or settings.dispatch.mode == "mqtt"):
        return
    if not settings.site_broker and _would_displace_daemon(settings):
        yield Finding(
            None, "The devices on site are not tried while the daemon runs. See `sunpool operator status`."
        )
        return
    broker, client_id = settings.site_broker or settings.broker, f"sunpool.{settings.community}"
    if feeder.meter:
        meter = Meter(feeder.meter, settings.calendar, feeder.rating_kw)
        with probe_broker(broker, client_id, meter.topics()) as probe:
            yield from (
                listen_to_meter(meter, probe, settings.calendar, clock, seconds)
                if probe.link.is_up
                else [probe.finding]
            )
    if settings.dispatch.mode == "mqtt":
        yield listen_to_battery(settings, broker, client_id, clock, seconds)
