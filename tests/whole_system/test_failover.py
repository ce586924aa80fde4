"""The broker that everyone is connected to is killed in the middle of a negotiation."""

import contextlib
import json
import subprocess

import pytest

from common.days import ONE_DAY
from tests.support.live_street import FIRST_DAY, HOMES, LiveStreet
from tests.support.mosquitto import Mosquitto
from tests.support.processes import free_port, program, wait_until
from tests.support.street import at
from tests.support.trapped_daemon import set_trap


def two_mosquittos(folders, stack):
    brokers = [stack.enter_context(Mosquitto.open_to_all(folders.mktemp("broker"))) for _ in range(2)]
    return [broker.url for broker in brokers], brokers[0].process


def three_nats_nodes(folders, stack):
    folder, routes, ports = folders.mktemp("nats"), *([free_port() for _ in range(3)] for _ in range(2))
    nodes = []
    for number, (route, port) in enumerate(zip(routes, ports, strict=True)):
        config = {
            "server_name": f"node-{number}",
            "listen": f"127.0.0.1:{free_port()}",
            "log_file": str(folder / f"{number}.log"),
            "jetstream": {"store_dir": str(folder / str(number))},
            "cluster": {
                "name": "street",
                "listen": f"127.0.0.1:{route}",
                "routes": [f"nats://127.0.0.1:{other}" for other in routes],
            },
            "mqtt": {"listen": f"127.0.0.1:{port}"},
        }
        (folder / f"{number}.conf").write_text(json.dumps(config, indent=1))
        nodes.append(
            stack.enter_context(subprocess.Popen([program("nats-server"), "-c", folder / f"{number}.conf"]))
        )
        stack.callback(nodes[-1].kill)
    wait_until(lambda: any("metadata leader" in log.read_text() for log in folder.glob("*.log")), "a leader")
    assert [node.poll() for node in nodes] == [None] * 3, f"see the logs in {folder}"
    return [f"mqtt://127.0.0.1:{port}" for port in ports], nodes[0]


@pytest.mark.timeout(300)
@pytest.mark.parametrize("cluster", [two_mosquittos, three_nats_nodes])
def test_every_home_still_gets_its_contract(cluster, tmp_path, tmp_path_factory):
    with contextlib.ExitStack() as stack:
        urls, first = cluster(tmp_path_factory, stack)
        street = LiveStreet(tmp_path, urls, stack)
        street.agree()
        set_trap(tmp_path / "operator/trap", "offer", "after", calls_to_spare=1, victim=first.pid)
        street.clock.move_to(at(FIRST_DAY, 12))
        street.wait(lambda: street.ledger.days.has(FIRST_DAY + ONE_DAY), "the day")
        street.agree()
        assert first.poll() == -9
        assert street.ledger.days.absences(FIRST_DAY + ONE_DAY) == dict.fromkeys(HOMES)
        assert f"Lost the connection to {urls[0]}" in (tmp_path / "operator.log").read_text()
