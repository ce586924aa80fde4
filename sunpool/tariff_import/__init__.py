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
    """Read a CDR or URDB tariff file.

    If prices are tiered by the amount used, `block` (counted from 1) selects the tier that prices every kWh.
    `feed_in` selects one of a CDR plan's feed-in tariffs (counted from 1), or none if it is 0. Otherwise the
    first is taken that applies `today`, or on the plan's first day if that is later.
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
