"""Advice for the treasurer on how to resolve each warning about a month's draft invoices."""

from typing import NamedTuple

from operator_agent.accounts.invoices.checks.warning import WarningCode


class Remedy(NamedTuple):
    """Advice on how to resolve a warning, with an optional link to the page where that can be done."""

    advice: str
    link_label: str = ""
    url: str = ""
    offers_repricing: bool = False


_METER_FILES_LINK = "Add meter files", "#readings"
_MEMBERS_LINK = "Open the members", "/members"
_PRICES_LINK = "Open the prices", "/prices"
_COMMUNITY_LINK = "Open the community's details", "/community"
_MISSING_READINGS_ADVICE = (
    "Add the missing readings. If they come after you close, the next invoices correct the difference."
)

# This maps each kind of warning about draft invoices to the advice that the Month page shows for it.
MENDS = {
    WarningCode.NOT_ENDED: Remedy("Come back after its last day."),
    WarningCode.NOTHING_TO_INVOICE: Remedy("Add its readings, or choose another month.", *_METER_FILES_LINK),
    WarningCode.MISSING_DAYS: Remedy(_MISSING_READINGS_ADVICE, *_METER_FILES_LINK),
    WarningCode.EARLIER_DAYS_OPEN: Remedy("Close those days first.", "Choose another month", "#periods"),
    WarningCode.SHADOW_DAYS: Remedy(
        "If the community has no battery, have it taken out of the settings, and then bill the days again.",
        offers_repricing=True,
    ),
    WarningCode.ERASED_SLOTS: Remedy(
        "This cannot be mended. To avoid it in future, close each month sooner."
    ),
    WarningCode.NO_READINGS: Remedy(
        "Check their meter numbers and dates, or add their readings.", *_MEMBERS_LINK
    ),
    WarningCode.MISSING_METERS: Remedy(_MISSING_READINGS_ADVICE, *_METER_FILES_LINK),
    WarningCode.UNKNOWN_METERS: Remedy(
        "If a meter is a member's, add its number to that member.", *_MEMBERS_LINK
    ),
    WarningCode.ABOVE_RATING: Remedy(
        "Add the file again. Before you store it, correct its unit under “Say how the files are to be read”.",
        *_METER_FILES_LINK,
    ),
    WarningCode.ESTIMATES: Remedy(_MISSING_READINGS_ADVICE, *_METER_FILES_LINK),
    WarningCode.ESTIMATED_ALLOCATION: Remedy(
        "Add the files that state the shared energy.", *_METER_FILES_LINK
    ),
    WarningCode.PROVISIONAL: Remedy(
        "Add the final values. If they come after you close, the next invoices correct the difference.",
        *_METER_FILES_LINK,
    ),
    WarningCode.PRICES_DIFFER: Remedy(
        "If the present prices are right for those days, bill the days again. "
        "If a price changed later, give the change its date.",
        *_PRICES_LINK,
        offers_repricing=True,
    ),
    WarningCode.MEMBERSHIP_DIFFERS: Remedy(
        "If it was mistyped then, bill those days again. If it changed later, give the change its date.",
        *_PRICES_LINK,
        offers_repricing=True,
    ),
    WarningCode.PRICE_UNIT: Remedy(
        "Prices are in cents per kWh. Correct them, and check again.", *_PRICES_LINK
    ),
    WarningCode.NOTHING_SHARED: Remedy(
        "Check that the files have the producers' exports, and that import and export are not swapped.",
        *_METER_FILES_LINK,
    ),
    WarningCode.UNUSUAL_BILL: Remedy(
        "Check their meter numbers, and the unit of their readings.", *_MEMBERS_LINK
    ),
    WarningCode.COMMUNITY_DETAILS: Remedy("Fill in what is missing.", *_COMMUNITY_LINK),
    WarningCode.MEMBER_DETAILS: Remedy("Fill in what is missing.", *_MEMBERS_LINK),
    WarningCode.MEMBER_VAT_NUMBER: Remedy(
        "Enter the number, or correct the member's tax status.", *_MEMBERS_LINK
    ),
    WarningCode.NO_PAYMENT_CODE: Remedy(
        "End the address with a line such as “8001 Zürich”.", *_COMMUNITY_LINK
    ),
    WarningCode.UNKNOWN_LANGUAGE: Remedy("Choose one of the languages on offer.", *_MEMBERS_LINK),
    WarningCode.UNPRINTABLE: Remedy("Write those in a European script.", *_MEMBERS_LINK),
}
