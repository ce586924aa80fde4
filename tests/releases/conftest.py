import pytest

from tests.releases.mixed_community import MixedCommunity
from tests.releases.release import Release


@pytest.fixture(scope="session")
def release_1_0(tmp_path_factory):
    return Release.from_history("1.0", tmp_path_factory.mktemp("release-1.0"))


@pytest.fixture
def community(tmp_path, mosquitto, network):
    """Not yet founded."""
    with MixedCommunity(tmp_path, mosquitto.url, network) as community:
        yield community
