"""Reword messages that were written for the command line, so that they make sense on a web page."""

import re
from collections.abc import Mapping

from common.errors import Control, ControlError

_LABELS_BY_CONTROL = {
    Control.FIRST_DAY: "“First day”",
    Control.LAST_DAY: "“Move out”",
    Control.SAME_MEMBER: "a tick at “This is the same person as before”",
    Control.FORCE: "a tick at “Erase even if bills are not yet invoiced”",
    Control.REASON: "The reason",
    Control.TAX_PERCENT: "The tax rate",
    Control.MOVE_OUT: "“Move out” on the member's page",
    Control.CORRECT_LAST_DAY: "“Move out” on the leaver's page",
    Control.CLOSE_INVOICES: "the Month page",
}
_SETTING_LABELS = {
    "mail.url": "the server and port on the Mail page (under Community)",
    "mail.username": "“Account”",
    "mail.password_file": "“Password” on the Mail page (under Community)",
    "mail.ca_file": "the trusted certificates (ask the person who installed Sunpool)",
    "invoice.iban": "“IBAN” on the Community page",
    "invoice.creditor_id": "“SEPA creditor id” on the Community page",
    "sharing.key": "“How energy is divided” on the Prices page",
    "sharing.rounds": "the number of rounds of dividing",
}
# This matches a setting's name, except inside a longer host name, mail address or file path.
_SETTING_NAME_PATTERN = re.compile(
    rf"(?<![\w./@-])({'|'.join(map(re.escape, _SETTING_LABELS))})(?![\w@-]|\.\w)"
)
# This matches the start of a validation error, such as "The settings: invoice.tax_percent is 150: …".
_INVALID_SETTING_PATTERN = re.compile(r"The settings: (?:\S+\.)?(\w+) is ")
_INVALID_SETTING_LABELS = {"tax_percent": "tax rate", "membership_charge": "membership fee in cents"}
RECOVERY_LABEL = "Take over invoices that were issued before the backup was restored"
# If a message tells the user to run a command, web pages show advice from this table instead. The table is
# searched in order for a key that is a substring of the command. The empty key matches every command, so it
# gives the default advice.
_ADVICE_BY_COMMAND = {
    "enrol": "You can change members, their dates and their meters on the Members page.",
    "revoke": "You can move a member out on the Members page.",
    "settle": "The check on the Month page offers to bill days again.",
    "import": "Add meter files in step 1 of the Month page.",
    "": "Ask the person who installed Sunpool to help with this.",
}
# This maps phrases in command-line messages to the wording that web pages use instead, because a treasurer
# could misread the originals. For example, "statement" means a daily bill in Sunpool, but a treasurer would
# think of a bank statement.
_PLAIN_TERMS = {
    "new statement": "new daily bill",
    "No statement changed": "No daily bill changed",
    "The ledger has nothing": "There are no readings",
    "on the settings as they now stand": "on the prices that are now saved",
}


def option_label(name: str) -> str:
    """Return the form label for an option of the file readers, such as "Date order" for `date_order`."""
    return re.sub("[-_]", " ", name).capitalize().replace(" kw", " kW").replace("Pv ", "Solar ")


def for_page(message: str) -> str:
    """Reword a command-line message for the web, so that it names pages and fields instead of commands."""
    message = re.sub(r"\S*/uploads/\d+/", "", message).replace("--final --recover", f"“{RECOVERY_LABEL}”")
    message = _replace_setting_names(message)
    for term, plain in _PLAIN_TERMS.items():
        message = message.replace(term, plain)
    sentences = []
    for sentence in re.split(r"(?<=[.?]) (?=[A-Z`])", message):
        if command := re.search(r"`sunpool ([^`]*)`", sentence):
            sentences.append(next(text for name, text in _ADVICE_BY_COMMAND.items() if name in command[1]))
        else:
            sentences.append(
                re.sub(r"(?<![\w-])--([a-z][a-z-]+)", lambda m: f"“{option_label(m[1])}”", sentence)
            )
    return " ".join(dict.fromkeys(sentences))


def name_members(message: str, names: Mapping[str, str]) -> str:
    """Replace member IDs in a message, such as member-003, with the members' full names.

    Only IDs that contain both letters and digits are replaced. An ID of only letters or only digits could be
    confused with an ordinary word or number in the message.
    """

    def full_name(found: re.Match[str]) -> str:
        word = found[0]
        return names.get(word, word) if re.search(r"\d", word) and re.search("[A-Za-z]", word) else word

    return re.sub(r"(?<![\w./@-])[\w-]+(?![\w@-]|\.\w)", full_name, message)


def _replace_setting_names(message: str) -> str:
    """Replace each setting's internal name in a message with the label that the web pages use for it."""
    message = _INVALID_SETTING_PATTERN.sub(
        lambda found: f"The {_INVALID_SETTING_LABELS.get(found[1], found[1].replace('_', ' '))} is ", message
    )
    return _SETTING_NAME_PATTERN.sub(
        lambda found: _SETTING_LABELS[found[1]], re.sub(r"\[Errno -?\d+\] ", "", message)
    )


def error_text(error: BaseException) -> str:
    """Return an error's message, reworded for a web page."""
    return for_page(error.worded(_LABELS_BY_CONTROL) if isinstance(error, ControlError) else str(error))
