"""Small hand-edited files (settings, cases): decoding them, and saying what is wrong with them."""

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

Model = TypeVar("Model", bound=BaseModel)

_MOST_FAULTS_SHOWN = 8
# Steps in pydantic's path to a fault that the file does not have. We tag a union's branches in parentheses.
_NO_PLACE = re.compile(r"\(\w+\)|\[key\]")
# The UTF-32 marks come first, because one begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def unicode_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1:4:2] == b"\0\0" and head[:1] != b"\0":
        return "utf-16-le"
    if head[0:3:2] == b"\0\0" and head[1:2] != b"\0":
        return "utf-16-be"
    return "utf-8"


def stamp_of(path: Path) -> tuple[int, int, int] | None:
    """Differs whenever the file has changed. None if it is not there."""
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


def read_json(path: Path, max_bytes: int, *, allow_flags: bool = False) -> object:
    """In a document of names and numbers `true` is refused, since it would be read as 1."""
    hook = partial(_plain_object, allow_flags=allow_flags)
    try:
        return json.loads(read_document(path, max_bytes), object_pairs_hook=hook)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON ({error.msg}). Mend it there.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply. Check that it is the right file.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _plain_object(pairs: list[tuple[str, Any]], allow_flags: bool) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"{name!r} appears twice in one object. Rename or remove one.")
        if not allow_flags and bool in map(type, value if isinstance(value, list) else [value]):
            raise ValueError(f"{name!r} holds true or false. Write a number.")
        fields[name] = value
    return fields


def validated(model: type[Model], data: object, source: object, context: object = None) -> Model:
    """`data` as a `model`, or an InputError that names `source` and each wrong field."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as error:
        faults = [_describe(model, fault) for fault in error.errors()]
    if len(faults) > _MOST_FAULTS_SHOWN:
        faults[_MOST_FAULTS_SHOWN:] = [f"and {len(faults) - _MOST_FAULTS_SHOWN} more."]
    separator = " " if len(faults) == 1 else "\n  "
    raise InputError(separator.join([f"{source}:", *faults]))


def _describe(model: type[BaseModel], fault: ErrorDetails) -> str:
    parts = [part for part in fault["loc"] if not _NO_PLACE.fullmatch(str(part))]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    if fault["type"] == "missing":
        return f"{place} is missing. Add it."
    if fault["type"] == "extra_forbidden":
        known = _field_names(model, parts[:-1])
        near = get_close_matches(str(fault["loc"][-1]).lower(), known, n=1)
        mend = f"Did you mean {near[0]}?" if near else f"Remove it. Known here: {', '.join(known)}."
        return f"{place} is unknown. {mend}"
    if fault["type"] == "value_error":
        reason = fault["msg"].removeprefix("Value error, ")
        return f"{place}: {reason}" if place else reason
    wanted = fault["msg"].removeprefix("Input ")
    if fault["type"] in ("model_type", "dict_type"):
        wanted = "should be a table of named fields"
    if fault["type"] in ("tuple_type", "list_type"):
        wanted = "should be a list, in square brackets"
    found = repr(fault["input"])
    found = found if len(found) <= 40 else found[:39] + "…"
    return f"{place or 'the content'} is {found}: {wanted[0].lower()}{wanted[1:]}."


def _field_names(model: type[BaseModel], place: Sequence[int | str]) -> list[str]:
    is_own_name = False  # as in [plans.NAME], where NAME may happen to be a setting's too
    for part in place:
        field = None if is_own_name else fields_as_written(model).get(str(part))
        is_own_name = field is not None and get_origin(field.annotation) is dict
        if field:
            model = model_within(field.annotation) or model
    return list(fields_as_written(model))


def fields_as_written(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """A model's fields, by the names that they have in a file."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


def model_within(annotation: Any) -> type[BaseModel] | None:
    """The model that a field holds, perhaps as an option or in a collection."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(model_within, get_args(annotation))), None)
