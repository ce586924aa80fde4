"""What `status` and `check` say."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from common.errors import SunpoolError


@dataclass(frozen=True, slots=True)
class Finding:
    """`ok` is None for what is neither right nor wrong, or cannot be told yet."""

    ok: bool | None
    sentence: str


def each_in_turn(*checks: Iterable[Finding]) -> Iterator[Finding]:
    """A check that fails outright is a finding too, and does not keep the others from running."""
    for check in checks:
        try:
            yield from check
        except SunpoolError as error:
            yield Finding(False, str(error))
