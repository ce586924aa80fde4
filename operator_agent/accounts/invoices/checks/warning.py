"""A warning from the checks that run before a period's invoices are made final."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from common.text.formatting import count_of, format_list


class WarningCode(StrEnum):
    """What a warning is about. Scripts and pages rely on these values, and docs/invoices.md lists them."""

    NOT_ENDED = "not-ended"
    NOTHING_TO_INVOICE = "nothing-to-invoice"
    MISSING_DAYS = "missing-days"
    EARLIER_DAYS_OPEN = "earlier-days-open"
    SHADOW_DAYS = "shadow-days"
    ERASED_SLOTS = "erased-slots"
    NO_READINGS = "no-readings"
    MISSING_METERS = "missing-meters"
    UNKNOWN_METERS = "unknown-meters"
    ABOVE_RATING = "above-rating"
    ESTIMATES = "estimates"
    ESTIMATED_ALLOCATION = "estimated-allocation"
    PROVISIONAL = "provisional"
    PRICES_DIFFER = "prices-differ"
    MEMBERSHIP_DIFFERS = "membership-differs"
    PRICE_UNIT = "price-unit"
    NOTHING_SHARED = "nothing-shared"
    UNUSUAL_BILL = "unusual-bill"
    COMMUNITY_DETAILS = "community-details"
    MEMBER_DETAILS = "member-details"
    MEMBER_VAT_NUMBER = "member-vat-number"
    NO_PAYMENT_CODE = "no-payment-code"
    UNKNOWN_LANGUAGE = "unknown-language"
    UNPRINTABLE = "unprintable"


@dataclass(frozen=True)
class ClosingWarning:
    """A problem found in a period's draft invoices before they are made final, with advice on fixing it."""

    code: WarningCode
    # The homes, meters, days (in ISO format) or settings that the warning is about.
    subjects: tuple[str, ...]
    problem: str
    # The advice that tells the user how to fix the problem.
    mend: str

    def __str__(self) -> str:
        return f"{self.problem} {self.mend} [{self.code}]"


def make_warning(code: WarningCode, subjects: Iterable[object], problem: str, mend: str) -> ClosingWarning:
    return ClosingWarning(code, tuple(sorted(map(str, subjects))), problem, mend)


def format_days(days: Collection[date]) -> str:
    return str(min(days)) if len(days) == 1 else f"{len(days)} days between {min(days)} and {max(days)}"


def format_homes(homes: Collection[str]) -> str:
    return f"{count_of(len(homes), 'home')} ({format_list(sorted(homes))})"
