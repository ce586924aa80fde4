"""Runs a real daemon on a clock that a test can move, with a trap that can spring at any step.

python -m tests.support.trapped_daemon operator|home SETTINGS CONTROL_FOLDER
"""

import functools
import json
import logging
import os
import pkgutil
import signal
import sys
from pathlib import Path

from common.meter.meter import Meter
from tests.support.shared_clock import SharedClock

STEPS = {
    "operator": {
        "offer": "operator_agent.ledger.days:DayRepository.record_offer",
        "answer": "operator_agent.market.negotiation.negotiation:Negotiation.receive",
        "commit": "operator_agent.ledger.days:DayRepository.commit",
        "announce": "operator_agent.daemon.mqtt_negotiation:MqttNegotiation.announce",
        "reading": "operator_agent.ledger.meters:MeterRepository.add_readings",
        "receipt": "operator_agent.daemon.responder:Responder.replies",
        "books": "operator_agent.ledger.settlements:SettlementRepository.record",
        "settle": "operator_agent.accounts.settlement.settler:Settler.settle",
    },
    "home": {
        "position": "household_agent.records.trades:TradeRepository.add_position",
        "verdict": "household_agent.records.trades:TradeRepository.add_verdict",
        "reading": "household_agent.records.readings:ReadingRepository.add",
        "receipt": "household_agent.metering.reporter:MeterReporter.on_receipt",
        "statement": "household_agent.records.trades:TradeRepository.add_statement",
    },
}


def set_trap(path, step, moment, calls_to_spare=0, victim=None):
    """The victim is a process id. Without one, the daemon kills itself."""
    path.with_name("draft").write_text(json.dumps([step, moment, calls_to_spare, victim]))
    path.with_name("draft").replace(path)


def _pass(trap, step, moment):
    if not trap.exists():
        return
    wanted_step, wanted_moment, spared, victim = json.loads(trap.read_text())
    if (wanted_step, wanted_moment) != (step, moment):
        return
    if spared:
        set_trap(trap, step, moment, spared - 1, victim)
        return
    if victim:
        os.kill(victim, signal.SIGKILL)
    trap.unlink()
    if not victim:
        os.kill(os.getpid(), signal.SIGKILL)


def _rig(trap, step, target):
    owner, _, name = target.rpartition(".")
    method = getattr(pkgutil.resolve_name(owner), name)

    @functools.wraps(method)
    def rigged(*arguments):
        _pass(trap, step, "before")
        result = method(*arguments)
        if (
            step != "receipt"
            or owner.endswith("MeterReporter")
            or any(m.topic.endswith("/receipt") for m in result)
        ):
            _pass(trap, step, "after")
        return result

    setattr(pkgutil.resolve_name(owner), name, rigged)


def _report_samples(path):
    """Lets the test move the clock on as soon as the meter has been heard."""
    on_message = Meter.on_message

    def reporting(meter, message, now):
        on_message(meter, message, now)
        os.utime(path, (now, now))

    path.touch()
    os.utime(path, (0, 0))
    Meter.on_message = reporting


def main(role, settings, control):
    logging.basicConfig(level=logging.INFO)
    for step, target in STEPS[role].items():
        _rig(settings.with_name("trap"), step, target)
    _report_samples(settings.with_name("heard"))
    if role == "operator":
        from operator_agent.daemon.launch import run_operator as run
        from operator_agent.settings import load_operator_settings as load
    else:
        from household_agent.daemon.home import run_home as run
        from household_agent.settings import load_home_settings as load
    run(load(settings), SharedClock(control), idle_seconds=0.03)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
