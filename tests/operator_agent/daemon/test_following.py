"""The whole operator in a closed loop: a real broker, a meter that is 20 s late, and a Modbus inverter."""

from collections import deque

import numpy as np
from pytest import approx

from common.mqtt.message import Message
from common.protocol.codec import encode_from_home
from common.protocol.messages import Presence, RunningSlot
from common.protocol.topics import Topics
from tests.support.sharing import TOML
from tests.support.site import DAY, turns
from tests.support.street import at
from tests.support.sunspec_server import SunSpecServer

METER = 'feeder.meter.grid = { topic = "feeder", unit = "kW" }\n'
FOLLOW = TOML + 'sharing.connection = "single"\ndispatch.follow = true\n'


class Clocked:
    """The daemon's clock, which is made only when the daemon starts."""

    peer = None

    def monotonic(self):
        return self.peer.clock.monotonic() if self.peer else 0


def close_the_loop(start, hour, extra, loads_kw):
    """The battery's power at each 5 s of a slot, and the daemon."""
    with SunSpecServer(clocked := Clocked(), level_kwh=40) as inverter:
        peer = clocked.peer = start(at(DAY, hour) - 1800, FOLLOW + METER + inverter.settings + extra)
        peer.until(lambda: peer.ledger.days.has(DAY))
        peer.clock.advance(1800)
        on_the_way, powers_kw = deque([loads_kw[0]] * 4), []
        for load_kw in loads_kw:
            on_the_way.append(load_kw + inverter.state()[1])
            peer.send(Message("feeder", str(on_the_way.popleft()).encode()))
            peer.until(lambda: peer.daemon.feeds.meter.status(peer.clock.now()).age_seconds == 0)
            peer.daemon.dispatch.step()
            powers_kw.append(inverter.state()[1])
            peer.clock.advance(5)
        status = peer.daemon.status()
    return np.array(powers_kw), status


def test_a_passing_cloud_is_followed_without_oscillation(start):
    loads_kw = np.repeat([-15, 10, -15], [120, 72, 168])
    powers_kw, status = close_the_loop(start, 12, "", loads_kw)
    assert powers_kw[[110, 160, 300]] == approx([15, -10, 15], abs=2)
    assert turns(powers_kw[24:], 2) == 1
    assert (loads_kw + powers_kw).mean() == approx(0, abs=0.2)
    assert status.following and status.members_kw == approx(-15, abs=0.1) and status.faults == []
    assert status.reason == "Storing the members' surplus."


def test_an_import_limit_is_held_by_a_battery_that_would_rather_charge(start):
    bands = '[{ begins = "07:00", price = 60 }, { begins = "22:00", price = 10 }]'
    extra = f"plans.gate = {{ import = {bands}, export = 55 }}\n"
    extra += 'sharing.site_plan = "gate"\nfeeder.max_import_kw = 60\n'
    loads_kw = np.repeat([45, 80], [120, 240])
    powers_kw, status = close_the_loop(start, 6, extra, loads_kw)
    feeder_kw = loads_kw + powers_kw
    assert powers_kw[100] > 10 and feeder_kw.mean() <= 60
    assert max(feeder_kw[:120].max(), feeder_kw[160:].max()) <= 60
    assert status.reason == "Holding the feeder to its import limit of 60 kW."


def test_running_slots_are_asked_for_only_where_no_meter_sees_the_members_alone(start):
    topics = Topics("street")
    for extra, is_wanted in ((TOML, False), (FOLLOW + METER, False), (FOLLOW, True)):
        peer = start(at(DAY, 23, 50), extra, ["ash"])
        peer.send(encode_from_home(topics, "ash", Presence(online=True, sharing=True)))
        assert peer.payload("hello").wants_running_slots == is_wanted
    for _ in range(20):  # the home never answers
        peer.clock.advance(21)
        peer.daemon.step(0.01)
    midnight = at(DAY.replace(day=DAY.day + 1))
    peer.clock.advance(midnight + 60 - peer.clock.now())
    peer.send(encode_from_home(topics, "ash", RunningSlot(start=midnight, seconds=60, net_wh=50)))
    peer.until(lambda: peer.daemon.dispatch.step() or peer.daemon.status().following)
    assert peer.daemon.status().members_kw == approx(3)
