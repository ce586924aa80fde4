"""Handles the invisible and typographic characters in text pasted from mail or a word processor."""

import re
import unicodedata

# The soft hyphen, zero-width characters, writing direction marks and the byte order mark.
_ZERO_WIDTH = "\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u2069\ufeff"
_SPACES = "\u00a0\u2000-\u200a\u202f\u205f\u3000"
_DASHES = "\u2010-\u2015\u2212"
_DOUBLE_QUOTES = "\u201c\u201d\u201e\u00ab\u00bb"
_SINGLE_QUOTES = "\u2018\u2019\u201a"
_PASTED_CHARACTER = re.compile(f"[{_ZERO_WIDTH}{_SPACES}{_DASHES}{_DOUBLE_QUOTES}{_SINGLE_QUOTES}]")

# This pattern splits TOML or JSON into comments, strings, and single typographic or invisible characters. The
# first alternative that matches is used. A string with no closing quote matches to the end of its line.
# Otherwise the line would be scanned again from each later quote, which could be very slow.
_TOKEN = re.compile(
    "|".join(
        [
            r"#[^\n]*",
            r'"""(?:[^\\]|\\[\s\S]?)*?(?:"{3,5}|\Z)',
            r"'''[\s\S]*?(?:'{3,5}|\Z)",
            r'"(?:[^"\\\n]|\\.)*+"',
            r"'[^'\n]*+'",
            rf'["{_DOUBLE_QUOTES}](?P<double>[^"{_DOUBLE_QUOTES}\n]*+)["{_DOUBLE_QUOTES}]',
            rf"['{_SINGLE_QUOTES}](?P<single>[^'{_SINGLE_QUOTES}\n]*+)['{_SINGLE_QUOTES}]",
            rf"""["'{_DOUBLE_QUOTES}{_SINGLE_QUOTES}][^\n]*""",
            rf"(?P<character>[{_ZERO_WIDTH}{_SPACES}{_DASHES}])",
        ]
    )
)


def plain_characters(text: str) -> str:
    """Remove zero-width characters, and replace typographic spaces and dashes with the ASCII ones."""
    text = re.sub(f"[{_ZERO_WIDTH}]", "", text)
    return re.sub(f"[{_DASHES}]", "-", re.sub(f"[{_SPACES}]", " ", text))


def plain_syntax(text: str) -> str:
    """Replace typographic spaces, dashes and quotation marks in TOML or JSON with their ASCII equivalents.

    Text inside strings and comments is not changed, so valid TOML or JSON is returned as it is.
    """
    return _TOKEN.sub(_token_with_ascii_punctuation, text) if _PASTED_CHARACTER.search(text) else text


def _token_with_ascii_punctuation(token: re.Match[str]) -> str:
    match token.lastgroup:
        case "double":
            # French word processors add a non-breaking space inside each quotation mark.
            return '"' + token["double"].strip("\u00a0\u202f") + '"'
        case "single":
            return f"'{token['single']}'"
        case "character":
            return plain_characters(token[0])
    return token[0]


def pasted_character_advice(text: str) -> str:
    """Return an error hint that names the first invisible or typographic character in `text`, or else ""."""
    if not (found := _PASTED_CHARACTER.search(text)):
        return ""
    name = f"U+{ord(found[0]):04X} ({unicodedata.name(found[0]).lower()})"
    return f" It holds the character {name}, which usually comes from pasting. Type it again."
