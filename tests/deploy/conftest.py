import socket
import uuid

import pytest

from tests.support.manual import ROOT


@pytest.fixture
def deploy():
    return ROOT / "deploy"


class Supervisor:
    """Hears what a service tells systemd."""

    def __init__(self, channel, name):
        self._channel = channel
        self.environment = {"NOTIFY_SOCKET": f"@{name}"}

    def wait_for(self, state):
        assert any(self._channel.recv(256).decode() == state for _ in range(100))


@pytest.fixture
def supervisor():
    name = f"sunpool-test-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(f"\0{name}")
        channel.settimeout(60)
        yield Supervisor(channel, name)
