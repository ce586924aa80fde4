"""One home's plan, saving and statements. Every query here is bound to that home's name."""

import json
import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import groupby
from typing import Literal

from pydantic import BaseModel, Field

from common.billing import MILLICENTS_PER_CENT
from common.days import ONE_DAY, TradingDay
from common.protocol.messages import Contract, NoContract
from common.statement_export import lines_of
from operator_agent.dashboard.wording import amount, money, price
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings

RECENT_DAYS = 31
# Selling or buying less than this share of the day's trade does not make a deal of its own.
_SMALL_SHARE = 0.05

Side = Literal["sell", "buy", "small"]


class Savings(BaseModel):
    """Of real days, or in shadow mode of shadow days."""

    days: int = 0
    paid: float = 0
    baseline: float = Field(default=0, description="What it would have paid with no battery.")
    saving: float = 0


class BilledDay(BaseModel):
    day: date
    estimated: bool
    corrected: bool
    shadow: bool
    paid: float
    baseline: float
    saving: float


class HomeSlot(BaseModel):
    start: datetime
    trade_kwh: float = Field(description="Sold to the battery. Negative is bought.")
    battery_price: float
    baseline_price: float
    metered_kwh: float | None = Field(description="Demand less PV.")


class Deal(BaseModel):
    first_slot: int
    end_slot: int
    side: Side
    trade_kwh: float
    sentence: str


class HomeDay(BaseModel):
    saving: float = Field(description="As planned.")
    adjustment: float = Field(description="Paid by the home. Zero outside the cooperative model.")
    deals: list[Deal]
    slots: list[HomeSlot] = Field(description="From the first slot that was traded.")


class Household(BaseModel):
    home: str
    currency: str
    shadow: bool
    savings: Savings
    recent: list[BilledDay] = Field(description=f"Its last {RECENT_DAYS} days of statements.")
    day: date
    plan: HomeDay | None
    no_contract: str | None = Field(description="Why the day was traded without this home.")


def read_savings(ledger: Ledger, homes: Sequence[str], shadow: bool) -> dict[str, Savings]:
    rows = ledger.database.rows(
        "SELECT home, count(*), sum(total_millicents), sum(baseline_millicents) FROM ("
        "  SELECT home, total_millicents, baseline_millicents, max(revision) FROM statements"
        "  WHERE home IN (SELECT value FROM json_each(?))"
        "  AND +day IN (SELECT day FROM days WHERE json_extract(record, '$.shadow') = ?) GROUP BY home, day"
        ") GROUP BY home",
        [json.dumps(homes), shadow],
    )
    return dict.fromkeys(homes, Savings()) | {
        home: Savings(
            days=days,
            paid=paid / MILLICENTS_PER_CENT,
            baseline=baseline / MILLICENTS_PER_CENT,
            saving=(baseline - paid) / MILLICENTS_PER_CENT,
        )
        for home, days, paid, baseline in rows
    }


def read_household(settings: OperatorSettings, ledger: Ledger, home: str, day: TradingDay) -> Household:
    verdict = ledger.days.verdict(day.date, home)
    return Household(
        home=home,
        currency=settings.currency,
        shadow=settings.is_shadow,
        savings=read_savings(ledger, [home], settings.is_shadow)[home],
        recent=_recent(ledger, home),
        day=day.date,
        plan=_plan(ledger, home, day, verdict, settings.currency) if isinstance(verdict, Contract) else None,
        no_contract=verdict.reason if isinstance(verdict, NoContract) else None,
    )


def _recent(ledger: Ledger, home: str) -> list[BilledDay]:
    if (latest := ledger.database.value("SELECT max(+day) FROM statements WHERE home = ?", [home])) is None:
        return []
    last = date.fromisoformat(latest)
    return [
        BilledDay(
            day=date.fromisoformat(line.day),
            estimated=line.estimated,
            corrected=line.revision > 1,
            shadow=line.shadow,
            paid=float(line.total),
            baseline=float(line.baseline),
            saving=float(line.saving),
        )
        for line in lines_of(ledger.accounts.statements(last - ONE_DAY * (RECENT_DAYS - 1), last, home))
    ]


def _plan(ledger: Ledger, home: str, day: TradingDay, contract: Contract, currency: str) -> HomeDay:
    value, key, first = ledger.database.value, [str(day.date), home], day.slot_at(contract.start)
    stored = value("SELECT net_wh FROM readings WHERE day = ? AND home = ?", key)
    net_wh = json.loads(stored) if stored else [None] * day.slot_count
    series = contract.trade_kwh, contract.battery_price, contract.baseline_price, net_wh[first:]
    slots = [
        HomeSlot(
            start=datetime.fromtimestamp(start, day.zone),
            trade_kwh=trade,
            battery_price=battery_price,
            baseline_price=baseline_price,
            metered_kwh=None if net is None else net / 1000,
        )
        for start, trade, battery_price, baseline_price, net in zip(
            day.slot_starts[first:], *series, strict=True
        )
    ]
    return HomeDay(
        saving=value("SELECT baseline_cost - cost FROM places WHERE day = ? AND home = ?", key),
        adjustment=contract.adjustment_millicents / MILLICENTS_PER_CENT,
        deals=list(_deals(slots, first, currency)),
        slots=slots,
    )


def _deals(slots: list[HomeSlot], first: int, currency: str) -> Iterator[Deal]:
    least_kwh = _SMALL_SHARE * math.fsum(abs(slot.trade_kwh) for slot in slots)
    sides: list[Side] = []
    for is_sale, group in groupby(slots, lambda slot: slot.trade_kwh > 0):
        trades = [slot.trade_kwh for slot in group]
        side: Side = "small" if abs(sum(trades)) <= least_kwh else "sell" if is_sale else "buy"
        sides += [side] * len(trades)
    for side, pairs in groupby(zip(sides, slots, strict=True), lambda pair: pair[0]):
        run = [slot for _, slot in pairs]
        energy = math.fsum(slot.trade_kwh for slot in run)
        sentence = _small_trades(run) if side == "small" else _against_no_battery(run, energy, currency)
        yield Deal(
            first_slot=first, end_slot=first + len(run), side=side, trade_kwh=energy, sentence=sentence
        )
        first += len(run)


def _small_trades(run: list[HomeSlot]) -> str:
    sold, bought = (math.fsum(max(sign * slot.trade_kwh, 0) for slot in run) for sign in (1, -1))
    parts = [f"{amount(kwh, 'kWh')} {verb}" for kwh, verb in ((sold, "sold"), (bought, "bought")) if kwh]
    return f"Only {' and '.join(parts)}." if parts else "Nothing is traded with the battery."


def _against_no_battery(run: list[HomeSlot], energy_kwh: float, currency: str) -> str:
    own = math.fsum(slot.trade_kwh * slot.battery_price for slot in run) / energy_kwh
    otherwise = math.fsum(slot.trade_kwh * slot.baseline_price for slot in run) / energy_kwh
    subject, verb = ("Spare solar goes to", "fetch") if energy_kwh > 0 else ("Power comes from", "cost")
    gain = round((own - otherwise) * energy_kwh)
    outcome = f"{'gains' if gain > 0 else 'loses'} {money(abs(gain), currency)}" if gain else "breaks even"
    return (
        f"{subject} the battery at {price(own)} a kWh. "
        f"With no battery it would {verb} {price(otherwise)}, so this {outcome}."
    )
