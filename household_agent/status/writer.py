"""Saves the daemon's status to disk whenever a slot's readings are saved or the status changes."""

from collections.abc import Sequence

from common.clock import Clock
from common.findings import Finding
from common.mqtt.link import Link
from common.service import Faults, IntervalTimer
from household_agent.metering.reporter import MeterReporter
from household_agent.records import HomeStatus, Records
from household_agent.status.health import meter_findings

# The minimum time between writes caused by a change of status. Chosen by judgement.
_MIN_WRITE_INTERVAL_SECONDS = 60


class StatusWriter:
    def __init__(
        self, records: Records, reporter: MeterReporter, links: Sequence[Link], clock: Clock, faults: Faults
    ) -> None:
        self._records, self._reporter, self._links = records, reporter, links
        self._clock, self._faults = clock, faults
        self._write_timer, self._started_at = (
            IntervalTimer(_MIN_WRITE_INTERVAL_SECONDS, clock),
            clock.monotonic(),
        )
        self._last_written_summary: tuple[list[bool | None], list[str], list[Finding]] | None = None

    def write_if_due(
        self, has_readings: bool, forecast_sources: str | None, load_findings: list[Finding]
    ) -> None:
        now = self._clock.now()
        findings = self._current_findings(now, forecast_sources)
        summary = [finding.ok for finding in findings], self._reporter.meter_faults(), load_findings
        if has_readings or (summary != self._last_written_summary and self._may_write()):
            status = HomeStatus(updated_at=now, findings=findings + load_findings)
            with self._faults.during("recording"):
                self._reporter.save(along_with=lambda: self._records.save_status(status))
                self._last_written_summary = summary

    def _may_write(self) -> bool:
        """Return whether a changed status may be written now.

        Writes are rate-limited to reduce wear on the SD card. The limit does not apply just after start-up,
        when the user is likely to be checking the status.
        """
        return (
            self._write_timer.is_due()
            or self._clock.monotonic() - self._started_at < _MIN_WRITE_INTERVAL_SECONDS
        )

    def _current_findings(self, now: float, forecast_sources: str | None) -> list[Finding]:
        reporter = self._reporter
        findings = [
            Finding(
                link.is_up, f"Connected to {link.address}." if link.is_up else link.problem or "Connecting."
            )
            for link in self._links
        ]
        findings += [reporter.clock_monitor.finding, *meter_findings(reporter.meter, now, reporter.doubts())]
        if forecast_sources:
            findings.append(Finding(None, f"The last forecast took {forecast_sources}."))
        return findings + [Finding(False, sentence) for sentence in self._faults.sentences]
