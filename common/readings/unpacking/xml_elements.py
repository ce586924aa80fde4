"""Parses an XML document as a stream, with limits on its size and depth."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from common.errors import InputError
from common.readings.unpacking.sources import Source

# These limits bound memory and time. They were chosen by judgement, well above real documents.
MAX_XML_BYTES = 200_000_000
MAX_XML_DEPTH = 40
MAX_ELEMENTS_BETWEEN_READINGS = 100_000


def stream_elements(
    source: Source, encoding: str, reading_tag: str, group_tag: str
) -> Iterator[tuple[str, Element]]:
    """Yield each element, with its tag, when its end tag is reached.

    Elements tagged `reading_tag` or `group_tag` are then removed from the tree, so that memory use does not
    grow with the file.
    """
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    source.check_size(MAX_XML_BYTES)
    open_elements: list[Element] = []
    elements_since_reading = 0
    with io.TextIOWrapper(source.open(), encoding, errors="replace") as file:
        start = file.read(4096)
        file.seek(0)
        # Skip leading whitespace, which XML forbids before its declaration.
        file.read(len(start) - len(start.lstrip()))
        try:
            for event, element in iterparse(file, ("start", "end")):
                if event == "start":
                    open_elements.append(element)
                    elements_since_reading += 1
                    if (
                        len(open_elements) > MAX_XML_DEPTH
                        or elements_since_reading > MAX_ELEMENTS_BETWEEN_READINGS
                    ):
                        raise InputError(
                            f"{source.name} is past the limit of {MAX_XML_DEPTH} levels, or of "
                            f"{MAX_ELEMENTS_BETWEEN_READINGS:,} elements between readings. "
                            "Check that it is the right file."
                        )
                    continue
                open_elements.pop()
                tag = element.tag.rpartition("}")[2]
                yield tag, element
                if tag in (reading_tag, group_tag) and open_elements:
                    open_elements[-1].remove(element)
                if tag == reading_tag:
                    elements_since_reading = 0
        except DefusedXmlException:
            raise InputError(
                f"{source.name} defines XML entities, which can expand without limit. Remove its DOCTYPE."
            ) from None
        except ParseError as error:
            raise InputError(f"{source.name} is not valid XML: {error}. Download it again.") from None


def fields_in(element: Element) -> dict[str, str]:
    """Return the non-empty text of the element and all its descendants, keyed by tag without namespace."""
    texts = ((child.tag.rpartition("}")[2], (child.text or "").strip()) for child in element.iter())
    return {name: text for name, text in texts if text}
