"""Property tests with random loads and devices, across midnight and daylight-saving changes."""

from datetime import date
from itertools import pairwise

import numpy as np
import pytest

from common.days import ONE_DAY
from tests.support.loads import drawn_load
from tests.support.relays import Evcc, Relay, ShellyGen1, ShellyGen2, Tasmota
from tests.support.street import at

# Saturdays. The clocks change in the night after the first two.
EVES = [date(2025, 10, 4), date(2026, 4, 4), date(2025, 6, 7)]


def drawn_house(house, seed):
    chance, start, loads = np.random.default_rng(seed), at(EVES[seed % 3]), []
    for name in ("one", "two"):
        load = drawn_load(chance, name) | {"switch": {"fail_safe": str(chance.choice(["on", "off"]))}}
        kinds = [Relay, Evcc] if "kind" in load else [Relay, ShellyGen1, ShellyGen2, Tasmota]
        loads.append((kinds[chance.integers(len(kinds))], load))
    prices = [{"begins": f"{hour:02}:00", "price": int(chance.integers(5, 60))} for hour in range(0, 24, 2)]
    home = house(
        start, *loads, plan={"import": prices, "export": 5}, forecast={"profile": {"pv_kw": seed % 4 * 2}}
    )
    end = at(EVES[seed % 3] + 2 * ONE_DAY, 6)
    windows = [each for each in home.scheduler.windows(start, end) if start <= each.start < each.end <= end]
    assert {window.load.name for window in windows} == {"one", "two"}
    return home, chance, windows, end


def minutes_over(home, window):
    load = window.load
    return (home.relays[load.name].kwh(window.start, window.end) - load.energy_kwh) / load.power_kw * 60


def could_not_make_up(window, gone_at, back_at):
    """Return whether an outage leaves the load off with too little of its window left to finish."""
    load = window.load
    last_start = window.end - 3600 * (1 + load.energy_kwh / load.power_kw)
    return load.switch.fail_safe == "off" and gone_at < window.end and back_at > last_start


@pytest.mark.parametrize("seed", range(3))
def test_left_in_peace_a_load_gets_its_energy_within_its_window_its_power_and_its_least_run(house, seed):
    home, _, windows, end = drawn_house(house, seed)
    home.run_to(end)
    assert home.faults.sentences == []
    # A minimum run time may use up the five-minute reserve.
    assert all(-0.1 < minutes_over(home, window) < 5 for window in windows)
    for load in home.settings.loads:
        relay, own = (
            home.relays[load.name],
            [w for w in home.scheduler.windows(at(EVES[seed % 3]), end) if w.load == load],
        )
        for start, stop, kw in relay.spans:
            assert any(window.start <= start and stop <= window.end for window in own)
            assert load.lowest_power_kw - 0.01 <= kw <= load.power_kw
        runs = zip(relay.switched_at[::2], relay.switched_at[1::2], strict=False)
        assert all(
            off - on >= load.min_run_minutes * 60 for on, off in runs if on >= windows[0].start + 86_400
        )


@pytest.mark.parametrize("seed", range(3, 7))
def test_restarts_lost_messages_and_a_lost_broker_never_leave_a_load_short(house, seed):
    home, chance, windows, end = drawn_house(house, seed)
    home.is_lost, restarts = lambda: chance.random() < 0.1, []
    while home.true.now() < end:
        home.run_to(min(home.true.now() + 60 * int(chance.integers(60, 480)), end))
        back_at = home.true.now() + 60 * int(chance.integers(1, 40))
        if any(could_not_make_up(window, home.true.now(), back_at) for window in windows):
            home.start()
        elif chance.integers(2):
            home.die()
            home.run_to(back_at)
            home.start()
        else:
            home.send(home.board.wills().values())
            home.is_connected = False
            home.run_to(back_at)
            home.is_connected = True
        restarts.append(home.true.now())
    assert home.faults.sentences == []
    for window in windows:
        upsets = sum(window.start < instant < window.end + 2400 for instant in restarts)
        assert -3 < minutes_over(home, window) < 15 + 70 * upsets
    for relay in home.relays.values():
        assert sum(b - a < 300 for a, b in pairwise(relay.switched_at)) <= 2 * len(restarts)
