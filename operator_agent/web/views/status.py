"""The community at this moment."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from common.days import ONE_DAY
from common.findings import Finding
from common.market_model import Model
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import DaemonStatus
from operator_agent.monitoring.status.health import STATUS_STALE_SECONDS, assess
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member
from operator_agent.web.views.history import Totals, read_totals
from operator_agent.web.views.power_flow import PowerFlow, read_power_flow

Pulse = Literal["ok", "starting", "stalled", "disconnected"]


class Status(BaseModel):
    community: str
    now: datetime
    currency: str
    model: Model = Field(description="As the settings have it for today.")
    shadow: bool
    daemon: Pulse
    findings: list[Finding] = Field(description="What is wrong (`ok` is false) comes first.")
    today_traded: bool
    tomorrow_traded: bool
    capacity_kwh: float = Field(description="Zero with no battery.")
    charge_kwh: float | None = Field(description="Null while the battery is silent.")
    setpoint_kw: float | None = Field(description="Positive charges.")
    idle_reason: str | None
    following: bool = Field(description="The battery is following the meter, and not its plan.")
    reason: str | None = Field(description="For its power, or why it cannot follow. Null if it is not to.")
    power_flow: PowerFlow | None = Field(description="Null with no plan for today, or a silent daemon.")
    homes: int
    gateways: int = Field(description="The homes that have one.")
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
    members: Mapping[str, Member],
    certificates: Sequence[Finding],
    now: float,
) -> Status:
    daemon, today = ledger.daemon.status(), settings.calendar.day_at(now).date
    fresh = None if pulse(daemon, now) == "stalled" else daemon
    findings = [*assess(settings, ledger, now, is_running=True), *certificates]
    online = [home for home, seen in ledger.daemon.presence().items() if seen.online]
    flow = fresh and read_power_flow(
        ledger, settings.calendar.day(today), now, fresh.setpoint_kw, fresh.members_kw
    )
    with_battery = fresh if settings.battery.capacity_kwh else None
    return Status(
        community=settings.community,
        now=datetime.fromtimestamp(int(now), settings.calendar.zone),
        currency=settings.currency,
        model=settings.market.model_on(today),
        shadow=settings.is_shadow,
        daemon=pulse(daemon, now),
        findings=sorted(findings, key=lambda finding: finding.ok is not False),
        today_traded=ledger.days.has(today),
        tomorrow_traded=ledger.days.has(today + ONE_DAY),
        capacity_kwh=settings.battery.capacity_kwh,
        charge_kwh=with_battery.level_kwh if with_battery else None,
        setpoint_kw=with_battery.setpoint_kw if with_battery else None,
        idle_reason=with_battery.idle_reason if with_battery else None,
        following=bool(with_battery and with_battery.following),
        reason=with_battery.reason if with_battery else None,
        power_flow=flow,
        homes=len(members),
        gateways=sum(member.gateway for member in members.values()),
        homes_online=sum(home in members for home in online),
        totals=read_totals(ledger, date.min, date.max, settings.is_shadow),
    )
