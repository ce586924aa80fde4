"""Updates the translation catalogues with the messages found in the source code and templates.

To start a catalogue for a new language, pass its code as an argument, such as `it` for Italian.
"""

import sys

from babel.messages.catalog import Catalog
from babel.messages.extract import DEFAULT_KEYWORDS, extract_from_dir
from babel.messages.pofile import read_po, write_po

from operator_agent.translation import CATALOGUES

_EXTRACTOR_BY_FILE_PATTERN = [("**.py", "python"), ("**.html", "jinja2.ext:babel_extract")]


def extract_messages() -> Catalog:
    """Return every message that the server's code and templates mark for translation."""
    template = Catalog(project="Sunpool")
    keywords = {**DEFAULT_KEYWORDS, "translatable": None}
    for _file, _line, message, *_rest in extract_from_dir(
        CATALOGUES.parents[1], _EXTRACTOR_BY_FILE_PATTERN, keywords=keywords
    ):
        template.add(message)
    return template


def update_catalogues(new_codes: list[str]) -> None:
    template = extract_messages()
    for code in {*new_codes, *(file.stem for file in CATALOGUES.glob("*.po"))}:
        path, catalogue = CATALOGUES / f"{code}.po", Catalog(code, project="Sunpool", fuzzy=False)
        if path.exists():
            with path.open("rb") as old:
                catalogue = read_po(old, locale=code)
        catalogue.update(template, no_fuzzy_matching=True, update_creation_date=False)
        with path.open("wb") as file:
            write_po(file, catalogue, width=110, sort_output=True, ignore_obsolete=True)


if __name__ == "__main__":
    update_catalogues(sys.argv[1:])
