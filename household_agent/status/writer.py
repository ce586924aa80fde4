"""The running daemon's word on itself. It goes to the disk with each slot's readings, or when it changes."""

from collections.abc import Sequence

from common.clock import Clock
from common.findings import Finding
from common.mqtt.link import Link
from common.service import Faults, IntervalTimer
from household_agent.metering.reporter import Reporter
from household_agent.records import HomeStatus, Records
from household_agent.status.health import meter_findings

_STATUS_SECONDS = 60


class StatusWriter:
    def __init__(
        self, records: Records, reporter: Reporter, links: Sequence[Link], clock: Clock, faults: Faults
    ) -> None:
        self._records, self._reporter, self._links = records, reporter, links
        self._clock, self._faults = clock, faults
        self._allowed, self._started_at = IntervalTimer(_STATUS_SECONDS, clock), clock.monotonic()
        self._posted: tuple[list[bool | None], list[str], list[Finding]] | None = None

    def post(self, has_readings: bool, forecast_sources: str | None, of_loads: list[Finding]) -> None:
        now = self._clock.now()
        findings = self._findings(now, forecast_sources)
        verdicts = [finding.ok for finding in findings], self._reporter.meter_faults(), of_loads
        if has_readings or (verdicts != self._posted and self._may_post()):
            status = HomeStatus(updated_at=now, findings=findings + of_loads)
            with self._faults.during("recording"):
                self._reporter.save(along_with=lambda: self._records.post_status(status))
                self._posted = verdicts

    def _may_post(self) -> bool:
        """A flapping link must not wear the card, but just after a start someone is usually watching."""
        return self._allowed.is_due() or self._clock.monotonic() - self._started_at < _STATUS_SECONDS

    def _findings(self, now: float, forecast_sources: str | None) -> list[Finding]:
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
