"""Escape users' text for a CSV file, so that a spreadsheet does not run it as a formula."""

# A spreadsheet may run text with these prefixes as a formula. Escaping adds a leading apostrophe. Text that
# already starts with an apostrophe is escaped too, so that removing one always restores the original.
_PREFIXES_TO_ESCAPE = ("=", "+", "-", "@", "\t", "\r", "'")


def escape_formula(text: str) -> str:
    """Prefix an apostrophe if a spreadsheet could take the text for a formula."""
    return f"'{text}" if text.startswith(_PREFIXES_TO_ESCAPE) else text
