"""Hold an HTML form's values and error messages. The macros in templates/forms.html display them."""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TypeVar

from pydantic import BaseModel, BeforeValidator, ValidationError
from starlette.datastructures import FormData, UploadFile

from common.errors import InputError
from operator_agent.web.message_text import error_text

Model = TypeVar("Model", bound=BaseModel)

# An error that belongs to no single field is stored under this key.
_WHOLE_FORM = ""
# These messages replace pydantic's own, which are written for programmers. The keys are its error types.
_MESSAGES_BY_ERROR_TYPE = {
    "missing": "Fill this in.",
    "float_parsing": "Give a number, such as 12.5.",
    "decimal_parsing": "Give a number, such as 12.5.",
    "int_parsing": "Give a whole number.",
    "string_pattern_mismatch": "This has a space or another character that is not allowed here.",
}


def with_decimal_point(text: str) -> str:
    """Replace a decimal comma with a point, so that "12,5" becomes "12.5".

    Raise ValueError for a number such as "1,250", in which the comma could be a thousands separator.
    """
    if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(
            f"{text} can be read in two ways. Write {text.replace(',', '.')} or {text.replace(',', '')}."
        )
    return text.replace(",", ".")


# This validator lets a number field accept a decimal comma, as in "12,5".
DECIMAL_COMMA = BeforeValidator(with_decimal_point)


def version_of(*values: object) -> str:
    """Return a short hash of the values.

    A form carries the hash in its hidden `version` field. When the form is submitted, a different hash shows
    that the stored values have changed since the form was displayed.
    """
    return hashlib.sha256(json.dumps(values, default=str, sort_keys=True).encode()).hexdigest()[:16]


class _FieldErrorsRecorded(InputError):  # noqa: N818
    """Raised to exit a `catching_errors` block when the messages are already stored in `Form.errors`."""


@dataclass
class Form:
    """The values in an HTML form, and the error messages to show beside its fields."""

    data: FormData = field(default_factory=FormData)
    # This maps a field's name to its error message. The key "" holds an error about the whole form.
    errors: dict[str, str] = field(default_factory=dict)

    @classmethod
    def showing(cls, values: Mapping[str, object]) -> "Form":
        """Return a form that is filled in with stored values. None and False leave a field empty."""
        shown = {name: value for name, value in values.items() if value is not None and value is not False}
        return cls(FormData({name: str(value) for name, value in shown.items()}))

    def __getitem__(self, name: str) -> str:
        """Return a field's text without surrounding spaces, or "" if the field was not sent."""
        return self.exact(name).replace("\r\n", "\n").strip()

    def exact(self, name: str) -> str:
        """Return a field's text exactly as typed. Use this for passwords, in which spaces matter."""
        value = self.data.get(name)
        return value if isinstance(value, str) else ""

    def texts(self, name: str) -> list[str]:
        """Return the values of all fields with this name, such as a group of ticked boxes."""
        return [value for value in self.data.getlist(name) if isinstance(value, str)]

    def files(self, name: str) -> list[UploadFile]:
        """Return the files that were chosen in a field. Fail if there are none."""
        files = [each for each in self.data.getlist(name) if isinstance(each, UploadFile) and each.filename]
        if not files:
            raise self.field_error(name, "Choose a file.")
        return files

    def catching_errors(self, name: str = _WHOLE_FORM) -> AbstractContextManager[None, bool]:
        """Return a context manager that catches an InputError and stores its message in `errors`.

        The message is shown beside the field called `name` or, by default, above the whole form.
        """
        return _ErrorCatcher(self.errors, name)

    def field_error(self, name: str, message: str) -> InputError:
        """Put a message beside a field, and return an error to raise inside `catching_errors`."""
        self.errors[name] = message
        return _FieldErrorsRecorded(message)

    def require_no_errors(self) -> None:
        if self.errors:
            raise _FieldErrorsRecorded(" ".join(self.errors.values()))

    def parse(self, model: type[Model]) -> Model:
        """Validate the form's values against a pydantic model. An empty field gets the model's default."""
        try:
            return model.model_validate({name: self[name] for name in model.model_fields if self[name]})
        except ValidationError as error:
            for fault in error.errors():
                text = _MESSAGES_BY_ERROR_TYPE.get(fault["type"], fault["msg"])
                text = text.removeprefix("Value error, ").removeprefix("Input ").removesuffix(".")
                name = str(fault["loc"][0]) if fault["loc"] else _WHOLE_FORM
                self.errors.setdefault(name, f"{text[:1].upper()}{text[1:]}.")
            raise _FieldErrorsRecorded(" ".join(self.errors.values())) from None

    def require_version(self, current: str) -> None:
        """Fail if the stored values have changed since the form was displayed.

        `current` is the hash of the values stored now. Do this check and the save under the same lock or
        transaction, so that nobody can change the values in between.
        """
        if self["version"] != current:
            raise InputError(
                "Somebody else has changed this in the meantime, so nothing was saved. "
                "Open the page again to see their change, and then repeat yours."
            )


@dataclass(frozen=True)
class _ErrorCatcher(AbstractContextManager[None, bool]):
    errors: dict[str, str]
    name: str

    def __enter__(self) -> None:
        return None

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> bool:
        if isinstance(error, InputError) and not isinstance(error, _FieldErrorsRecorded):
            self.errors[self.name] = error_text(error)
        return isinstance(error, InputError)
