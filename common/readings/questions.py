"""The error that the reader raises when a file can be read in several ways and the user must choose."""

from collections.abc import Mapping
from typing import NamedTuple

from common.errors import InputError


class Answer(NamedTuple):
    """One value for an option, and what that value means in plain words."""

    value: str
    label: str


class QuestionError(InputError):
    """Raised when a file is ambiguous, and the user must set one reading option to resolve that.

    The command line prints the error's message. A web page instead shows `prompt`, with `answers` as the
    choices. `option` names the field of `ReadOptions` or `PriceOptions` that takes the chosen value.
    """

    def __init__(self, message: str, option: str, prompt: str, labels_by_value: Mapping[str, str]) -> None:
        super().__init__(message)
        self.option = option
        self.prompt = prompt
        self.answers = tuple(Answer(*pair) for pair in labels_by_value.items())

    def __reduce__(self) -> tuple[type["QuestionError"], tuple[object, ...]]:
        """Return the constructor's arguments, so that the error can be sent from a worker process."""
        return type(self), (str(self), self.option, self.prompt, dict(self.answers))


LABEL_ANSWERS = {"end": "The end of each interval", "start": "The start of each interval"}


def question_error(
    source: str, cause: str, question: str, option: str, labels_by_value: Mapping[str, str]
) -> QuestionError:
    """Return the error that asks `question` about the file called `source`.

    `cause` is a sentence that begins in lower case, and says why the file does not answer the question.
    """
    choices = [f"--{option.replace('_', '-')} {value}" for value in labels_by_value]
    message = f"{source}: {cause} {question} Give {', '.join(choices[:-1])} or {choices[-1]}."
    return QuestionError(message, option, f"{cause[0].upper()}{cause[1:]} {question}", labels_by_value)
