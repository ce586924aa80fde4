"""What a reader tells the user: how it understood a file, what was odd, and why it stopped."""

from collections.abc import Iterable
from datetime import datetime, tzinfo

from common.errors import InputError
from common.text.formatting import listed


class NoReadingsError(InputError):
    """Nothing here looks like readings. A zip or a workbook may hold such parts beside real ones."""


class Report:
    """Gathers sentences. One that recurs is counted, not repeated, so that a big file gives few."""

    def __init__(self, source: str, zone: tzinfo) -> None:
        self.source = source
        self.zone = zone
        self._description: dict[str, None] = {}
        self._notes: dict[str, tuple[int, str]] = {}
        self._left_out: dict[str, None] = {}

    def describe(self, sentence: str) -> None:
        self._description[sentence] = None

    def note(self, sentence: str, place: str = "", count: int = 1) -> None:
        earlier, first_place = self._notes.get(sentence, (0, place))
        self._notes[sentence] = (earlier + count, first_place)

    def leave_out(self, name: str) -> None:
        self._left_out[name] = None

    def when(self, instant: float) -> str:
        return minute_text(instant, self.zone)

    def refusal(self, sentences: str) -> InputError:
        return InputError(f"{self.source}: {sentences}")

    @property
    def description(self) -> tuple[str, ...]:
        return tuple(self._description)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [_counted(sentence, *found) for sentence, found in self._notes.items()]
        if self._left_out:
            notes.append(f"Not used: {quoted_list(self._left_out)}.")
        return tuple(notes)


def _counted(sentence: str, count: int, place: str) -> str:
    if not place:
        return sentence
    cases = place if count == 1 else f"{count:,} cases; the first: {place}"
    fact, _, advice = sentence.removesuffix(".").partition(". ")
    return f"{fact} ({cases}). {advice}." if advice else f"{fact} ({cases})."


def quoted(text: str) -> str:
    """A file's text, short and safe for a terminal."""
    return repr(text if len(text) <= 70 else text[:69] + "…")


def quoted_list(names: Iterable[str]) -> str:
    return listed(map(quoted, dict.fromkeys(names)))


def minute_text(instant: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(instant, zone):%Y-%m-%d %H:%M}"


def spoken_length(seconds: float) -> str:
    units = ((86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
    size, unit = next((pair for pair in units if seconds % pair[0] == 0), units[-1])
    return f"{seconds / size:g} {unit}{'' if seconds == size else 's'}"
