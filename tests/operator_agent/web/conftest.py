from datetime import date

import pytest

from tests.support.ledgers import Street
from tests.support.sharing import TABLES


@pytest.fixture(scope="session")
def billed(tmp_path_factory):
    """Three days billed, on the eve of a clock change. home-04 never answers. Tests only read it."""
    street = Street(tmp_path_factory.mktemp("billed"))
    return street.live(date(2025, 10, 1), date(2025, 10, 4), absent=["home-04"])


@pytest.fixture(scope="session")
def switched(tmp_path_factory):
    """Four days billed from 30 October, all but the first under `sharing`. Tests only read it."""
    street = Street(
        tmp_path_factory.mktemp("switched"), 8, **TABLES | {"market": {"sharing_from": "2025-10-31"}}
    )
    return street.live(date(2025, 10, 30), date(2025, 11, 3), absent=["home-04"])
