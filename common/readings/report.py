"""Collects what the reader tells the user: how it interpreted a file, warnings, and errors."""

from collections.abc import Iterable
from datetime import datetime, tzinfo

from common.errors import InputError
from common.text.formatting import format_list


class NoReadingsError(InputError):
    """Raised when a file or worksheet holds no readings.

    Within a zip or workbook, that file or worksheet is skipped, provided that another one has readings.
    """


class Report:
    """Collects one file's warnings, and a description of how it was read. Repeated warnings are counted."""

    def __init__(self, source: str, zone: tzinfo) -> None:
        self.source = source
        self.zone = zone
        self._description: dict[str, None] = {}
        self._notes: dict[str, tuple[int, str]] = {}
        self._unused: dict[str, None] = {}

    def describe(self, sentence: str) -> None:
        """Record a decision about how the file is interpreted."""
        self._description[sentence] = None

    def note(self, sentence: str, location: str = "", count: int = 1) -> None:
        """Record that a warning occurred `count` times. Only the location of its first occurrence is kept."""
        earlier, first_location = self._notes.get(sentence, (0, location))
        self._notes[sentence] = (earlier + count, first_location)

    def note_unused(self, name: str) -> None:
        """Record the name of a series or part of the file that was not used."""
        self._unused[name] = None

    def note_wrong_total(self, location: str, found: float, stated: float) -> None:
        """Record that some values do not add up to the total which the file states for them."""
        self.note(
            "The rows do not add up to the total that the file states. Check that the file is whole.",
            f"{location}: {found:,.6g} against {stated:,.6g}",
        )

    def format_time(self, instant: float) -> str:
        return format_date_and_time(instant, self.zone)

    def input_error(self, sentences: str) -> InputError:
        """Return an InputError whose message begins with the file's name."""
        return InputError(f"{self.source}: {sentences}")

    @property
    def description(self) -> tuple[str, ...]:
        return tuple(self._description)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [_format_note(sentence, *found) for sentence, found in self._notes.items()]
        if self._unused:
            notes.append(f"Not used: {quoted_list(self._unused)}.")
        return tuple(notes)


def _format_note(sentence: str, count: int, location: str) -> str:
    """Insert the number of cases and the first location after the note's first sentence."""
    if not location:
        return sentence
    cases = location if count == 1 else f"{count:,} cases; the first: {location}"
    fact, _, advice = sentence.removesuffix(".").partition(". ")
    return f"{fact} ({cases}). {advice}." if advice else f"{fact} ({cases})."


def quoted(text: str) -> str:
    """Return text from a file quoted, escaped and cut to 70 characters, so that it is safe to print."""
    return repr(text if len(text) <= 70 else text[:69] + "…")


def quoted_list(names: Iterable[str]) -> str:
    return format_list(map(quoted, dict.fromkeys(names)))


def format_date_and_time(instant: float, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(instant, zone):%Y-%m-%d %H:%M}"


def format_duration(seconds: float) -> str:
    units = ((86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second"))
    size, unit = next((pair for pair in units if seconds % pair[0] == 0), units[-1])
    return f"{seconds / size:g} {unit}{'' if seconds == size else 's'}"
