"""Checks the community's health and sends alerts.

This runs on its own thread, so that a slow notification service cannot delay trading or battery control.
"""

import contextlib
import threading
from collections.abc import Iterator
from pathlib import Path

from common.clock import Clock
from common.errors import StorageError, SunpoolError
from common.findings import Finding, run_checks
from common.mqtt.probe import check_certificates
from common.service import Faults, IntervalTimer
from operator_agent.ledger import Ledger
from operator_agent.monitoring.alerts.problems import Problems
from operator_agent.monitoring.status.health import STATUS_STALE_SECONDS, assess_health
from operator_agent.settings import OperatorSettings
from operator_agent.settings.live import LiveSettings

_HEALTH_CHECK_INTERVAL_SECONDS = 30
_SEND_RETRY_SECONDS = 300
_CERTIFICATE_CHECK_INTERVAL_SECONDS = 600
_STORED_PROBLEMS_KEY = "alerts"


class AlertMonitor:
    """Checks health and sends alerts. Its state is kept in the ledger, and in memory if the disk is full."""

    def __init__(self, settings: OperatorSettings, addresses_file: Path, clock: Clock) -> None:
        self._settings, self._file, self._clock = settings, addresses_file, clock
        self._live_settings = LiveSettings(settings)
        with Ledger(settings) as ledger:
            self._stored = ledger.database.fact(_STORED_PROBLEMS_KEY) or "{}"
        self._problems = Problems.model_validate_json(self._stored)
        self._certificate_check = IntervalTimer(_CERTIFICATE_CHECK_INTERVAL_SECONDS, clock)
        self._certificates: list[Finding] = []
        self._failed_at: dict[int, float] = {}

    def review(self, *, is_running: bool) -> None:
        """Check the community's health, and send any alerts that are due.

        Raise SunpoolError if an alert cannot be sent. A later call tries to send it again.
        """
        now = self._clock.now()
        self._problems.observe(
            self._current_problems(now, is_running), now, self._settings.alerts.after_minutes * 60
        )
        self._store_problems()
        self._send_pending_alerts()

    def _current_problems(self, now: float, is_running: bool) -> list[Finding]:
        if self._certificate_check.is_due():
            brokers = filter(None, (self._settings.broker, self._settings.site_broker))
            self._certificates = list(run_checks(*(check_certificates(each, now) for each in brokers)))
        try:
            with Ledger(self._settings) as ledger:
                findings = (
                    assess_health(self._live_settings.current(), ledger, now, is_running) + self._certificates
                )
                status = ledger.daemon.status()
        except SunpoolError as error:
            findings, status = [Finding(False, str(error))], None
        wrong = [finding for finding in findings if finding.ok is False]
        if is_running and status and now - status.updated_at <= STATUS_STALE_SECONDS:
            return wrong
        # The daemon has not reported recently, so it is unknown whether the earlier problems are fixed. Keep
        # treating them as present.
        return self._problems.present + wrong

    def _send_pending_alerts(self) -> None:
        # Imported here, so that a daemon without alerts never loads apprise.
        from operator_agent.monitoring.alerts.addresses import format_send_failure, read_addresses

        unsent_lines = []
        for address in read_addresses(self._file):
            line, now = address.line, self._clock.monotonic()
            if not (alert := self._problems.pending_alert(line)):
                continue
            if now >= self._failed_at.get(line, -_SEND_RETRY_SECONDS) + _SEND_RETRY_SECONDS:
                subject = "attention needed" if alert.started else "cleared"
                title = f"Sunpool {self._settings.community}: {subject}"
                if address.send(title, alert.text, is_bad_news=bool(alert.started)):
                    self._problems.mark_notified(line)
                    self._store_problems()
                    continue
                self._failed_at[line] = now
            unsent_lines.append(line)
        if unsent_lines:
            raise SunpoolError(format_send_failure(self._file, unsent_lines))

    def _store_problems(self) -> None:
        if (record := self._problems.model_dump_json()) != self._stored:
            with contextlib.suppress(StorageError), Ledger(self._settings) as ledger:
                ledger.database.set_fact(_STORED_PROBLEMS_KEY, record)
                self._stored = record


@contextlib.contextmanager
def watching(
    settings: OperatorSettings,
    clock: Clock,
    faults: Faults,
    review_seconds: float = _HEALTH_CHECK_INTERVAL_SECONDS,
) -> Iterator[None]:
    """Run the alert thread for the duration of the block. Leaving the block does not wait for the thread."""
    stopped = threading.Event()

    def review_until_stopped(watch: AlertMonitor) -> None:
        while not stopped.wait(review_seconds):
            with faults.during("sending alerts"):
                watch.review(is_running=True)

    if path := settings.alerts.addresses_file:
        threading.Thread(
            None, review_until_stopped, "alerts", [AlertMonitor(settings, path, clock)], daemon=True
        ).start()
    try:
        yield
    finally:
        stopped.set()
