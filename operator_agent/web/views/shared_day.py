"""What is particular to a day under `sharing`: its prices, and who is expected to share how much."""

import numpy as np
from pydantic import BaseModel, Field

from common.market_model import Connection, Key
from operator_agent.ledger.records import MembersEnergy, TradedDay
from operator_agent.market.optimiser.plan import BatterySchedule
from operator_agent.market.rules.exchange import Exchange
from operator_agent.market.rules.sharing.terms import SharingPlan, SharingTerms
from operator_agent.web.views.energy import Energy


class SharedSlot(BaseModel):
    import_price: float = Field(description="Of the community's plan, as is `export_price`.")
    export_price: float
    local_import_price: float
    local_export_price: float
    site_import_price: float = Field(description="Of the site's plan, as is `site_export_price`.")
    site_export_price: float
    import_kwh: float = Field(description="Of the members that draw.")
    export_kwh: float = Field(description="Of those with energy to spare.")
    between_homes_kwh: float
    stored_kwh: float = Field(description="From homes into the battery.")
    supplied_kwh: float = Field(description="From the battery to homes.")


class SharedDay(BaseModel):
    """As planned."""

    connection: Connection
    key: Key
    sharing_benefit: float = Field(description="The community's, had the battery stood idle.")
    battery_benefit: float
    moving_gain: float = Field(description="What the community gains by the flexible loads that move.")
    energy: Energy
    slots: list[SharedSlot]


def read_shared_day(traded: TradedDay, course: BatterySchedule) -> SharedDay | None:
    terms, plan = traded.market, traded.plan
    if not (isinstance(terms, SharingTerms) and isinstance(plan, SharingPlan)):
        return None
    # What the homes share is the lesser of their imports and their exports, and their load is the difference.
    net, between = plan.members_kwh, np.array(plan.shared_kwh)
    gross = np.array([between + np.maximum(net, 0), np.minimum(net, 0) - between])
    exchange = Exchange.of(terms, gross, np.array(course.flow_kwh))
    series = terms.prices_for(terms.community) | {
        "site_import_price": terms.site.import_price,
        "site_export_price": terms.site.export_price,
        "import_kwh": exchange.imports,
        "export_kwh": exchange.exports,
        "between_homes_kwh": exchange.between_homes,
        "stored_kwh": exchange.stored,
        "supplied_kwh": exchange.supplied,
    }
    return SharedDay(
        connection=terms.connection,
        key=terms.key,
        sharing_benefit=plan.sharing_benefit,
        battery_benefit=plan.battery_benefit,
        moving_gain=plan.moving_gain,
        energy=Energy(**dict(MembersEnergy.of(exchange))),
        slots=[
            SharedSlot(**{name: values[slot] for name, values in series.items()}) for slot in range(len(net))
        ],
    )
