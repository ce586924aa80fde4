from pytest import approx

from common.clock import ManualClock
from common.mqtt.message import Message
from common.service import Faults
from operator_agent.ledger import Ledger
from operator_agent.settings import load_operator_settings
from operator_agent.trading.feeds.feeder import FeederFeed
from tests.support.meters import T0
from tests.support.street import write_operator


def test_a_frozen_feeder_counter_is_reported_and_its_slots_are_left_out(tmp_path):
    meter = 'feeder.meter.grid = { topic = "feeder", unit = "kWh" }'
    settings = load_operator_settings(write_operator(tmp_path, "mqtt://127.0.0.1", [], meter))
    clock, faults = ManualClock(T0), Faults()
    with Ledger(settings) as ledger:
        feeds = FeederFeed(settings, ledger, clock, faults)
        for minute in range(0, 361, 5):
            feeds.on_message(Message("feeder", b"%d" % (60 if 60 < minute < 300 else minute)))
            feeds.tick()
            clock.advance(300)
        stored = dict(ledger.meters.feeder_without_battery(T0, T0 + 86_400).known())
    assert stored == approx({T0 + 1800 * slot: 30 for slot in (0, 1, 10, 11)})
    assert "meter is frozen" in faults.sentences[0]


def test_slots_in_which_dispatch_doubted_the_meter_are_left_out(tmp_path):
    meter = 'feeder.meter.grid = { topic = "feeder", unit = "kWh" }'
    settings = load_operator_settings(write_operator(tmp_path, "mqtt://127.0.0.1", [], meter))
    clock = ManualClock(T0)
    with Ledger(settings) as ledger:
        feeds = FeederFeed(settings, ledger, clock, Faults())
        for minute in range(0, 121, 5):
            feeds.on_message(Message("feeder", b"%d" % minute))
            feeds.tick(is_doubted=50 <= minute <= 70)
            clock.advance(300)
        stored = dict(ledger.meters.feeder_without_battery(T0, T0 + 86_400).known())
    assert list(stored) == [T0, T0 + 3 * 1800]
