import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from common.mqtt.network import Network
from tests.support.mosquitto import Mosquitto

# A job that a page starts lowers its own priority, so the tests running beside it would starve it.
# Starting the tests at nearly the lowest priority (19) keeps the difference small.
os.nice(max(17 - os.nice(0), 0))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=HealthCheck,
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Reference data that lives beside the checkout and is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture
def mosquitto(tmp_path_factory):
    """An open Mosquitto on a free loopback port."""
    with Mosquitto.open_to_all(tmp_path_factory.mktemp("mosquitto")) as broker:
        yield broker


@pytest.fixture
def network():
    with Network() as network:
        yield network


@pytest.fixture(scope="session")
def closed_month(tmp_path_factory):
    from tests.support.treasury import Treasury, found

    made = Treasury(found(tmp_path_factory.mktemp("treasury") / "elm"))
    made.ledger.database.close()
    return made.folder


@pytest.fixture
def treasury(closed_month, tmp_path):
    """A community in euros with one closed month, ready to send and collect."""
    from tests.support.treasury import Treasury

    made = Treasury(shutil.copytree(closed_month, tmp_path / "elm"))
    with made.ledger:
        yield made
