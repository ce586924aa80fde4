"""Reads small hand-edited files (settings, cases), and reports their errors in plain words."""

import codecs
import json
import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from common.errors import InputError
from common.text.pasted import pasted_character_advice, plain_syntax

Model = TypeVar("Model", bound=BaseModel)

_MAX_ERRORS_SHOWN = 8
# Matches the parts of a pydantic error location that the user did not write in the file. These are pydantic's
# "[key]" marker, and the tags in parentheses that Sunpool gives to the members of a union.
_SYNTHETIC_LOCATION_PART = re.compile(r"\(\w+\)|\[key\]")
# The UTF-32 marks are tested first, because the UTF-32-LE mark begins with the bytes of the UTF-16-LE mark.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def unicode_encoding(head: bytes) -> str:
    """Guess a file's Unicode encoding from its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head[1:4:2] == b"\0\0" and head[:1] != b"\0":
        return "utf-16-le"
    if head[0:3:2] == b"\0\0" and head[1:2] != b"\0":
        return "utf-16-be"
    return "utf-8"


def file_change_stamp(path: Path) -> tuple[int, int, int] | None:
    """Return the file's inode, modification time and size, to detect changes. None if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def read_document(path: Path, max_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes:,} bytes. Check that it is the right file.")
    try:
        text = raw.decode(unicode_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not Unicode text. Save the file as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path, max_bytes: int, *, allow_booleans: bool = False) -> object:
    """Read a JSON file. Booleans are rejected unless `allow_booleans`, as pydantic would read `true` as 1."""
    hook = partial(_check_json_object, allow_booleans=allow_booleans)
    try:
        return json.loads(plain_syntax(read_document(path, max_bytes)), object_pairs_hook=hook)
    except json.JSONDecodeError as error:
        location = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{location}: this is not valid JSON ({error.msg}). Mend it there.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Check that it is the right file.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _check_json_object(pairs: list[tuple[str, Any]], allow_booleans: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"{name!r} appears twice in one object. Rename or remove one.")
        if not allow_booleans and bool in map(type, value if isinstance(value, list) else [value]):
            raise ValueError(f"{name!r} holds true or false. Write a number.")
        fields[name] = value
    return fields


def validate_document(model: type[Model], data: object, source: object, context: object = None) -> Model:
    """Validate `data` as a `model`. Raise an InputError that names `source` and each invalid field."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        faults = [
            _describe_error(model, fault) + _advice_on_pasted_characters(fault) for fault in error.errors()
        ]
    if len(faults) > _MAX_ERRORS_SHOWN:
        faults[_MAX_ERRORS_SHOWN:] = [f"and {len(faults) - _MAX_ERRORS_SHOWN} more."]
    separator = " " if len(faults) == 1 else "\n  "
    raise InputError(separator.join([f"{source}:", *faults]))


def _advice_on_pasted_characters(fault: ErrorDetails) -> str:
    refused = fault["loc"][-1] if fault["type"] == "extra_forbidden" else fault["input"]
    return pasted_character_advice(refused) if isinstance(refused, str) else ""


def _describe_error(model: type[BaseModel], fault: ErrorDetails) -> str:
    parts = [part for part in fault["loc"] if not _SYNTHETIC_LOCATION_PART.fullmatch(str(part))]
    location = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    if fault["type"] == "missing":
        return f"{location} is missing. Add it."
    if fault["type"] == "extra_forbidden":
        known = _field_names_allowed_at(model, parts[:-1])
        near = get_close_matches(str(fault["loc"][-1]).lower(), known, n=1)
        advice = f"Did you mean {near[0]}?" if near else f"Remove it. Known here: {', '.join(known)}."
        return f"{location} is unknown. {advice}"
    if fault["type"] == "value_error":
        reason = fault["msg"].removeprefix("Value error, ")
        return f"{location}: {reason}" if location else reason
    wanted = fault["msg"].removeprefix("Input ")
    if fault["type"] in ("model_type", "dict_type"):
        wanted = "should be a table of named fields"
    if fault["type"] in ("tuple_type", "list_type"):
        wanted = "should be a list, in square brackets"
    found = repr(fault["input"])
    found = found if len(found) <= 40 else found[:39] + "…"
    return f"{location or 'the content'} is {found}: {wanted[0].lower()}{wanted[1:]}."


def _field_names_allowed_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    # This is true when the next part of the location is a name that the user chose, such as NAME in
    # [plans.NAME]. Such a name must not be looked up as a field.
    is_user_chosen_key = False
    for part in location:
        field = None if is_user_chosen_key else fields_by_alias(model).get(str(part))
        is_user_chosen_key = field is not None and get_origin(field.annotation) is dict
        if field:
            model = find_nested_model(field.annotation) or model
    return list(fields_by_alias(model))


def fields_by_alias(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return a model's fields, keyed by the names used in files (the alias, if there is one)."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def find_nested_model(annotation: Any) -> type[BaseModel] | None:
    """Return the first pydantic model in a type annotation, searching inside unions and collections."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(find_nested_model, get_args(annotation))), None)
