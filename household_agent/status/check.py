"""`sunpool home check`: tests the records, brokers, clock, meter and loads that the settings describe."""

import contextlib
from collections.abc import Iterator

from common.clock import Clock
from common.findings import Finding, run_checks
from common.meter.listen import listen_to_meter
from common.meter.meter import Meter
from common.mqtt.probe import BrokerProbe, check_certificates, probe_broker
from common.protocol.codec import ProtocolError, decode, encode_from_home
from common.protocol.messages import Hello, Presence
from common.storage.lock import is_locked
from household_agent.metering.clock_monitor import clock_finding
from household_agent.records import Records
from household_agent.settings import HomeSettings
from household_agent.status.health import meter_findings
from household_agent.status.loads import check_loads

# How long to wait for the operator's reply. Chosen by judgement, to keep the command quick.
_OPERATOR_REPLY_TIMEOUT_SECONDS = 3


def check_home(settings: HomeSettings, clock: Clock, listen_seconds: float) -> Iterator[Finding]:
    yield Finding(
        True, f"The settings are valid: {settings.home} of {settings.community}, in {settings.timezone}."
    )
    # The broker allows one connection per account, so connecting now would disconnect the running daemon.
    is_account_in_use = is_locked(settings.data_folder) and settings.broker.username is not None
    yield from run_checks(
        _check_records(settings),
        check_certificates(settings.broker, clock.now()),
        _saved_daemon_findings(settings) if is_account_in_use else _check_broker_and_clock(settings, clock),
        _check_meter(settings, clock, listen_seconds)
        if settings.local_broker or not is_account_in_use
        else [],
        check_loads(settings, clock, listen_seconds),
    )


def _check_records(settings: HomeSettings) -> Iterator[Finding]:
    if settings.records_file.exists():
        with Records(settings) as records:
            records.database.verify()
        yield Finding(True, "The records are sound.")


def _saved_daemon_findings(settings: HomeSettings) -> Iterator[Finding]:
    with Records(settings) as records:
        status = records.status()
    yield from (
        status.findings if status else [Finding(None, "The daemon is starting. Check again in a moment.")]
    )


def _check_broker_and_clock(settings: HomeSettings, clock: Clock) -> Iterator[Finding]:
    topics, home = settings.topics, settings.home
    with probe_broker(settings.broker, settings.client_id, [topics.down(home, Hello.kind)]) as probe:
        yield probe.finding
        if probe.link.is_up:
            probe.link.publish(
                [encode_from_home(topics, home, Presence(online=True, sharing=True, two_way=True))]
            )
            yield _check_clock(probe, clock)
            probe.link.publish(
                [
                    encode_from_home(
                        topics,
                        home,
                        Presence(online=is_locked(settings.data_folder), sharing=True, two_way=True),
                    )
                ]
            )


def _check_clock(probe: BrokerProbe, clock: Clock) -> Finding:
    for message in probe.messages_within(_OPERATOR_REPLY_TIMEOUT_SECONDS):
        with contextlib.suppress(ProtocolError):
            if isinstance(hello := decode(message, [Hello]), Hello):
                return clock_finding(clock.now() - hello.now)
    return Finding(None, "The operator does not answer, so the clock cannot be compared with its own.")


def _check_meter(settings: HomeSettings, clock: Clock, seconds: float) -> Iterator[Finding]:
    if settings.meter is None:
        yield from meter_findings(None, clock.now())
        return
    meter = Meter(settings.meter, settings.calendar, settings.rating_kw, is_home=True)
    with probe_broker(settings.local_broker or settings.broker, settings.client_id, meter.topics()) as probe:
        if settings.local_broker:
            yield probe.finding
        if probe.link.is_up:
            yield from listen_to_meter(
                meter, probe, settings.calendar, clock, seconds, settings.overruled_doubts
            )
