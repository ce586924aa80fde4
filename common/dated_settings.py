"""Settings tables whose values can change on given dates: a retail plan, [sharing] and [invoice]."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Self

from pydantic import ConfigDict, Field, model_validator

from common.settings import Day, Section

MAX_CHANGES = 200


class Change(Section):
    """One entry in a table's `changes`. A subclass adds each setting that may change, defaulting to None."""

    # `from` is a Python keyword, so its field has an alias.
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    first_day: Day = Field(alias="from", description="The first day of the change.")


def changes_field() -> Any:
    """Return the pydantic field for the `changes` of a `DatedSection`."""
    return Field(
        default_factory=list,
        max_length=MAX_CHANGES,
        description="From a day on, each replaces the settings that it names, and keeps the rest.",
    )


class DatedSection(Section):
    """A table whose own values apply until its first change. Read a day's values through `as_of`."""

    if TYPE_CHECKING:
        changes: Sequence[Change] = ()  # Each subclass declares this field, with its own kind of change.

    @model_validator(mode="after")
    def _check_one_change_per_day(self) -> Self:
        days = self.first_days
        if duplicates := [day for day in days if days.count(day) > 1]:
            raise ValueError(f"two changes are from {duplicates[0]}. Join them.")
        return self

    @property
    def first_days(self) -> list[date]:
        """The first day of each period in which the settings are constant."""
        return [date.min, *(change.first_day for change in self.changes)]

    def as_of(self, day: date) -> Self:
        """Return the settings with all changes up to `day` applied, and later changes removed."""
        if not self.changes:
            return self
        settings: dict[str, object] = {"changes": []}
        for change in sorted(self.changes, key=lambda change: change.first_day):
            if change.first_day <= day:
                settings |= {name: new for name, new in change if new is not None and name != "first_day"}
        return self.model_copy(update=settings)


def since_label(first_day: date) -> str:
    """Return the text ", from DAY", which a message appends to the name of a setting that changed.

    Return "" if `first_day` is `date.min`, which stands for the settings before any change.
    """
    return "" if first_day == date.min else f", from {first_day}"
