"""Gives a command one option for each field of a settings table, such as `ReadOptions`.

    @takes_options
    def study(file: Path, *, options: ReadOptions) -> None: ...

Put it under `@app.command()`. The command receives the options as one checked model.
"""

import inspect
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from common.documents import validate_document
from common.errors import InputError
from common.settings import Section

_HELP_PANEL_TITLE = "How to read the file, if that cannot be detected"


def takes_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's `options` parameter with one command-line option for each field of its model."""
    signature = inspect.signature(command, eval_str=True)
    own = dict(signature.parameters)
    model: type[Section] = own.pop("options").annotation

    @wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {
            name: _decode_utf8(value)
            for name in model.model_fields
            if (value := arguments.pop(name)) is not None
        }
        command(**arguments, options=_validate_options(model, given))

    parameters = [
        *own.values(),
        *(_parameter_for_field(name, field) for name, field in model.model_fields.items()),
    ]
    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


def _decode_utf8(value: object) -> object:
    """Decode arguments as UTF-8. In an ASCII locale, Python passes accented letters as escaped bytes."""
    if isinstance(value, list):
        return list(map(_decode_utf8, value))
    return (
        value.encode(errors="surrogateescape").decode(errors="replace") if isinstance(value, str) else value
    )


def _flag_for_field(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _literal_choices(field: FieldInfo) -> Iterator[str]:
    for member in get_args(field.annotation):
        if get_origin(member) is Literal:
            yield from get_args(member)


def _parameter_for_field(name: str, field: FieldInfo) -> inspect.Parameter:
    numeric = float in (field.annotation, *get_args(field.annotation))
    kind = list[str] if get_origin(field.annotation) is tuple else float if numeric else str
    choices = f" One of: {', '.join(found)}." if (found := list(_literal_choices(field))) else ""
    option = typer.Option(
        _flag_for_field(name),
        help=f"{field.description}{choices}",
        metavar="NUMBER" if numeric else "WORD" if choices else "NAME",
        show_default=f"{field.default:g}" if field.default else False,
        rich_help_panel=_HELP_PANEL_TITLE,
    )
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _validate_options(model: type[Section], given: dict[str, Any]) -> Section:
    """Validate the options, accepting choices in any case. An error names the flag instead of the field."""
    for name, value in given.items():
        spellings = {choice.lower(): choice for choice in _literal_choices(model.model_fields[name])}
        given[name] = spellings.get(value.lower(), value) if spellings else value
        try:
            validate_document(model, {name: given[name]}, "")
        except InputError as error:
            raise InputError(str(error).replace(f": {name}", _flag_for_field(name), 1)) from None
    return model.model_validate(given)
