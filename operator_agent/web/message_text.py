"""Rewords the messages that pages share with commands, for a person who uses no commands."""

import re
from collections.abc import Mapping

from common.errors import Control, ControlError

_LABELS = {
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
# The lookarounds leave alone a host name, address or path that contains a setting's name.
_SETTING = re.compile(rf"(?<![\w./@-])({'|'.join(map(re.escape, _SETTING_LABELS))})(?![\w@-]|\.\w)")
# How a settings file that fails validation names the value: "The settings: invoice.tax_percent is 150: …"
_INVALID_SETTING = re.compile(r"The settings: (?:\S+\.)?(\w+) is ")
_INVALID_LABELS = {"tax_percent": "tax rate", "membership_charge": "membership fee in cents"}
RECOVERY_LABEL = "Take over invoices that were issued before the backup was restored"
# The page that does the work of each command that a message can name. The first that matches is used.
_ADVICE_BY_COMMAND = {
    "enrol": "You can change members, their dates and their meters on the Members page.",
    "revoke": "You can move a member out on the Members page.",
    "settle": "The check on the Month page offers to bill days again.",
    "import": "Add meter files in step 1 of the Month page.",
    "": "Ask the person who installed Sunpool to help with this.",
}
# The commands' terms that a treasurer would misread. To a treasurer, a statement comes from the bank.
_PLAIN_TERMS = {
    "new statement": "new daily bill",
    "No statement changed": "No daily bill changed",
    "The ledger has nothing": "There are no readings",
    "on the settings as they now stand": "on the prices that are now saved",
}


def option_label(name: str) -> str:
    """Return the label of a reader's option, such as "Date order" for `date_order`."""
    return re.sub("[-_]", " ", name).capitalize().replace(" kw", " kW").replace("Pv ", "Solar ")


def for_page(message: str) -> str:
    """Return a message that is shared with the commands, naming pages and fields instead of commands."""
    message = re.sub(r"\S*/uploads/\d+/", "", message).replace("--final --recover", f"“{RECOVERY_LABEL}”")
    message = _label_settings(message)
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
    """Return a message with members' full names in place of short names such as member-003.

    A short name that is only a number or only a word stays, since the message may mean something else by it.
    """

    def full_name(found: re.Match[str]) -> str:
        word = found[0]
        return names.get(word, word) if re.search(r"\d", word) and re.search("[A-Za-z]", word) else word

    return re.sub(r"(?<![\w./@-])[\w-]+(?![\w@-]|\.\w)", full_name, message)


def _label_settings(message: str) -> str:
    """Return a message with the labels that pages show in place of the names of settings."""
    message = _INVALID_SETTING.sub(
        lambda found: f"The {_INVALID_LABELS.get(found[1], found[1].replace('_', ' '))} is ", message
    )
    return _SETTING.sub(lambda found: _SETTING_LABELS[found[1]], re.sub(r"\[Errno -?\d+\] ", "", message))


def error_text(error: BaseException) -> str:
    return for_page(error.worded(_LABELS) if isinstance(error, ControlError) else str(error))
