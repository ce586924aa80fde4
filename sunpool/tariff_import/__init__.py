"""Turns a published tariff into a `[plans.NAME]` table, and names all that the table leaves out."""

import tomllib
from pathlib import Path

from common.documents import read_json, validated
from common.errors import InputError
from common.tariffs import RetailPlan
from sunpool.tariff_import.cdr import draft_from_cdr
from sunpool.tariff_import.cdr_plan import Plan
from sunpool.tariff_import.draft import Draft
from sunpool.tariff_import.urdb import Rate, draft_from_urdb
from sunpool.tariff_import.writing import settings_of

MAX_TARIFF_BYTES = 5_000_000


def import_tariff(path: Path, block: int | None = None) -> Draft:
    """`block`, counted from 1, is the one whose price stands for all, where prices go by the amount used."""
    content = _unwrapped(read_json(path, MAX_TARIFF_BYTES, allow_flags=True), path)
    draft = Draft(path, block)
    if "electricityContract" in content:
        draft_from_cdr(validated(Plan, content, path), draft)
    elif "energyratestructure" in content:
        draft_from_urdb(validated(Rate, content, path), draft)
    else:
        raise InputError(
            f"{path} holds no electricity prices. Give a CDR plan's details (with electricityContract), "
            "or a URDB rate in full detail (with energyratestructure)."
        )
    draft.require_a_choice_of_block()
    validated(RetailPlan, tomllib.loads("\n".join(settings_of(draft))), path)
    return draft


def _unwrapped(content: object, path: Path) -> dict[str, object]:
    """Each service wraps its answer, and people save it with or without the wrapper."""
    if isinstance(content, dict):
        content = content.get("data", content.get("items", content))
    if isinstance(content, list):
        if len(content) != 1:
            raise InputError(
                f"{path} holds {len(content)} rates. Download one alone, by its label (getpage)."
            )
        content = content[0]
    return content if isinstance(content, dict) else {}
