"""What `sunpool home run` costs its gateway, and how soon the daemons stop: `python -m benchmarks.home`.

The home is a real process with everything on: TLS, a meter on a second broker that reports every 10 s,
Home Assistant, three flexible loads, and a day traded under `sharing` behind it. Beside it stands Python with
paho and pydantic. Linux only.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.process import heavy_libraries, resident_mb
from common.mqtt.broker import BrokerSettings
from common.mqtt.link import Link
from common.mqtt.message import Message
from common.mqtt.network import Network
from tests.support.community import Community, wait_for_log
from tests.support.mosquitto import Mosquitto

IDLE_SECONDS = 120
SAMPLE_SECONDS = 10
AT_HOME = """
[local_broker]
url = "{url}"
[meter.grid]
topic = "meter"
unit = "W"
[home_assistant]
enabled = true
"""
LOAD = """
[[loads]]
name = "{name}"
enabled = true
energy_kwh = 7
power_kw = 3.6
from = "{opens}"
until = "{opens}"
min_run_minutes = 60
switch.topic = "loads/{name}"
"""
FLOOR = """
import paho.mqtt.client, pydantic
class Model(pydantic.BaseModel): value: int
print(flush=True)
input()
"""


def cpu_seconds(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def floor_mb() -> float:
    with subprocess.Popen(
        [sys.executable, "-c", FLOOR], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as bare:
        bare.stdout.readline()
        size = resident_mb(bare.pid)
        bare.communicate(b"\n")
    return size


def seconds_to_stop(process: subprocess.Popen) -> float:
    began = time.monotonic()
    process.terminate()
    if process.wait(60):
        sys.exit("A daemon did not stop cleanly.")
    return time.monotonic() - began


def idle_share(pid: int, meter: Link) -> float:
    before, began = cpu_seconds(pid), time.monotonic()
    for sample in range(IDLE_SECONDS // SAMPLE_SECONDS):
        meter.publish([Message("meter", b"%d" % (400 + sample))])
        time.sleep(SAMPLE_SECONDS)
    return (cpu_seconds(pid) - before) / (time.monotonic() - began)


def main(folder: Path) -> None:
    # As installed: compiling every module at each start would cost memory that a gateway never spends.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with (
        Community.founded(folder / "elm", "ann", options=["--model", "sharing"]) as elm,
        Mosquitto.open_to_all(folder) as local,
        Network() as network,
    ):
        with elm.home_toml("ann").open("a") as settings:
            settings.write(AT_HOME.format(url=local.url))
            for name, opens in (("car", "18:00"), ("tank", "00:00"), ("pool", "06:00")):
                settings.write(LOAD.format(name=name, opens=opens))
        meter = Link(network, BrokerSettings(url=local.url), "meter", [], lambda _: None)
        meter.open()
        seconds_to_stop(*elm.start_homes("ann"))
        (home,) = elm.start_homes("ann")
        operator = elm.start("operator", elm.operator_toml)
        wait_for_log(elm.operator_toml, "Connected to")
        if list(elm.negotiate()["homes"]) != ["ann"]:
            sys.exit("The home did not trade.")
        share = idle_share(home.pid, meter)
        size, floor = resident_mb(home.pid), floor_mb()
        print(f"Resident: {size:.1f} MB, {size / floor:.2f} times the bare libraries ({floor:.1f} MB)")
        print(f"Peak resident: {resident_mb(home.pid, 'VmHWM'):.1f} MB")
        print(f"Numerical libraries loaded: {', '.join(heavy_libraries(home.pid)) or 'none'}")
        print(f"Idle: {share:.3%} of a core over {IDLE_SECONDS} s")
        print(
            f"SIGTERM to exit: home {seconds_to_stop(home):.2f} s, operator {seconds_to_stop(operator):.2f} s"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
