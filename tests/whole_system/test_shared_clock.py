from pytest import approx

from tests.support.shared_clock import SharedClock


def test_a_move_between_reading_the_two_clocks_is_no_jump(tmp_path):
    clock = SharedClock(tmp_path)
    clock.move_to(1_750_000_000)
    origin = clock.now() - clock.monotonic()

    now = clock.now()
    clock.move_to(1_750_086_400)

    assert now - clock.monotonic() == approx(origin, abs=60)
    assert clock.now() == approx(1_750_086_400, abs=60)
