"""Escape users' text for a CSV file, so that a spreadsheet does not run it as a formula."""

# A spreadsheet may run text with these prefixes as a formula. The apostrophe is included so that escaping can
# always be undone by removing one leading apostrophe.
_PREFIXES_TO_ESCAPE = ("=", "+", "-", "@", "\t", "\r", "'")


def escape_formula(text: str) -> str:
    """Prefix an apostrophe if a spreadsheet could take the text for a formula."""
    return f"'{text}" if text.startswith(_PREFIXES_TO_ESCAPE) else text
