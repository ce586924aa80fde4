"""The invoices' font, which comes with Sunpool, and the text that it can show."""

import tempfile
import unicodedata
from functools import cache, lru_cache
from io import BytesIO
from pathlib import Path
from typing import cast

from fontTools import subset
from fontTools.ttLib import TTFont
from fpdf import FPDF, fonts

FAMILY = "text"
_FILE = Path(__file__).with_name("fonts") / "DejaVuSans.ttf"
_STAND_IN = "\N{REPLACEMENT CHARACTER}"
_EVERYDAY = frozenset(map(ord, "£€−·’\N{NO-BREAK SPACE}")) | frozenset(range(0x20, 0x7F))
_BLOCK = 128


@cache
def _characters() -> frozenset[str]:
    """The font has Arabic and Hebrew too, but they would come out unjoined and backwards."""
    with TTFont(_FILE, lazy=True) as font:
        characters = map(chr, font.getBestCmap())
    return frozenset(each for each in characters if unicodedata.bidirectional(each) not in ("R", "AL"))


def _plain(text: str) -> str:
    """Accents join their letters, and what is invisible or steers the layout goes."""
    composed = unicodedata.normalize("NFC", text.replace("\t", " "))
    return "".join(
        each for each in composed if each == "\n" or unicodedata.category(each) not in ("Cc", "Cf")
    )


def unprintable(text: str) -> set[str]:
    return set(_plain(text)) - _characters() - {"\n"}


def as_printed(text: str) -> str:
    if text.isascii() and text.isprintable():
        return text
    return _plain(text).translate(dict.fromkeys(map(ord, unprintable(text)), _STAND_IN))


def add_font(pdf: FPDF, text: str) -> None:
    """`text` is all that the document will hold beyond everyday characters.

    fpdf2 reads a font afresh for each document, which takes most of its time. So it gets a small cut.
    """
    blocks = frozenset(code // _BLOCK for code in set(map(ord, as_printed(text))) - _EVERYDAY - {ord("\n")})
    with tempfile.NamedTemporaryFile(suffix=".ttf") as file:
        file.write(_cut(blocks))
        file.flush()
        pdf.add_font(FAMILY, fname=file.name)
    # Or every glyph would be taken apart and put together again.
    cast(fonts.TTFFont, pdf.fonts[FAMILY]).ttfont.recalcBBoxes = False


@lru_cache(maxsize=64)
def _cut(blocks: frozenset[int]) -> bytes:
    options = subset.Options(hinting=False, layout_features=[], notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH", "kern", "gasp"]
    subsetter, cut = subset.Subsetter(options), BytesIO()
    subsetter.populate(unicodes=_EVERYDAY.union(*(range(n * _BLOCK, (n + 1) * _BLOCK) for n in blocks)))
    with TTFont(_FILE, recalcTimestamp=False) as font:
        subsetter.subset(font)
        font.save(cut)
    return cut.getvalue()
