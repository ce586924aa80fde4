from datetime import date

import pytest

from tests.support.ledgers import Street


@pytest.fixture(scope="session")
def billed(tmp_path_factory):
    """Three days billed, on the eve of a clock change. home-04 never answers. Tests only read it."""
    street = Street(tmp_path_factory.mktemp("billed"))
    return street.live(date(2025, 10, 1), date(2025, 10, 4), absent=["home-04"])
