"""A home's name and membership dates, and any gateway or meter problems that affect its bills."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal

from pydantic import BaseModel, Field

from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

GatewayState = Literal["current", "outdated", "none"]


class Membership(BaseModel):
    name: str | None
    first_day: date | None
    last_day: date | None
    is_member: bool = Field(description="Whether the home is a member today.")
    gateway: GatewayState = Field(
        description="An outdated gateway cannot negotiate or show statements under `sharing`."
    )
    meter_faults: list[str] = Field(description="The meter faults that the home's gateway reports.")


def read_memberships(
    settings: OperatorSettings,
    ledger: Ledger,
    members: Mapping[str, Member],
    homes: Sequence[str],
    today: date,
) -> dict[str, Membership]:
    outdated = ledger.daemon.outdated_gateways() if settings.market.eventual_model == "sharing" else set()
    faults = ledger.daemon.meter_faults()

    def membership(home: str) -> Membership:
        member = members.get(home, Member())
        return Membership(
            name=member.name,
            first_day=member.first_day,
            last_day=member.last_day,
            is_member=home in members and member.is_member_on(today),
            gateway="none" if not member.gateway else "outdated" if home in outdated else "current",
            meter_faults=faults.get(home, []),
        )

    return {home: membership(home) for home in homes}
