"""Words the month's messages for a person who uses the pages and no commands."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from common.errors import SunpoolError
from operator_agent.accounts.invoices.checks.warning import WarningCode
from operator_agent.web.error_text import error_text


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

RECOVERY_LABEL = "Take over invoices that were issued before the backup was restored"
# The page that does the work of each command that a message can name. The first that matches is used.
_ADVICE_BY_COMMAND = {
    "enrol": "You can change members, their dates and their meters on the Members page.",
    "revoke": "You can move a member out on the Members page.",
    "settle": "The check on the Month page offers to bill days again.",
    "import": "Add meter files in step 1 of the Month page.",
    "": "Ask the person who installed Sunpool to help with this.",
}


def option_label(name: str) -> str:
    """Return the label of a reader's option, such as "Date order" for `date_order`."""
    return re.sub("[-_]", " ", name).capitalize().replace(" kw", " kW").replace("Pv ", "Solar ")


def for_page(message: str) -> str:
    """Return a message that is shared with the commands, naming pages and fields instead of commands."""
    message = re.sub(r"\S*/uploads/\d+/", "", message).replace("--final --recover", f"“{RECOVERY_LABEL}”")
    sentences = []
    for sentence in re.split(r"(?<=[.?]) (?=[A-Z`])", message):
        if command := re.search(r"`sunpool ([^`]*)`", sentence):
            sentences.append(next(text for name, text in _ADVICE_BY_COMMAND.items() if name in command[1]))
        else:
            sentences.append(
                re.sub(r"(?<![\w-])--([a-z][a-z-]+)", lambda m: f"“{option_label(m[1])}”", sentence)
            )
    return " ".join(dict.fromkeys(sentences))


@contextlib.contextmanager
def errors_for_page() -> Iterator[None]:
    """Pass the message of any SunpoolError through `for_page`. This also works as a decorator."""
    try:
        yield
    except SunpoolError as error:
        error.args = (for_page(error_text(error)),)
        raise
