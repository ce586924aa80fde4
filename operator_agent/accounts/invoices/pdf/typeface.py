"""Loads the font that is bundled for invoices, and finds the characters that it cannot print."""

import tempfile
import unicodedata
from functools import cache, lru_cache
from io import BytesIO
from pathlib import Path
from typing import cast

from fontTools import subset
from fontTools.ttLib import TTFont
from fpdf import FPDF, fonts

FONT_FAMILY_NAME = "text"
_FONT_FILE = Path(__file__).parents[1] / "fonts" / "DejaVuSans.ttf"
_REPLACEMENT_CHARACTER = "\N{REPLACEMENT CHARACTER}"
_COMMON_CODE_POINTS = frozenset(map(ord, "£€−·’\N{NO-BREAK SPACE}")) | frozenset(range(0x20, 0x7F))
# The font is cut down to the characters that an invoice needs, in whole blocks of this many Unicode code
# points. Invoices in the same alphabet then need the same blocks, and can reuse one cached cut-down font.
_CODE_POINTS_PER_BLOCK = 128


@cache
def _printable_characters() -> frozenset[str]:
    """Return the characters that the bundled font can print.

    Right-to-left scripts such as Arabic and Hebrew are excluded, because their letters would be printed in
    the wrong order and not joined.
    """
    with TTFont(_FONT_FILE, lazy=True) as font:
        characters = map(chr, font.getBestCmap())
    return frozenset(each for each in characters if unicodedata.bidirectional(each) not in ("R", "AL"))


def _normalise_text(text: str) -> str:
    """Combine accents with their letters, and remove control and formatting characters except newlines."""
    composed = unicodedata.normalize("NFC", text.replace("\t", " "))
    return "".join(
        each for each in composed if each == "\n" or unicodedata.category(each) not in ("Cc", "Cf")
    )


def unprintable_characters(text: str) -> set[str]:
    """Return the characters of `text` that the font cannot print."""
    return set(_normalise_text(text)) - _printable_characters() - {"\n"}


def to_printable(text: str) -> str:
    """Normalise `text`, and substitute U+FFFD for each character that the font cannot print."""
    if text.isascii() and text.isprintable():
        return text
    return _normalise_text(text).translate(
        dict.fromkeys(map(ord, unprintable_characters(text)), _REPLACEMENT_CHARACTER)
    )


def add_font(pdf: FPDF, text: str) -> None:
    """Add a subset of the font that covers the common characters and those in `text`.

    fpdf2 parses the font again for each document, which takes most of the rendering time. A small subset is
    much faster to parse.
    """
    blocks = frozenset(
        code // _CODE_POINTS_PER_BLOCK
        for code in set(map(ord, to_printable(text))) - _COMMON_CODE_POINTS - {ord("\n")}
    )
    with tempfile.NamedTemporaryFile(suffix=".ttf") as file:
        file.write(_font_subset(blocks))
        file.flush()
        pdf.add_font(FONT_FAMILY_NAME, fname=file.name)
    # Do not recalculate bounding boxes, or fontTools would recompile every glyph when the PDF is saved.
    cast(fonts.TTFFont, pdf.fonts[FONT_FAMILY_NAME]).ttfont.recalcBBoxes = False


@lru_cache(maxsize=64)
def _font_subset(blocks: frozenset[int]) -> bytes:
    """Return a font file with only the common characters and these blocks of code points."""
    options = subset.Options(hinting=False, layout_features=[], notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH", "kern", "gasp"]
    subsetter, output = subset.Subsetter(options), BytesIO()
    subsetter.populate(
        unicodes=_COMMON_CODE_POINTS.union(
            *(range(n * _CODE_POINTS_PER_BLOCK, (n + 1) * _CODE_POINTS_PER_BLOCK) for n in blocks)
        )
    )
    with TTFont(_FONT_FILE, recalcTimestamp=False) as font:
        subsetter.subset(font)
        font.save(output)
    return output.getvalue()
