"""Rewords the messages that pages share with commands, for a person who uses no commands."""

import contextlib
import re
from collections.abc import Iterator, Mapping

from common.errors import SunpoolError
from operator_agent.web.error_text import error_text, label_settings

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
    message = label_settings(message)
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


@contextlib.contextmanager
def errors_for_page() -> Iterator[None]:
    """Pass the message of any SunpoolError through `for_page`. This also works as a decorator."""
    try:
        yield
    except SunpoolError as error:
        error.args = (for_page(error_text(error)),)
        raise
