import contextlib

import pytest

from common.clock import ManualClock
from operator_agent.daemon.operator import open_operator
from operator_agent.settings import load_operator_settings
from tests.support.rig import Peer
from tests.support.street import write_operator


@pytest.fixture
def start(mosquitto, network, tmp_path):
    """Starts an operator, stopping the one before. Its clock is `peer.clock`."""
    peer = Peer(network, mosquitto.url)
    with contextlib.ExitStack() as stack:

        def start(now, extra="", homes=()):
            stack.close()
            settings = load_operator_settings(write_operator(tmp_path, mosquitto.url, homes, extra))
            peer.clock = ManualClock(now)
            peer.daemon = stack.enter_context(open_operator(settings, peer.clock))
            peer.ledger = peer.daemon.ledger
            peer.message("broadcast/hello")
            return peer

        yield start
