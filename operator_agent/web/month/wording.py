"""What a treasurer can do about each warning of the check before closing."""

from typing import NamedTuple

from operator_agent.accounts.invoices.checks.warning import WarningCode


class Mend(NamedTuple):
    """What to do about a warning."""

    advice: str
    link_label: str = ""
    url: str = ""
    offers_repricing: bool = False


_FILES = "Add meter files", "#readings"
_MEMBERS = "Open the members", "/members"
_PRICES = "Open the prices", "/prices"
_COMMUNITY = "Open the community's details", "/community"
_LATE = "Add the missing readings. If they come after you close, the next invoices correct the difference."

MENDS = {
    WarningCode.NOT_ENDED: Mend("Come back after its last day."),
    WarningCode.NOTHING_TO_INVOICE: Mend("Add its readings, or choose another month.", *_FILES),
    WarningCode.MISSING_DAYS: Mend(_LATE, *_FILES),
    WarningCode.EARLIER_DAYS_OPEN: Mend("Close those days first.", "Choose another month", "#periods"),
    WarningCode.SHADOW_DAYS: Mend(
        "If the community has no battery, have it taken out of the settings, and then bill the days again.",
        offers_repricing=True,
    ),
    WarningCode.ERASED_SLOTS: Mend("This cannot be mended. To avoid it in future, close each month sooner."),
    WarningCode.NO_READINGS: Mend("Check their meter numbers and dates, or add their readings.", *_MEMBERS),
    WarningCode.MISSING_METERS: Mend(_LATE, *_FILES),
    WarningCode.UNKNOWN_METERS: Mend("If a meter is a member's, add its number to that member.", *_MEMBERS),
    WarningCode.ABOVE_RATING: Mend(
        "Add the file again. Before you store it, correct its unit under “Say how the files are to be read”.",
        *_FILES,
    ),
    WarningCode.ESTIMATES: Mend(_LATE, *_FILES),
    WarningCode.ESTIMATED_ALLOCATION: Mend("Add the files that state the shared energy.", *_FILES),
    WarningCode.PROVISIONAL: Mend(
        "Add the final values. If they come after you close, the next invoices correct the difference.",
        *_FILES,
    ),
    WarningCode.PRICES_DIFFER: Mend(
        "If the present prices are right for those days, bill the days again. "
        "If a price changed later, give the change its date.",
        *_PRICES,
        offers_repricing=True,
    ),
    WarningCode.MEMBERSHIP_DIFFERS: Mend(
        "If it was mistyped then, bill those days again. If it changed later, give the change its date.",
        *_PRICES,
        offers_repricing=True,
    ),
    WarningCode.PRICE_UNIT: Mend("Prices are in cents per kWh. Correct them, and check again.", *_PRICES),
    WarningCode.NOTHING_SHARED: Mend(
        "Check that the files have the producers' exports, and that import and export are not swapped.",
        *_FILES,
    ),
    WarningCode.UNUSUAL_BILL: Mend("Check their meter numbers, and the unit of their readings.", *_MEMBERS),
    WarningCode.COMMUNITY_DETAILS: Mend("Fill in what is missing.", *_COMMUNITY),
    WarningCode.MEMBER_DETAILS: Mend("Fill in what is missing.", *_MEMBERS),
    WarningCode.MEMBER_VAT_NUMBER: Mend("Enter the number, or correct the member's tax status.", *_MEMBERS),
    WarningCode.NO_PAYMENT_CODE: Mend("End the address with a line such as “8001 Zürich”.", *_COMMUNITY),
    WarningCode.UNKNOWN_LANGUAGE: Mend("Choose one of the languages on offer.", *_MEMBERS),
    WarningCode.UNPRINTABLE: Mend("Write those in a European script.", *_MEMBERS),
}
