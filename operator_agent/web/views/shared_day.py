"""The part of a day's view that exists only under `sharing`: local prices, and planned shared energy."""

import numpy as np
from pydantic import BaseModel, Field

from common.market_model import Connection, Key
from operator_agent.ledger.records import MembersEnergy, TradedDay
from operator_agent.market.optimiser.plan import BatterySchedule
from operator_agent.market.rules.exchange import Exchange
from operator_agent.market.rules.sharing.terms import SharingPlan, SharingTerms
from operator_agent.web.views.energy import Energy


class SharedSlot(BaseModel):
    import_price: float = Field(description="From the community's retail plan, as is `export_price`.")
    export_price: float
    local_import_price: float
    local_export_price: float
    site_import_price: float = Field(
        description="From the battery site's retail plan, as is `site_export_price`."
    )
    site_export_price: float
    import_kwh: float = Field(description="The total of the members that import.")
    export_kwh: float = Field(description="The total of the members that export.")
    between_homes_kwh: float
    stored_kwh: float = Field(description="From homes into the battery.")
    supplied_kwh: float = Field(description="From the battery to homes.")


class SharedDay(BaseModel):
    """The planned figures of a day under `sharing`."""

    connection: Connection
    key: Key
    has_retail_plan: bool = Field(
        description="False if the community has no retail plan. The retail prices are then placeholders."
    )
    sharing_benefit: float = Field(description="The community's benefit if the battery had stayed idle.")
    battery_benefit: float
    moving_gain: float = Field(description="What the community gains from shifting flexible loads.")
    energy: Energy
    slots: list[SharedSlot]


def read_shared_day(traded: TradedDay, schedule: BatterySchedule) -> SharedDay | None:
    terms, plan = traded.market, traded.plan
    if not (isinstance(terms, SharingTerms) and isinstance(plan, SharingPlan)):
        return None
    net_kwh, shared_kwh = plan.members_kwh, np.array(plan.shared_kwh)
    flow_kwh = np.array(schedule.flow_kwh)
    if loads := terms.home_loads:
        exchange = Exchange.of_allocation(terms.allocate(loads.homes, loads.scaled_to(net_kwh), flow_kwh))
    else:
        # The plan does not store the members' total import and total export, so derive them. The shared
        # energy equals the smaller of these two totals. The larger total exceeds it by the size of the net
        # load.
        gross_kwh = np.array([shared_kwh + np.maximum(net_kwh, 0), np.minimum(net_kwh, 0) - shared_kwh])
        exchange = Exchange.of(terms, gross_kwh, flow_kwh)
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
        has_retail_plan=terms.has_retail_plan,
        sharing_benefit=plan.sharing_benefit,
        battery_benefit=plan.battery_benefit,
        moving_gain=plan.moving_gain,
        energy=Energy(**dict(MembersEnergy.of(exchange))),
        slots=[
            SharedSlot(**{name: values[slot] for name, values in series.items()})
            for slot in range(len(net_kwh))
        ],
    )
