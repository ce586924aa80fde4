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
    make_warning,
)
from operator_agent.ledger import Ledger
from operator_agent.ledger.invoice_records import Charges, Closing, Invoice, Period
from operator_agent.market.roster import Absence
from operator_agent.market.rules.choice import build_market
from operator_agent.market.rules.sharing.market import SharingMarket
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member

# A bill is flagged as unusual if it differs from the member's earlier bills both by a large ratio and by a
# minimum amount. The ratio is large because a change of habits alters a bill only a little, whereas a wrong
# unit or a wrong meter multiplies it. The minimum amount keeps very small bills, which vary a lot, from being
# flagged.
_EARLIER_PERIODS_TO_COMPARE = 3
_UNUSUAL_BILL_RATIO = 3
_MIN_UNUSUAL_US_CENTS = 300
# These fields of `SharingMarket` hold data for individual members, such as their retail plans and shares.
# `_prices_differ` leaves them out of its field-by-field comparison, and compares each member's plan and share
# separately.
_PER_MEMBER_MARKET_FIELDS = {"plans", "plan_names", "shares", "guessed"}


def check_prices(
    settings: OperatorSettings, ledger: Ledger, period: Period, members: Mapping[str, Member]
) -> Iterator[ClosingWarning]:
    days = ledger.days.between(period.first, period.last)
    first_kept = ledger.privacy.expired_before()
    if differing := [
        day for day in days if day >= first_kept and _prices_differ(settings, ledger, day, members)
    ]:
        yield make_warning(
            WarningCode.PRICES_DIFFER,
            differing,
            f"Prices, plans or shares for {format_days(differing)} are not those that the settings now give.",
            f"If the settings are right, run {_reprice_command(differing)}. If a price changed later, "
            "give the change its date in the settings.",
        )
    # Compare the current settings with the charges of the most recent closed period only. If the user changed
    # a charge on purpose, the warning then appears once, and not for every later period.
    for closed in [each for each in ledger.invoices.closings() if each.period < period][-1:]:
        if differing := [
            day
            for day in dates_between(closed.period.first, closed.period.last)
            if ledger.days.has(day)
            and ledger.invoices.charges_of(closed, day) != Charges.on(day, settings.invoice)
        ]:
            yield make_warning(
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
        yield make_warning(WarningCode.PRICE_UNIT, doubts, " ".join(doubts.values()), mend)


def _reprice_command(days: Sequence[date]) -> str:
    return f"`sunpool operator settle CONFIG --reprice --from {days[0]} --to {days[-1]}`"


def _prices_differ(
    settings: OperatorSettings, ledger: Ledger, day: date, members: Mapping[str, Member]
) -> bool:
    """Return whether the current settings give `day` other prices, plans or shares than the stored ones.

    Only days under the `sharing` market model can differ. Prices that were agreed in a contract never change.
    """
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
    if any(value != getattr(new, name) for name, value in old if name not in _PER_MEMBER_MARKET_FIELDS):
        return True
    return any(old.plan_of(home) != new.plan_of(home) for home in free)


def check_amounts(ledger: Ledger, closing: Closing, invoices: Sequence[Invoice]) -> Iterator[ClosingWarning]:
    billed = [invoice for invoice in invoices if invoice.usage.days]
    if billed and not any(invoice.usage.taken_kwh or invoice.usage.given_kwh for invoice in billed):
        yield make_warning(
            WarningCode.NOTHING_SHARED,
            [],
            f"No energy was shared in {closing.period}.",
            "Check that the files have the producers' exports, and that import and export are not swapped.",
        )
    if unusual := _find_unusual_homes(ledger, closing, billed):
        yield make_warning(
            WarningCode.UNUSUAL_BILL,
            unusual,
            f"The energy of {format_homes(unusual)} comes to over {_UNUSUAL_BILL_RATIO} times the expected "
            f"amount, or under 1/{_UNUSUAL_BILL_RATIO} of it.",
            "Check their meter numbers, and the unit of their readings.",
        )


def _find_unusual_homes(ledger: Ledger, closing: Closing, billed: Sequence[Invoice]) -> list[str]:
    """Return the homes whose bill is far from what their own earlier bills would predict.

    The prediction is scaled by the median member's change, to allow for the season.
    """
    history: dict[str, list[Invoice]] = defaultdict(list)
    earlier = [each for each in ledger.invoices.closings() if each.period < closing.period]
    for closed in earlier[-_EARLIER_PERIODS_TO_COMPARE:]:
        for invoice in ledger.invoices.of_period(closed.period):
            if invoice.usage.days:
                history[invoice.home].append(invoice)
    known = [invoice for invoice in billed if invoice.home in history]

    def expected_from_history(measure: Callable[[Invoice], float], invoice: Invoice) -> float:
        return median(measure(each) / each.usage.days for each in history[invoice.home]) * invoice.usage.days

    def median_ratio_to_history(measure: Callable[[Invoice], float]) -> float:
        changes = [
            measure(each) / before for each in known if (before := expected_from_history(measure, each))
        ]
        return median(changes) if changes else 1

    # Everyone's bill changes with the season, so each expected bill is normally scaled by the median member's
    # change. But readings imported in the wrong unit also change everyone's bill, and scaling would hide that
    # error. A wrong unit changes the metered energy far more than a season does. So scale only if the median
    # change in metered energy is moderate.
    is_seasonal = 1 / _UNUSUAL_BILL_RATIO <= median_ratio_to_history(_metered_kwh) <= _UNUSUAL_BILL_RATIO
    change = median_ratio_to_history(_turnover_cents) if is_seasonal else 1
    return [
        each.home
        for each in known
        if _is_unusual_amount(
            _turnover_cents(each), expected_from_history(_turnover_cents, each) * change, closing.currency
        )
    ]


def _metered_kwh(invoice: Invoice) -> float:
    return invoice.usage.imported_kwh + invoice.usage.exported_kwh


def _turnover_cents(invoice: Invoice) -> int:
    """Return the value of the energy bought plus the value of the energy sold.

    The net amount, bought minus sold, varies too much between periods to be compared.
    """
    return sum(
        abs(line.amount)
        for line in invoice.lines
        if not (line.corrects or line.kind.is_manual or line.kind.is_daily)
    )


def _is_unusual_amount(cents: float, usual_cents: float, currency: str) -> bool:
    low, high = sorted((cents, usual_cents))
    return (
        high > _UNUSUAL_BILL_RATIO * low
        and (approximate_us_cents(high - low, currency) or high - low) > _MIN_UNUSUAL_US_CENTS
    )
