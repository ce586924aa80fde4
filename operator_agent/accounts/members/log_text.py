"""Formatting the entries of the change log as readable text."""

import json
from datetime import datetime, tzinfo

from common.text.formatting import replace_control_characters
from operator_agent.ledger.change_log import FieldChanges, LogEntry

_LABEL_BY_FIELD = {
    "changes": "dated terms",
    "rating_kw": "rating in kW",
    "iban": "IBAN",
    "vat_number": "VAT number",
}


def describe_changes(changes: FieldChanges) -> str:
    """Return one line that names each changed field, with its old and new value."""
    parts = [_describe_change(name, old, new) for name, (old, new) in changes.items()]
    return replace_control_characters("; ".join(parts))


def describe_entry(entry: LogEntry, zone: tzinfo) -> str:
    what = " ".join(filter(None, [entry.subject, entry.home]))
    heading = f"{datetime.fromtimestamp(entry.at, zone):%Y-%m-%d %H:%M}  {entry.author}  {what}"
    return f"{replace_control_characters(heading)}: {describe_changes(entry.changes) or 'details erased'}"


def _describe_change(name: str, old: object, new: object) -> str:
    # If the name is "event", this is not a changed field. `new` then describes something that happened.
    if name == "event":
        return str(new)
    if name == "page_key_sha256":
        return "page key issued" if new else "page key withdrawn"
    label = _LABEL_BY_FIELD.get(name, name.replace("_", " "))
    was, now = (json.dumps(value, ensure_ascii=False) for value in (old, new))
    if old is None:
        return f"{label} set to {now}"
    return f"{label} no longer {was}" if new is None else f"{label} changed from {was} to {now}"
