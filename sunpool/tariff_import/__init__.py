"""Converts a published tariff to a `[plans.NAME]` table, and lists the terms that it cannot express."""

import tomllib
from datetime import date
from pathlib import Path

from common.documents import read_json, validate_document
from common.errors import InputError
from common.tariffs import RetailPlan
from sunpool.tariff_import.cdr import draft_from_cdr
from sunpool.tariff_import.cdr_plan import Plan
from sunpool.tariff_import.draft import TariffDraft
from sunpool.tariff_import.urdb import Rate, draft_from_urdb
from sunpool.tariff_import.writing import toml_lines

MAX_TARIFF_BYTES = 5_000_000


def import_tariff(
    path: Path, block: int | None = None, *, feed_in: int | None = None, today: date = date.min
) -> TariffDraft:
    """Read a tariff file in the Consumer Data Right (CDR) or Utility Rate Database (URDB) format.

    Some tariffs have price tiers that depend on the amount used. `block` is the number of the tier, counted
    from 1, whose price is then applied to all energy.

    `feed_in` is the number of the CDR feed-in tariff to use, counted from 1, or 0 to use none. If `feed_in`
    is None, the first feed-in tariff that is available today is used. For a plan that has not started yet,
    the plan's first day is used instead of today.
    """
    content = _without_api_envelope(read_json(path, MAX_TARIFF_BYTES, allow_booleans=True), path)
    draft = TariffDraft(path, block)
    if "electricityContract" in content:
        draft_from_cdr(validate_document(Plan, content, path), draft, feed_in, today)
    elif "energyratestructure" in map(str.lower, content):
        if feed_in is not None:
            raise draft.input_error("--feed-in is for CDR plans, and this is a URDB rate. Leave it out.")
        # URDB writes most field names in lower case, but some in camel case, such as dgRules.
        fields = {name.lower(): value for name, value in content.items()}
        draft_from_urdb(validate_document(Rate, fields, path), draft)
    else:
        raise InputError(
            f"{path} holds no electricity prices. Give a CDR plan's details (with electricityContract), "
            "or a URDB rate in full detail (with energyratestructure)."
        )
    draft.require_block_choice()
    validate_document(RetailPlan, tomllib.loads("\n".join(toml_lines(draft))), path)
    return draft


def _without_api_envelope(content: object, path: Path) -> dict[str, object]:
    """Remove the API's `data` or `items` envelope, if the file was saved with it."""
    if isinstance(content, dict):
        content = content.get("data", content.get("items", content))
    if isinstance(content, list):
        if len(content) != 1:
            raise InputError(
                f"{path} holds {len(content)} rates. Download one alone, by its label (getpage)."
            )
        content = content[0]
    return content if isinstance(content, dict) else {}
