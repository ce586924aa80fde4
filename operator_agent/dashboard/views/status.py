"""The community at this moment."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from common.days import ONE_DAY
from common.findings import Finding
from operator_agent.dashboard.views.history import Totals, read_history
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import DaemonStatus
from operator_agent.settings import OperatorSettings
from operator_agent.status.health import STATUS_STALE_SECONDS, assess

Pulse = Literal["ok", "starting", "stalled", "disconnected"]


class Status(BaseModel):
    community: str
    now: datetime
    currency: str
    shadow: bool
    daemon: Pulse
    findings: list[Finding] = Field(description="What is wrong (`ok` is false) comes first.")
    today_traded: bool
    tomorrow_traded: bool
    capacity_kwh: float
    charge_kwh: float | None = Field(description="Null while the battery is silent.")
    setpoint_kw: float | None = Field(description="Positive charges.")
    idle_reason: str | None
    homes: int
    homes_online: int
    totals: Totals

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.ok is False]


def pulse(daemon: DaemonStatus | None, now: float) -> Pulse:
    if daemon is None:
        return "starting"
    if now - daemon.updated_at > STATUS_STALE_SECONDS:
        return "stalled"
    return "disconnected" if daemon.broker_problem else "ok"


def read_status(
    settings: OperatorSettings,
    ledger: Ledger,
    members: Collection[str],
    certificates: Sequence[Finding],
    now: float,
) -> Status:
    daemon, today = ledger.daemon.status(), settings.calendar.day_at(now).date
    fresh = None if pulse(daemon, now) == "stalled" else daemon
    findings = [*assess(settings, ledger, now, is_running=True), *certificates]
    online = ledger.database.rows("SELECT home FROM presence WHERE online")
    return Status(
        community=settings.community,
        now=datetime.fromtimestamp(int(now), settings.calendar.zone),
        currency=settings.currency,
        shadow=settings.is_shadow,
        daemon=pulse(daemon, now),
        findings=sorted(findings, key=lambda finding: finding.ok is not False),
        today_traded=ledger.days.has(today),
        tomorrow_traded=ledger.days.has(today + ONE_DAY),
        capacity_kwh=settings.battery.capacity_kwh,
        charge_kwh=fresh.level_kwh if fresh else None,
        setpoint_kw=fresh.setpoint_kw if fresh else None,
        idle_reason=fresh.idle_reason if fresh else None,
        homes=len(members),
        homes_online=sum(home in members for (home,) in online),
        totals=read_history(ledger, date.min, date.max, settings.is_shadow).totals,
    )
