"""The few drawing operations that invoices need. Lengths are in millimetres, and font sizes in points."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, time
from io import BytesIO

import segno
from fpdf import FPDF
from fpdf.enums import TextMode

from operator_agent.accounts.invoices.pdf.typeface import FONT_FAMILY_NAME, add_font, to_printable

# The page margin, and the font sizes for normal and small text.
MARGIN_MM, TEXT_SIZE_PT, SMALL_SIZE_PT = 20, 9, 7.5
# Shades are grey levels, from 0 (black) to 255 (white).
TEXT_SHADE, NOTE_SHADE, LINE_SHADE, FILL_SHADE = 25, 95, 190, 242
_LINE_HEIGHT_MM_PER_POINT = 0.47
_STANDARD_ENCODING = "windows-1252"
# Babel formats numbers with narrow spaces and a true minus sign. Helvetica lacks those characters, so this
# table replaces them.
_HELVETICA_SUBSTITUTES = str.maketrans({"\u202f": "\xa0", "\u2009": "\xa0", "−": "-"})
# Each square of a QR code is this many pixels wide, so that a PDF viewer's smoothing does not blur it.
_PIXELS_PER_QR_MODULE = 8


class Canvas(FPDF):
    """A PDF document with helpers for drawing invoices. Text is never parsed as Markdown or HTML.

    By default, text is set in Helvetica. Every PDF reader has that font, so it need not be embedded, and the
    file is several times smaller. The characters drawn are collected in `characters`. If Helvetica lacks any
    of them, `needs_embedded_font` is true. The caller must then draw the document again on a new canvas,
    passing those characters as `embedded_characters`.
    """

    def __init__(
        self, paper: str, title: str, issued_on: date, language: str, embedded_characters: str = ""
    ) -> None:
        super().__init__(format=paper)
        self.core_fonts_encoding = _STANDARD_ENCODING
        self.characters: set[str] = set()
        self._has_font = bool(embedded_characters)
        # By default fpdf2 replaces "{nb}" with the page count, even inside a member's name.
        self.alias_nb_pages(None)  # type: ignore[arg-type]
        self.set_creation_date(datetime.combine(issued_on, time(), UTC))
        self.set_title(title)
        self.set_lang(language)
        self.set_margins(MARGIN_MM, MARGIN_MM)
        self.set_auto_page_break(True, MARGIN_MM)
        self.c_margin = 0
        self.set_draw_color(LINE_SHADE)
        if embedded_characters:
            add_font(self, embedded_characters)
        self.set_font(FONT_FAMILY_NAME if embedded_characters else "helvetica", size=TEXT_SIZE_PT)

    @property
    def needs_embedded_font(self) -> bool:
        return len("".join(self.characters).encode(_STANDARD_ENCODING, "ignore")) < len(self.characters)

    @property
    def right_edge(self) -> float:
        return self.w - MARGIN_MM

    @property
    def line_height(self) -> float:
        return self.font_size_pt * _LINE_HEIGHT_MM_PER_POINT

    def set_text_style(self, size: float, shade: int = TEXT_SHADE) -> None:
        self.set_font_size(size)
        self.set_text_color(shade)
        self.set_fill_color(shade)

    @contextmanager
    def bold_text(self, size: float) -> Iterator[None]:
        self.set_text_style(size)
        if self._has_font:  # Imitate bold by outlining the letters, to avoid embedding a second font.
            with self.local_context(
                text_mode=TextMode.FILL_STROKE, draw_color=TEXT_SHADE, line_width=size / 80
            ):
                yield
        else:
            self.set_font(style="B")
            yield
            self.set_font(style="")

    def text_width(self, text: str) -> float:
        # `get_string_width` gives the same, but parses the text for markup first and is much slower.
        assert self.current_font
        encoded = self.normalize_text(self._record_and_clean_text(text))
        return float(self.current_font.get_text_width(encoded, self.font_size_pt, None)[1] / self.k)

    def draw_text(self, left: float, baseline: float, text: str) -> None:
        if text:
            self.text(left, baseline, self._record_and_clean_text(text))

    def draw_text_right_aligned(self, right: float, baseline: float, text: str) -> None:
        self.draw_text(right - self.text_width(text), baseline, text)

    def wrap_text(self, text: str, width: float) -> list[str]:
        lines: list[str] = []
        for line in self._record_and_clean_text(text).strip().splitlines():
            if self.text_width(line) <= width:
                lines.append(line)
            else:
                lines += self._wrap_words(line, width)
        return lines

    def _wrap_words(self, text: str, width: float) -> Iterator[str]:
        line = ""
        for word in text.split(" "):
            if line and self.text_width(f"{line} {word}") > width:
                yield line
                line = ""
            line = f"{line} {word}" if line else word
            # Split a single word that is wider than the column.
            while self.text_width(line) > width:
                fits = next(n for n in range(2, len(line) + 1) if self.text_width(line[:n]) > width) - 1
                yield line[:fits]
                line = line[fits:]
        yield line

    def draw_paragraph(self, text: str, width: float = 0, left: float = MARGIN_MM) -> None:
        """Draw wrapped text at the current height, and move below it."""
        for line in self.wrap_text(text, width or self.epw):
            self.break_page_unless_fits(self.line_height)
            self.draw_text(left, self.y + 0.75 * self.line_height, line)
            self.y += self.line_height

    def draw_heading(self, text: str, room: float) -> None:
        """Draw a section heading. Start a new page first if less than `room` millimetres are left."""
        self.y += 5
        self.break_page_unless_fits(room)
        with self.bold_text(10):
            self.draw_paragraph(text)
        self.y += 0.5
        self.set_text_style(TEXT_SIZE_PT)

    def break_page_unless_fits(self, height: float) -> None:
        """Start a new page unless `height` millimetres still fit on this one."""
        if self.will_page_break(height):
            self.add_page()

    def draw_box(self, left: float, top: float, width: float, height: float, shade: int) -> None:
        with self.local_context(fill_color=shade):
            self.rect(left, top, width, height, style="F")

    def draw_qr_code(self, code: segno.QRCode, left: float, top: float, size: float) -> None:
        image = BytesIO()
        code.save(image, kind="png", scale=_PIXELS_PER_QR_MODULE, border=0, compresslevel=1)
        self.image(image, left, top, size, size)

    def _record_and_clean_text(self, text: str) -> str:
        if text.isascii() and text.isprintable():
            return text
        text = to_printable(text.translate(_HELVETICA_SUBSTITUTES))
        self.characters.update(text)
        return (
            text if self._has_font else text.encode(_STANDARD_ENCODING, "replace").decode(_STANDARD_ENCODING)
        )
