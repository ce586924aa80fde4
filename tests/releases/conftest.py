import pytest

from tests.releases.mixed_community import MixedCommunity
from tests.releases.release import Release


@pytest.fixture(scope="session")
def release_1_0(tmp_path_factory):
    return Release.from_history("1.0", tmp_path_factory.mktemp("release-1.0"))


@pytest.fixture(scope="session")
def release_1_1(tmp_path_factory):
    return Release.from_history("1.1", tmp_path_factory.mktemp("release-1.1"))


@pytest.fixture(params=["release_1_0", "release_1_1"])
def earlier(request):
    """Each earlier release in turn."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def community(tmp_path, mosquitto, network):
    """Not yet founded."""
    with MixedCommunity(tmp_path, mosquitto.url, network) as community:
        yield community
