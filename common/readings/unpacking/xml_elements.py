"""Streams an XML document, within stated limits."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from common.errors import InputError
from common.readings.unpacking.sources import Source

MAX_XML_BYTES = 200_000_000
MAX_XML_DEPTH = 40
MAX_ELEMENTS_BETWEEN_READINGS = 100_000


def closed_elements(source: Source, encoding: str, reading: str, group: str) -> Iterator[tuple[str, Element]]:
    """Each element as it ends. Those tagged `reading` or `group` are then dropped, so memory stays flat."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    source.check_size(MAX_XML_BYTES)
    open_elements: list[Element] = []
    held = 0
    with io.TextIOWrapper(source.open(), encoding, errors="replace") as file:
        start = file.read(4096)
        file.seek(0)
        file.read(len(start) - len(start.lstrip()))  # XML allows no blank line before its declaration
        try:
            for event, element in iterparse(file, ("start", "end")):
                if event == "start":
                    open_elements.append(element)
                    held += 1
                    if len(open_elements) > MAX_XML_DEPTH or held > MAX_ELEMENTS_BETWEEN_READINGS:
                        raise InputError(
                            f"{source.name} is past the limit of {MAX_XML_DEPTH} levels, or of "
                            f"{MAX_ELEMENTS_BETWEEN_READINGS:,} elements between readings. "
                            "Check that it is the right file."
                        )
                    continue
                open_elements.pop()
                tag = element.tag.rpartition("}")[2]
                yield tag, element
                if tag in (reading, group) and open_elements:
                    open_elements[-1].remove(element)
                if tag == reading:
                    held = 0
        except DefusedXmlException:
            raise InputError(
                f"{source.name} defines XML entities, which can expand without limit. Remove its DOCTYPE."
            ) from None
        except ParseError as error:
            raise InputError(f"{source.name} is not valid XML: {error}. Download it again.") from None


def fields_in(element: Element) -> dict[str, str]:
    """The texts within it, at any depth, by their tags."""
    texts = ((child.tag.rpartition("}")[2], (child.text or "").strip()) for child in element.iter())
    return {name: text for name, text in texts if text}
