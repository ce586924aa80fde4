"""The results of the checks that `sunpool status` and `sunpool check` print."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from common.errors import SunpoolError


@dataclass(frozen=True, slots=True)
class Finding:
    """The result of one check. `ok` is None if the result is only informative, or is not yet known."""

    ok: bool | None
    sentence: str
    # This code identifies the kind of fault, whatever the wording of `sentence`. Alerts store the code, so
    # keep it the same between releases.
    code: Annotated[SkipJsonSchema[str | None], Field(exclude=True)] = None


def run_checks(*checks: Iterable[Finding]) -> Iterator[Finding]:
    """Yield the findings of every check.

    If a check raises SunpoolError, yield the error as a failed finding and go on to the next check.
    """
    for check in checks:
        try:
            yield from check
        except SunpoolError as error:
            yield Finding(False, str(error))
