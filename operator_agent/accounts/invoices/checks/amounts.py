"""Checks that a period was billed at the prices in the settings, and that its amounts are plausible."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from statistics import median

from common.days import dates_between
from common.market_model import Model
from common.tariffs.currency_scales import approximate_us_cents, price_unit_warnings
from operator_agent.accounts.invoices.checks.warning import (
    ClosingWarning,
    WarningCode,
    format_days,
    format_homes,
    warn,
)
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Charges, Closing, Invoice, Period
from operator_agent.market.roster import Absence
from operator_agent.market.rules.choice import build_market
from operator_agent.market.rules.sharing.market import SharingMarket
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

# All three were chosen by judgement: a member's habits change a bill a little, and a misread unit or a wrong
# meter changes it many times over. Very small bills vary too much to be compared.
_USUAL_PERIODS = 3
_UNUSUAL_FACTOR = 3
_MIN_UNUSUAL_US_CENTS = 300
# The fields that hold members' own terms, which are compared for each member instead.
_MEMBERS_FIELDS = {"plans", "plan_names", "shares", "guessed"}


def check_prices(
    settings: OperatorSettings, ledger: Ledger, period: Period, members: Mapping[str, Member]
) -> Iterator[ClosingWarning]:
    days = ledger.days.between(period.first, period.last)
    first_kept = ledger.privacy.expired_before()
    if differing := [
        day for day in days if day >= first_kept and _prices_differ(settings, ledger, day, members)
    ]:
        yield warn(
            WarningCode.PRICES_DIFFER,
            differing,
            f"Prices, plans or shares for {format_days(differing)} are not those that the settings now give.",
            f"If the settings are right, run {_reprice_command(differing)}. If a price changed later, "
            "give the change its date in the settings.",
        )
    # Only the last closing is compared, so a fee that was overwritten on purpose is reported only once.
    for closed in [each for each in ledger.invoices.closings() if each.period < period][-1:]:
        if differing := [
            day
            for day in dates_between(closed.period.first, closed.period.last)
            if ledger.days.has(day)
            and ledger.invoices.charges_of(closed, day) != Charges.on(day, settings.invoice)
        ]:
            yield warn(
                WarningCode.MEMBERSHIP_DIFFERS,
                differing,
                f"{closed.period} was closed with a membership charge or tax rate "
                "that differs from the settings.",
                f"If it was mistyped, run {_reprice_command(differing)}. If it changed later, "
                "give the change its date under [[invoice.changes]].",
            )
    doubts = {
        name: doubt
        for name, cents in settings.highest_import_prices().items()
        for doubt in price_unit_warnings({name: cents}, settings.currency)
    }
    if doubts:
        mend = "Correct the settings, and run `sunpool operator settle --reprice`."
        yield warn(WarningCode.PRICE_UNIT, doubts, " ".join(doubts.values()), mend)


def _reprice_command(days: Sequence[date]) -> str:
    return f"`sunpool operator settle CONFIG --reprice --from {days[0]} --to {days[-1]}`"


def _prices_differ(
    settings: OperatorSettings, ledger: Ledger, day: date, members: Mapping[str, Member]
) -> bool:
    """Return whether repricing would change a `sharing` day. The prices in contracts never change."""
    traded, absences = ledger.days.get(day), ledger.days.absences(day)
    if not (traded and isinstance(old := traded.market, SharingMarket)):
        return False
    if settings.market.model_on(day) is not Model.SHARING:
        return not traded.negotiation
    free = {home: members[home].on(day) for home, absence in absences.items() if absence and home in members}
    trading_day = settings.calendar.day(day)
    new = build_market(trading_day, Model.SHARING, settings, free, [], ledger.prices.on(trading_day))
    assert isinstance(new, SharingMarket)
    if any(old.shares.get(home) != new.shares.get(home) for home in free):
        return True
    if any(absence in (None, Absence.ERASED) for absence in absences.values()):
        named = (home for home in free if home in old.plan_names or home in new.plan_names)
        return any(old.plan_of(home) != new.plan_of(home) for home in named)
    if any(value != getattr(new, name) for name, value in old if name not in _MEMBERS_FIELDS):
        return True
    return any(old.plan_of(home) != new.plan_of(home) for home in free)


def check_amounts(ledger: Ledger, closing: Closing, invoices: Sequence[Invoice]) -> Iterator[ClosingWarning]:
    billed = [invoice for invoice in invoices if invoice.usage.days]
    if billed and not any(invoice.usage.taken_kwh or invoice.usage.given_kwh for invoice in billed):
        yield warn(
            WarningCode.NOTHING_SHARED,
            [],
            f"No energy was shared in {closing.period}.",
            "Check that the files have the producers' exports, and that import and export are not swapped.",
        )
    if unusual := _find_unusual_homes(ledger, closing, billed):
        yield warn(
            WarningCode.UNUSUAL_BILL,
            unusual,
            f"The energy of {format_homes(unusual)} comes to over {_UNUSUAL_FACTOR} times the expected "
            f"amount, or under 1/{_UNUSUAL_FACTOR} of it.",
            "Check their meter numbers, and the unit of their readings.",
        )


def _find_unusual_homes(ledger: Ledger, closing: Closing, billed: Sequence[Invoice]) -> list[str]:
    """Return the homes whose amount has changed much more, or much less, than the median member's."""
    history: dict[str, list[Invoice]] = defaultdict(list)
    earlier = [each for each in ledger.invoices.closings() if each.period < closing.period]
    for closed in earlier[-_USUAL_PERIODS:]:
        for invoice in ledger.invoices.of_period(closed.period):
            if invoice.usage.days:
                history[invoice.home].append(invoice)
    known = [invoice for invoice in billed if invoice.home in history]

    def usual(measure: Callable[[Invoice], float], invoice: Invoice) -> float:
        return median(measure(each) / each.usage.days for each in history[invoice.home]) * invoice.usage.days

    def median_change(measure: Callable[[Invoice], float]) -> float:
        changes = [measure(each) / before for each in known if (before := usual(measure, each))]
        return median(changes) if changes else 1

    # The season changes the shared energy far more than the metered energy. A misread unit changes both,
    # for all members at once, so that change must not be taken for the season's.
    is_seasonal = 1 / _UNUSUAL_FACTOR <= median_change(_metered_kwh) <= _UNUSUAL_FACTOR
    change = median_change(_turnover_cents) if is_seasonal else 1
    return [
        each.home
        for each in known
        if _is_far(_turnover_cents(each), usual(_turnover_cents, each) * change, closing.currency)
    ]


def _metered_kwh(invoice: Invoice) -> float:
    return invoice.usage.imported_kwh + invoice.usage.exported_kwh


def _turnover_cents(invoice: Invoice) -> int:
    """Return the cost of energy bought plus energy sold. Their difference is too unsteady to compare."""
    return sum(
        abs(line.amount)
        for line in invoice.lines
        if not (line.corrects or line.kind.is_manual or line.kind.is_daily)
    )


def _is_far(cents: float, usual_cents: float, currency: str) -> bool:
    low, high = sorted((cents, usual_cents))
    return (
        high > _UNUSUAL_FACTOR * low
        and (approximate_us_cents(high - low, currency) or high - low) > _MIN_UNUSUAL_US_CENTS
    )
