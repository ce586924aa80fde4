"""`commission` and `check`, as an operator runs them."""

import signal
import subprocess

import pytest

from common.clock import SystemClock
from tests.support.processes import SUNPOOL, sunpool, wait_until
from tests.support.street import write_operator
from tests.support.sunspec_server import SunSpecServer


def test_it_asks_first_and_a_lost_terminal_ends_it_cleanly(tmp_path):
    with SunSpecServer(SystemClock()) as inverter:
        config = write_operator(tmp_path, "mqtt://127.0.0.1:1", [], inverter.settings)
        command = [*SUNPOOL, "operator", "commission", config]
        declined = subprocess.run(command, input="\n", capture_output=True, text=True, timeout=60)
        assert "charges the battery at 20 kW" in declined.stdout
        assert (declined.returncode, inverter.writes) == (1, [])
        with subprocess.Popen([*command, "--yes"], stdout=subprocess.PIPE, text=True) as process:
            try:
                wait_until(lambda: inverter.writes, "the first set-point")
                process.send_signal(signal.SIGHUP)
                output = process.communicate(timeout=60)[0]
            finally:
                process.kill()
        assert process.returncode == 1 and "The battery is set to zero." in output


@pytest.mark.parametrize(
    ("lacking", "extra", "status", "words"),
    [
        ((), "", 0, "note  The battery has not been commissioned"),
        ({"InOutWRte_RvrtTms"}, "", 1, "has no revert timer, so a set-point would outlive"),
        ({"InOutWRte_RvrtTms"}, "dispatch.require_revert_timer = false\n", 0, "note  It has no revert timer"),
    ],
)
def test_check_fails_an_inverter_that_would_refuse_every_power(
    mosquitto, tmp_path, lacking, extra, status, words
):
    with SunSpecServer(SystemClock(), (124,), lacking=lacking) as inverter:
        done = sunpool(
            "operator", "check", write_operator(tmp_path, mosquitto.url, [], inverter.settings + extra)
        )
        assert (done.returncode, words in done.stdout, inverter.writes) == (status, True, [])
