from contextlib import ExitStack

import pytest
from pytest import approx

from common.clock import ManualClock
from common.service import Faults
from operator_agent.control.dispatch.thread import DispatchThread
from operator_agent.control.drivers.driver import AtLimitError, BatteryError
from operator_agent.control.drivers.inverter import open_inverter
from operator_agent.settings import load_operator_settings
from tests.support.battery_servers import SERVERS, BatteryServer, OpenEmsServer, number, words
from tests.support.street import write_operator

every_preset = pytest.mark.parametrize("preset", SERVERS)


@pytest.fixture
def clock():
    return ManualClock()


@pytest.fixture
def connect(clock, tmp_path):
    with ExitStack() as stack:

        def start(preset, server=None, extra=""):
            server = stack.enter_context(server or SERVERS[preset](clock))
            text = server.settings(preset) + extra
            start.settings = load_operator_settings(write_operator(tmp_path, "mqtt://127.0.0.1:1", [], text))
            battery = open_inverter(start.settings)
            stack.callback(battery.close, 0)
            return server, battery

        yield start


def drive(battery, clock, power_kw, seconds):
    """Steps as the dispatcher does, and returns the faults."""
    faults = []
    for _ in range(seconds // 5):
        battery.read(clock.now())
        try:
            battery.command(power_kw, clock.now())
        except BatteryError as error:
            faults.append(str(error))
        clock.advance(5)
    return faults


@every_preset
def test_positive_charges_and_the_setpoint_never_lapses(connect, clock, preset):
    server, battery = connect(preset)
    for power_kw, level_kwh in ((24, 44), (-12, 42)):
        assert drive(battery, clock, power_kw, 600) == []
        assert server.state() == (approx(level_kwh), power_kw)
        state = battery.read(clock.now())
        assert (state.level_kwh, state.power_kw) == (approx(level_kwh, abs=0.41), approx(power_kw))


@every_preset
def test_the_battery_stops_when_the_operator_dies_even_if_another_program_polls_it(connect, clock, preset):
    server, battery = connect(preset)
    battery.command(12, clock.now())
    clock.advance(59)
    assert battery.measure(clock.now()).power_kw == approx(12)
    clock.advance(2)
    assert server.state()[1] == 0


@every_preset
def test_a_dropped_link_is_mended_and_shutdown_leaves_zero(connect, clock, preset):
    server, battery = connect(preset)
    battery.command(12, clock.now())
    server.drop_links()
    battery.command(-6, clock.now())
    assert server.state()[1] == -6
    battery.close(clock.now())
    assert server.state()[1] == 0


@pytest.mark.parametrize(("preset", "address"), [("victron", 40), ("openems", 706), ("pixii", 39_905)])
def test_a_refused_setpoint_does_not_keep_the_old_one_alive(connect, clock, preset, address):
    server, battery = connect(preset)
    drive(battery, clock, 12, 5)
    server.refused.add(address)
    faults = drive(battery, clock, -12, 65)
    assert f"refused a write to register {address}" in faults[0]
    assert server.state()[1] == 0
    server.refused.clear()
    drive(battery, clock, -12, 30)
    assert server.state()[1] == -12


def test_a_link_that_always_breaks_at_the_second_phase_does_not_keep_its_old_power_alive(connect, clock):
    server, battery = connect("victron")
    drive(battery, clock, 12, 5)
    write = server._write

    def hang_up_at_l2(unit, address, values):
        if address == 40:
            raise ConnectionError
        return write(unit, address, values)

    server._write = hang_up_at_l2
    assert "does not answer" in drive(battery, clock, -12, 65)[0]
    assert server.state()[1] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_beyond_the_register_is_limited_and_never_wraps(connect, clock, sign):
    server, battery = connect("victron-single-phase")
    with pytest.raises(AtLimitError) as raised:
        battery.command(sign * 40, clock.now())
    assert server.state()[1] == raised.value.power_kw == sign * 32.767
    assert battery.check_control(40) == ["Its set-point holds 32.767 kW at most. Lower max_power_kw to that."]


def test_victron_has_its_stored_mode_written_once_and_its_timeout_may_be_ten_seconds(connect, clock):
    server, battery = connect("victron")
    server.watchdog_seconds = 10
    drive(battery, clock, 12, 300)
    assert server.state()[0] == approx(41)
    assert [values for address, values in server.writes if address == 2902] == [[3]]


def test_a_load_on_victrons_output_is_not_booked_as_charging(connect, clock):
    server, battery = connect("victron")
    server.ac_out_w = 3000
    battery.command(12, clock.now())
    assert battery.measure(clock.now()).power_kw == approx(server.state()[1]) == 9


@pytest.mark.parametrize(
    ("preset", "make"),
    [
        ("victron-single-phase", SERVERS["victron"]),
        ("openems", lambda clock: OpenEmsServer(clock, ("_sum", "meter0", "ess0"))),
        ("pixii", SERVERS["openems"]),
    ],
)
def test_nothing_is_written_to_a_battery_that_the_map_does_not_fit(connect, clock, preset, make):
    server, battery = connect(preset, make(clock))
    assert "[dispatch.modbus]" in drive(battery, clock, 12, 5)[0]
    assert (battery.read(clock.now()), server.writes) == (None, [])


def test_values_marked_as_unavailable_are_not_believed(connect, clock):
    server, battery = connect("openems")
    server.overrides[604] = [0x7FC0, 0]
    assert battery.measure(clock.now()).power_kw is None
    for raw, seen in ((0xFFFF, "no charge level"), (500, "a charge level of 500%")):
        server.overrides[602] = [raw]
        with pytest.raises(BatteryError, match=seen):
            battery.measure(clock.now())


def test_the_daemon_doubts_an_impossible_level(connect, clock):
    server, _ = connect("pixii")
    faults = Faults()
    dispatch = DispatchThread(connect.settings, clock, faults, publish=None)
    dispatch.step()
    server.overrides[40_132] = [0]
    clock.advance(5)
    dispatch.step()
    dispatch.stop()
    assert "level jumped from 40.0 to 0.0 kWh" in " ".join(faults.sentences)


class OddServer(BatteryServer):
    """Has the low word first, tenths of a kW, measurements on another unit, and a constant keep-alive."""

    units, functions, raw = (1, 7), (4, 6, 16), 0

    def _commanded_kw(self):
        return -self.raw / 10

    def _records(self, unit):
        return (
            {0: words("f", self._percent() / 100)[::-1], 2: words("i", self.raw)[::-1]} if unit == 7 else {}
        )

    def _write(self, _unit, address, values):
        if address == 10:
            self.raw = number("i", values[::-1])
        elif (address, values) == (20, [85]):
            self._feed_watchdog()
        return True

    def _answer(self, unit, request):
        is_keep_alive = request[1:3] == bytes([0, 20])
        return bytes([0x90, 1]) if is_keep_alive and request[0] != 6 else super()._answer(unit, request)


def test_a_map_of_ones_own(connect, clock):
    low, unit_7 = 'word_order = "low_first"', "unit_id = 7, read_function = 4"
    extra = f"""
        dispatch.modbus.watchdog_seconds = 60
        dispatch.modbus.setpoint = [{{ address = 10, type = "int32", scale = 100, sign = -1, {low} }}]
        dispatch.modbus.level = {{ address = 0, type = "float32", scale = 100, {low}, {unit_7} }}
        dispatch.modbus.power = [{{ address = 2, type = "int32", scale = 100, sign = -1, {low}, {unit_7} }}]
        dispatch.modbus.heartbeat = {{ address = 20, min = 85, max = 85, write_function = 6 }}
    """
    server, battery = connect(None, OddServer(clock), extra)
    assert drive(battery, clock, 24, 150) == []
    state = battery.read(clock.now())
    assert (state.level_kwh, state.power_kw) == approx(server.state()) == (41, 24)
    assert "flash memory" in battery.check_control(40)[0]
