"""Users' text in a CSV file that a spreadsheet will open."""

# The apostrophe is here too, so that a reader can always take one off.
_RISKY_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def never_a_formula(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text."""
    return f"'{text}" if text.startswith(_RISKY_STARTS) else text
