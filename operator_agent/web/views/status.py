"""The community's present state: the daemon's health, the battery, the homes online and the totals."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from common.days import ONE_DAY
from common.findings import Finding
from common.market_model import Model
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import DaemonStatus
from operator_agent.monitoring.status.health import STATUS_STALE_SECONDS, assess_health
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member
from operator_agent.web.views.history import Totals, read_totals
from operator_agent.web.views.power_flow import PowerFlow, read_power_flow

DaemonState = Literal["ok", "starting", "stalled", "disconnected"]


class Status(BaseModel):
    community: str
    now: datetime
    currency: str
    model: Model = Field(description="The market model that the settings give for today.")
    shadow: bool
    daemon: DaemonState
    findings: list[Finding] = Field(
        description="The results of the health checks, with problems (`ok` is false) first."
    )
    today_traded: bool
    tomorrow_traded: bool
    capacity_kwh: float = Field(description="Zero if there is no battery.")
    charge_kwh: float | None = Field(description="Null while the battery is not reporting.")
    setpoint_kw: float | None = Field(description="Positive means charging.")
    idle_reason: str | None
    following: bool = Field(description="True while the battery follows the meter instead of its plan.")
    reason: str | None = Field(
        description="Why the battery has its present power, or why it cannot follow the meter. Null if it "
        "is not set to follow the meter."
    )
    power_flow: PowerFlow | None = Field(
        description="Null if today has no plan, or the daemon is not reporting."
    )
    homes: int
    gateways: int = Field(description="The number of homes that have a gateway.")
    homes_online: int
    totals: Totals

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.ok is False]


def daemon_state(daemon: DaemonStatus | None, now: float) -> DaemonState:
    if daemon is None:
        return "starting"
    if now - daemon.updated_at > STATUS_STALE_SECONDS:
        return "stalled"
    return "disconnected" if daemon.broker_problem else "ok"


def read_status(
    settings: OperatorSettings,
    ledger: Ledger,
    members: Mapping[str, Member],
    certificate_findings: Sequence[Finding],
    now: float,
) -> Status:
    daemon, today = ledger.daemon.status(), settings.calendar.day_at(now).date
    live_status = None if daemon_state(daemon, now) == "stalled" else daemon
    findings = [*assess_health(settings, ledger, now, is_running=True), *certificate_findings]
    online = [home for home, seen in ledger.daemon.presence().items() if seen.online]
    flow = live_status and read_power_flow(
        ledger, settings.calendar.day(today), now, live_status.setpoint_kw, live_status.members_kw
    )
    battery_status = live_status if settings.battery.capacity_kwh else None
    return Status(
        community=settings.community,
        now=datetime.fromtimestamp(int(now), settings.calendar.zone),
        currency=settings.currency,
        model=settings.market.model_on(today),
        shadow=settings.is_shadow,
        daemon=daemon_state(daemon, now),
        findings=sorted(findings, key=lambda finding: finding.ok is not False),
        today_traded=ledger.days.has(today),
        tomorrow_traded=ledger.days.has(today + ONE_DAY),
        capacity_kwh=settings.battery.capacity_kwh,
        charge_kwh=battery_status.level_kwh if battery_status else None,
        setpoint_kw=battery_status.setpoint_kw if battery_status else None,
        idle_reason=battery_status.idle_reason if battery_status else None,
        following=bool(battery_status and battery_status.following),
        reason=battery_status.reason if battery_status else None,
        power_flow=flow,
        homes=len(members),
        gateways=sum(member.gateway for member in members.values()),
        homes_online=sum(home in members for home in online),
        totals=read_totals(ledger, date.min, date.max, settings.is_shadow),
    )
