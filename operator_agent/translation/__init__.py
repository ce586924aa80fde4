"""Translates the texts shown to members, and formats numbers and dates in each member's language.

In Python code, write `_ = language.gettext`, then `_("Pay by %(day)s.", day=language.long_date(due))`.
Templates can call the same function under the name `_`. Each language has one .po file in the `catalogues`
folder, which is read directly, without a build step. Run `python -m operator_agent.translation` to add new
messages to those files.
"""

import copy
import gettext
from datetime import date, time
from decimal import Decimal
from functools import cache
from io import BytesIO
from pathlib import Path

from babel import Locale, UnknownLocaleError, dates, numbers
from babel.messages.mofile import write_mo
from babel.messages.pofile import read_po

CATALOGUES = Path(__file__).with_name("catalogues")
_SOURCE_LANGUAGE = "en"
# British English is used because the locale "en" writes the month before the day, and most of Sunpool's users
# write the day first.
_ENGLISH_LOCALE = "en_GB"


def translatable(message: str) -> str:
    """Mark a string constant for extraction into the translation catalogues, and return it unchanged.

    The code that displays the string must still translate it with `gettext`.
    """
    return message


@cache
def available_languages() -> tuple[str, ...]:
    return _SOURCE_LANGUAGE, *sorted(file.stem for file in CATALOGUES.glob("*.po"))


def is_available(code: str) -> bool:
    """Return whether Sunpool has a translation for this language code."""
    return code.partition("-")[0] in available_languages()


@cache
def get_language(code: str) -> "Language":
    """Return the language for a code such as "de" or "de-CH". Without a catalogue, use English."""
    return Language(code if is_available(code) else _SOURCE_LANGUAGE)


class Language:
    """Translates messages, and formats numbers and dates, for one language and region. Thread-safe."""

    def __init__(self, code: str) -> None:
        self.code = code.partition("-")[0]
        try:
            self._locale = Locale.parse(
                _ENGLISH_LOCALE if code == _SOURCE_LANGUAGE else code.replace("-", "_")
            )
        except UnknownLocaleError:
            self._locale = Locale.parse(self.code)
        self._translations = _read_catalogue(self.code)

    def gettext(self, message: str, /, **values: object) -> str:
        """Translate a message, and fill in its `%(name)s` placeholders."""
        text = self._translations.gettext(message)
        return text % values if values else text

    def ngettext(self, singular: str, plural: str, count: int, /, **values: object) -> str:
        """Translate a message, choosing its singular or plural form by `count`, and fill in `%(count)s`."""
        text = self._translations.ngettext(singular, plural, abs(count))
        return text % (values | {"count": self.number(count)})

    def number(self, value: float, decimals: int = 0) -> str:
        """Format a number with this many decimals, using the language's separators."""
        return self._format_with_pattern(self._locale.decimal_formats[None], value, (decimals, decimals))

    def percent(self, percent: float) -> str:
        """Format a percentage, which is given on a scale of 0 to 100."""
        return self._format_with_pattern(self._locale.percent_formats[None], percent / 100, (0, 3))

    def energy(self, kwh: float) -> str:
        """Format an amount of energy with two decimals and the unit kWh."""
        return f"{self.number(kwh, 2)}\N{NO-BREAK SPACE}kWh"

    def money(self, cents: float, currency: str, decimals: int = 2) -> str:
        """Format an amount of cents in the currency's main unit, such as 1250 as "€12.50"."""
        return self._format_with_pattern(
            self._locale.currency_formats["standard"], cents / 100, (decimals, decimals), currency
        )

    def long_date(self, day: date) -> str:
        return dates.format_date(day, "long", self._locale)

    def short_date(self, day: date) -> str:
        return dates.format_skeleton("yMd", day, locale=self._locale)

    def hour(self, hour: int) -> str:
        """Format a full hour as a time of day, such as "14:00"."""
        return dates.format_time(time(hour), "short", locale=self._locale)

    def month(self, day: date) -> str:
        """Format the day's month and year, such as "März 2025"."""
        return dates.format_date(day, "LLLL y", self._locale)

    def short_month(self, day: date) -> str:
        return dates.format_date(day, "LLL", self._locale)

    def _format_with_pattern(
        self,
        pattern: numbers.NumberPattern,
        value: float,
        decimals: tuple[int, int],
        currency: str | None = None,
    ) -> str:
        pattern = copy.copy(pattern)
        pattern.frac_prec = decimals
        # Adding 0.0 turns a negative zero, which would be printed with its sign, into zero.
        rounded = Decimal(repr(round(value, decimals[1] + pattern.scale) + 0.0))
        return str(pattern.apply(rounded, self._locale, currency, currency_digits=False))


def _read_catalogue(code: str) -> gettext.NullTranslations:
    if code == _SOURCE_LANGUAGE:
        return gettext.NullTranslations()
    compiled = BytesIO()
    with (CATALOGUES / f"{code}.po").open("rb") as file:
        write_mo(compiled, read_po(file, locale=code))
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)
