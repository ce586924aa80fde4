"""The data for one home's page: its plan, saving and statements. No other home's data is exposed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT, pad_to_whole_day
from common.billing.priced_day import PricedDay
from common.days import TradingDay
from common.market_model import Model
from common.protocol.messages import NoContract
from common.protocol.sharing import SharingContract
from common.text.formatting import clock_labels
from operator_agent.ledger import Ledger
from operator_agent.ledger.records import TradedDay
from operator_agent.market.roster import Absence
from operator_agent.market.rules.sharing.market import SharingMarket
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member
from operator_agent.web.views.bill import (
    Bill,
    bill_from_statement,
    planned_bill,
    without_grid_items_or_saving,
)
from operator_agent.web.views.home_day import read_billed_day, read_planned_day
from operator_agent.web.views.membership import Membership, read_memberships
from operator_agent.web.views.narrative.deals import Deal, describe_deals
from operator_agent.web.views.narrative.moves import Move, describe_move
from operator_agent.web.views.savings import (
    BilledDay,
    BilledMonth,
    Savings,
    billed_days,
    billed_months,
    home_billed_date_range,
    read_savings,
)
from operator_agent.web.views.span import RECENT_DAYS, Span


class HomeSlot(BaseModel):
    start: datetime
    trade_kwh: float = Field(
        description="Energy sold to the battery or, under `sharing`, supplied locally. Negative means bought."
    )
    battery_price: float = Field(description="The price of `trade_kwh`.")
    baseline_price: float
    metered_kwh: float | None = Field(description="Demand less PV.")


class HomeDay(BaseModel):
    saving: float = Field(description="The planned saving.")
    adjustment: float = Field(
        description="Paid by the home: its transfer under `cooperative`, or, if negative, its credit for "
        "moved loads."
    )
    deals: list[Deal]
    slots: list[HomeSlot] = Field(
        description="The slots from the first that was traded to the end of the day."
    )


class Household(BaseModel):
    home: str
    membership: Membership
    currency: str
    shadow: bool
    savings: Savings
    months: list[BilledMonth]
    recent: list[BilledDay] = Field(description=f"The home's last {RECENT_DAYS} days of statements.")
    day: date
    model: Model
    plan: HomeDay | None = Field(description="Under `sharing`, a home has a plan even without a contract.")
    bill: Bill | None
    move: Move | None = Field(description="The shift of this home's flexible loads.")
    absence: Absence | None
    no_contract: str | None = Field(description="Why the day was traded without this home.")


@dataclass(frozen=True)
class HouseholdPage:
    """A home's view, plus the per-slot data that only the page's charts need."""

    view: Household
    # These are the slots and prices from which `view.bill` was computed, or None if they are not available.
    priced: PricedDay | None
    metered_kwh: list[float | None]


def read_household(
    settings: OperatorSettings,
    ledger: Ledger,
    members: Mapping[str, Member],
    home: str,
    day: TradingDay,
    today: date,
) -> HouseholdPage:
    traded, place = ledger.days.get(day.date), ledger.days.participation(day.date, home)
    planned = priced = read_planned_day(ledger, traded, home, place) if traded and place else None
    bill = planned_bill(planned) if planned else None
    statement = dict(ledger.settlements.statements(day.date, day.date, home)).get(home)
    if statement and statement.void:
        planned = priced = bill = None
    elif statement:
        priced = None if statement.totals_only else read_billed_day(statement, place)
        bill = bill_from_statement(statement, priced)
    if bill and not bill.billed and traded and isinstance(traded.market, SharingMarket):
        bill = bill if traded.market.knows_plan_of(home) else without_grid_items_or_saving(bill)
    verdict = ledger.days.contract_message(day.date, home)
    metered = _metered_kwh(ledger, home, day)
    span = Span.recent(*home_billed_date_range(ledger, home) or (today, today))
    view = Household(
        home=home,
        membership=read_memberships(settings, ledger, members, [home], today)[home],
        currency=settings.currency,
        shadow=settings.is_shadow,
        savings=read_savings(ledger, [home], settings.is_shadow)[home],
        months=billed_months(ledger, home, date.min, date.max, settings.is_shadow),
        recent=billed_days(ledger, home, span.first, span.last),
        day=day.date,
        model=traded.plan.model if traded else settings.market.model_on(day.date),
        plan=_planned_home_day(planned, day, metered, settings.currency) if planned else None,
        bill=bill,
        move=_describe_home_move(traded, verdict, day)
        if traded and isinstance(verdict, SharingContract)
        else None,
        absence=place.absence if place else Absence.NOT_INVITED if traded else None,
        no_contract=verdict.reason if isinstance(verdict, NoContract) else None,
    )
    return HouseholdPage(view, priced, metered)


def _metered_kwh(ledger: Ledger, home: str, day: TradingDay) -> list[float | None]:
    return [wh and wh / 1000 for wh in ledger.meters.best_readings_of(home, day)]


def _planned_home_day(
    planned: PricedDay, day: TradingDay, metered_kwh: list[float | None], currency: str
) -> HomeDay:
    first = day.slot_count - len(planned.slots)
    return HomeDay(
        saving=math.fsum(item.saving for item in planned_bill(planned).items),
        adjustment=planned.adjustment,
        deals=list(describe_deals(planned, first, currency)),
        slots=[
            HomeSlot(
                start=datetime.fromtimestamp(start, day.zone),
                trade_kwh=0 - slot.local_kwh,
                battery_price=slot.local_price,
                baseline_price=slot.baseline_price,
                metered_kwh=metered,
            )
            for start, slot, metered in zip(
                day.slot_starts[first:], planned.slots, metered_kwh[first:], strict=True
            )
        ],
    )


def _describe_home_move(traded: TradedDay, contract: SharingContract, day: TradingDay) -> Move | None:
    moved = np.array(pad_to_whole_day(contract.moved_kwh or [], day.slot_count))
    credit = -contract.adjustment_millicents / MILLICENTS_PER_CENT
    return describe_move(traded, moved, credit, clock_labels(day))
