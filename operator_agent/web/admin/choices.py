"""Options for the drop-down lists that several forms use. Each option is a stored value and its label."""

LANGUAGES = [("en", "English"), ("de", "German"), ("de-CH", "German (Switzerland)"), ("fr", "French")]
ALLOCATOR_OPTIONS = [
    ("distributor", "The distributor: its files say what was shared"),
    ("own", "Sunpool: from each meter's readings"),
]
ALLOCATION_KEY_OPTIONS = [
    ("proportional", "In proportion to use"),
    ("equal", "In equal parts"),
    ("fixed", "By each member's share"),
    ("none", "Nothing is shared"),
]
TAX_STATUSES = [
    ("", "As the community's plan says"),
    ("not-registered", "Not registered for VAT"),
    ("reverse-charge", "Reverse charge"),
    ("rate", "Charges VAT, at the rate below"),
]


def with_stored_option(options: list[tuple[str, str]], value: str | None) -> list[tuple[str, str]]:
    """Return a drop-down list's options, with the currently stored `value` appended if it is missing.

    Otherwise the list could not show that value, and saving the form would overwrite it.
    """
    return options if not value or value in dict(options) else [*options, (value, value)]
