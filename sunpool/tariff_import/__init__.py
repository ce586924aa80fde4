"""Converts a published tariff to a `[plans.NAME]` table, and lists the terms that it cannot express."""

import tomllib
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


def import_tariff(path: Path, block: int | None = None) -> TariffDraft:
    """Read a CDR or URDB tariff file.

    If prices are tiered by the amount used, `block` (counted from 1) selects the tier that prices every kWh.
    """
    content = _unwrap(read_json(path, MAX_TARIFF_BYTES, allow_booleans=True), path)
    draft = TariffDraft(path, block)
    if "electricityContract" in content:
        draft_from_cdr(validate_document(Plan, content, path), draft)
    elif "energyratestructure" in content:
        draft_from_urdb(validate_document(Rate, content, path), draft)
    else:
        raise InputError(
            f"{path} holds no electricity prices. Give a CDR plan's details (with electricityContract), "
            "or a URDB rate in full detail (with energyratestructure)."
        )
    draft.require_block_choice()
    validate_document(RetailPlan, tomllib.loads("\n".join(toml_lines(draft))), path)
    return draft


def _unwrap(content: object, path: Path) -> dict[str, object]:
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
