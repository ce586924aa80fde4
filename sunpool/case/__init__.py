"""A case: one trading day in a JSON file, with every home's demand and PV. See docs/formats.md."""

from collections.abc import Mapping
from pathlib import Path

from common.documents import read_json, validate_document
from common.errors import InputError
from common.market_model import Model
from operator_agent.market.rules.market import require_supported
from sunpool.case.paper import Case
from sunpool.case.sharing import SharingCase

MAX_CASE_BYTES = 100_000_000


AnyCase = Case | SharingCase


def parse_case(data: object, source: object, model: Model | None) -> AnyCase:
    """Validate a case, and check that it can be traded under `model` (None: the case's default model)."""
    is_sharing = isinstance(data, Mapping) and "sharing" in data
    case = (
        validate_document(SharingCase, data, source) if is_sharing else validate_document(Case, data, source)
    )
    try:
        require_supported(case, case.market(model).model)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return case


def read_case(path: Path, model: Model | None = None) -> AnyCase:
    return parse_case(read_json(path, MAX_CASE_BYTES), path, model)
