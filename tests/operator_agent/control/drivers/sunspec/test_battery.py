from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from pytest import approx

from common.clock import ManualClock
from operator_agent.control.drivers import modbus_link
from operator_agent.control.drivers.driver import BatteryError, BatteryState
from operator_agent.control.drivers.sunspec.battery import SunSpecBattery
from operator_agent.settings.dispatch import DispatchSettings
from tests.support.sunspec_server import SunSpecServer

MODERN, OLDER = (701, 704, 713), (124,)
TIMERS = {"WSetRvrtTms", "InOutWRte_RvrtTms"}
POWERS = {"WSet", "InWRte", "OutWRte"}
both = pytest.mark.parametrize("models", [MODERN, OLDER], ids=["704", "124"])


@pytest.fixture
def clock():
    return ManualClock(0)


@pytest.fixture
def connect(clock):
    with ExitStack() as stack:

        def start(models=MODERN, settings=None, **options):
            server = stack.enter_context(SunSpecServer(clock, models, **options))
            settings = DispatchSettings(
                mode="sunspec", host="127.0.0.1", port=server.port, **(settings or {})
            )
            battery = SunSpecBattery(settings, 80)
            stack.callback(battery.close, 0)
            return server, battery

        yield start


def drive(battery, clock, power_kw, seconds):
    for _ in range(seconds // 10):
        battery.command(power_kw, clock.now())
        clock.advance(10)


@both
def test_positive_charges_and_the_setpoint_never_lapses(connect, clock, models):
    server, battery = connect(models)
    drive(battery, clock, 20, 900)
    assert battery.read(clock.now()).level_kwh == approx(45, abs=0.01)
    drive(battery, clock, -8, 900)
    state = battery.read(clock.now())
    assert server.state() == (approx(43), approx(-8))
    assert state.power_kw == (-8 if 701 in models else None)
    assert sum(name in ("WSet", "InWRte") for name, _ in server.writes) == 1800 / 30
    assert sum(name in ("WSetMod", "ChaGriSet") for name, _ in server.writes) == 1


@pytest.mark.parametrize(("models", "afterwards_kw"), [(MODERN, 0), (OLDER, -1)])
def test_the_setpoint_expires_when_the_operator_dies(connect, clock, models, afterwards_kw):
    server, battery = connect(models, own_mode_kw=-1)
    battery.command(20, 0)
    clock.advance(89)
    assert server.state()[1] == approx(20)
    clock.advance(2)
    assert server.state()[1] == afterwards_kw


@both
def test_it_is_reasserted_after_a_dropped_link(connect, models):
    server, battery = connect(models)
    battery.command(20, 0)
    server.drop_links()
    server.writes.clear()
    assert battery.read(1).measured_at == 1
    battery.command(20, 2)
    assert POWERS & dict(server.writes).keys()


@both
@pytest.mark.parametrize("loss", [{"WSetEna": 0, "StorCtl_Mod": 0}, dict.fromkeys(TIMERS, 0)])
def test_it_is_reasserted_when_the_device_loses_it(connect, clock, models, loss):
    server, battery = connect(models)
    battery.command(20, 0)
    server.points.update(loss)
    battery.command(20, 1)
    assert server.state()[1] == approx(20)
    assert sum(server.points[name] for name in TIMERS) == 90


@both
@pytest.mark.parametrize(
    ("fault", "names", "words"),
    [
        ("ignored", POWERS, "did not keep the set-point"),
        ("refused", POWERS, "Modbus exception 3"),
        ("ignored", TIMERS, "did not keep its revert timer"),
        ("lacking", TIMERS, "has no revert timer"),
        ("lacking", POWERS, "offers neither"),
    ],
)
def test_a_setpoint_that_is_not_taken_is_an_error(connect, models, fault, names, words):
    server, battery = connect(models)
    setattr(server, fault, names)
    with pytest.raises(BatteryError, match=words):
        battery.command(20, 0)
    assert server.state()[1] == 0
    setattr(server, fault, set())
    battery.command(20, 1)
    assert server.state()[1] == approx(20)


@both
@pytest.mark.parametrize("fault", ["ignored", "refused"])
def test_the_old_setpoint_runs_out_while_a_new_one_is_not_taken(connect, clock, models, fault):
    server, battery = connect(models)
    battery.command(20, 0)
    setattr(server, fault, POWERS)
    clock.advance(60)
    with pytest.raises(BatteryError):
        battery.command(-20, 60)
    clock.advance(31)
    assert server.state()[1] == 0


@both
def test_optional_points_may_be_absent(connect, models):
    lacking = {*TIMERS, "WSetRvrt", "WSetEnaRvrt", "ChaGriSet", "W_SF"}
    server, battery = connect(models, {"require_revert_timer": False}, lacking=lacking)
    battery.command(20, 0)
    assert (server.state()[1], battery.read(0).power_kw) == (approx(20), None)


def test_it_falls_back_on_124_where_704_has_no_watts(connect):
    server, battery = connect((*MODERN, 124), lacking={"WSet", "SoC"}, base=50_000)
    battery.command(-10, 0)
    assert (server.state()[1], battery.read(0).level_kwh) == (approx(-10), 40)


@both
def test_scale_factors_are_the_devices(connect, models):
    server, battery = connect(models, max_power_kw=20, level_kwh=20)
    server.points.update(
        WSet_SF=-1, W_SF=0, Pct_SF=0, ChaState_SF=-1, InOutWRte_SF=0, WChaMax_SF=3, WChaMax=20
    )
    battery.command(-7, 0)
    assert (server.state()[1], battery.read(0).level_kwh) == (approx(-7), approx(20))


def test_more_than_the_device_can_give_is_reported(connect):
    server, battery = connect(OLDER)
    with pytest.raises(BatteryError, match="limit of 40 kW"):
        battery.command(50, 0)
    assert server.state()[1] == approx(40)


@both
def test_a_missing_level_is_never_zero(connect, models):
    _, battery = connect(models, lacking={"SoC", "ChaState"})
    assert battery.read(0) is None
    with pytest.raises(BatteryError, match="no charge level"):
        battery.measure(0)


def test_an_unreachable_battery_goes_stale_and_raises(connect):
    server, battery = connect()
    battery.read(0)
    server.stop()
    assert battery.read(60).measured_at == 0
    assert battery.read(61) is None
    with pytest.raises(BatteryError, match="does not answer"):
        battery.command(20, 61)


@pytest.mark.parametrize(
    ("settings", "base", "words"), [({"unit_id": 7}, 40_000, "exception 11"), ({}, 1000, "no SunSpec")]
)
def test_the_wrong_device_is_named(connect, settings, base, words):
    with pytest.raises(BatteryError, match=words):
        connect(settings=settings, base=base)[1].measure(0)


def test_nothing_is_written_to_a_register_map_that_has_moved(connect):
    server, battery = connect()
    battery.read(0)
    server.lay_out((713, 704, 701))
    with pytest.raises(BatteryError, match="changed its register map"):
        battery.command(20, 0)
    assert server.writes == []
    battery.command(20, 1)
    assert server.state()[1] == 20


def test_a_silent_device_is_given_up_and_taken_up_again(connect, monkeypatch):
    server, battery = connect()
    server.silent = True
    with monkeypatch.context() as patch, pytest.raises(BatteryError, match="does not answer"):
        patch.setattr(modbus_link, "CALL_SECONDS", 0.1)
        battery.command(20, 0)
    server.silent = False
    battery.command(20, 1)
    assert server.state()[1] == 20


def test_a_device_too_slow_to_walk_in_one_call_is_walked_over_several(connect, monkeypatch):
    _, battery = connect()
    # Each look at the real clock costs 4 s, so a call has time for four or five requests.
    ticks = iter(range(10_000))
    monkeypatch.setattr(modbus_link, "time", SimpleNamespace(monotonic=lambda: next(ticks) * 4))
    assert battery.read(0) is None
    assert any(battery.read(0) for _ in range(5))


@both
def test_close_leaves_it_idle_for_good(connect, clock, models):
    server, battery = connect(models, own_mode_kw=-5)
    battery.command(20, 0)
    battery.close(0)
    clock.advance(3600)
    assert server.state() == (40, 0)


@pytest.mark.parametrize(
    "models",
    [(101, 124), (102, 124), (103, 124), (111, 124), (112, 124), (113, 124), (124, 160), (704, 802)],
    ids=str,
)
def test_level_and_power_are_read_from_whichever_models_there_are(connect, models):
    _, battery = connect(models, level_kwh=20)
    for power_kw in (12, -7, 0):
        battery.command(power_kw, 0)
        assert battery.measure(0) == BatteryState(approx(20), approx(power_kw), 0)


@pytest.mark.parametrize(
    ("models", "lacking", "power_kw"),
    [
        ((113, 124, 160), (), 12),
        ((103, 124, 160, 802), ("IDStr7", "IDStr8"), 12),
        ((103, 124, 160), ("IDStr7", "IDStr8"), None),
    ],
)
def test_an_inverters_own_panels_are_not_taken_for_the_battery(connect, models, lacking, power_kw):
    server, battery = connect(models, lacking=lacking)
    server.pv_kw = 5
    battery.command(12, 0)
    assert battery.measure(0).power_kw == power_kw


@pytest.mark.parametrize(("sign", "lacking"), [(-1, ()), (1, ("BankChaSt",))])
def test_a_banks_direction_is_its_status_or_else_a_generators(connect, sign, lacking):
    server, battery = connect((704, 802), lacking=lacking)
    server.power_sign = sign
    battery.command(12, 0)
    assert battery.measure(0).power_kw == 12


def test_a_float_that_is_not_implemented_is_no_power(connect):
    assert connect((113, 124), lacking={"W"})[1].measure(0).power_kw is None


@both
@pytest.mark.parametrize("fault", ["ignored", "refused"])
def test_our_polling_does_not_keep_an_old_power_alive(connect, clock, models, fault, monkeypatch):
    monkeypatch.setattr("operator_agent.control.drivers.sunspec.battery._READ_BACK_PAUSES", [0])
    server, battery = connect(models)
    server.reads_restart_timer = True
    battery.command(20, 0)
    setattr(server, fault, POWERS)
    while clock.now() < 100:
        clock.advance(5)
        battery.read(clock.now())
        with pytest.raises(BatteryError):
            battery.command(-20, clock.now())
    assert server.state()[1] == 0
    setattr(server, fault, set())
    clock.advance(20)
    battery.command(-20, clock.now())
    assert server.state()[1] == approx(-20)


def test_a_power_that_cannot_be_written_gives_way_to_zero(connect):
    server, battery = connect()
    battery.command(20, 0)
    for now in (5, 10):
        with pytest.raises(BatteryError, match="cannot hold"):
            battery.command(1e9, now)
    assert server.state()[1] == 0
    assert battery.read(15).measured_at == 15


@both
def test_reading_alone_does_not_keep_a_power_alive(connect, clock, models):
    server, battery = connect(models)
    server.reads_restart_timer = True
    battery.command(20, 0)
    while clock.now() < 90:
        clock.advance(5)
        battery.read(clock.now())
    assert server.state()[1] == 0


def test_reading_and_closing_write_nothing(connect):
    server, battery = connect()
    battery.measure(0)
    battery.close(0)
    assert server.writes == []


@pytest.mark.parametrize(("wanted_kw", "given_kw"), [(3.333, 3.33), (-1.237, -1.24)])
def test_model_124_is_asked_for_multiples_of_ten_watts_as_fronius_needs(connect, wanted_kw, given_kw):
    server, battery = connect(OLDER, max_power_kw=10)
    battery.command(wanted_kw, 0)
    assert server.state()[1] == approx(given_kw)
