import pytest

from common.billing.sharing import LoadShift

# First 3 kWh in the evening and 1 at noon, and then the other way about. The contract begins at noon.
MOVE = LoadShift(trade_kwh=[-3, -1], moved_kwh=[2, -2], adjustment_millicents=-40_000)


@pytest.mark.parametrize(
    ("net_kwh", "estimated", "cents"),
    [
        ([9, 3, 1], [], -40),
        ([9, 1, 3], [], 0),
        ([9, 2, 2], [], -20),
        ([9, 8, 6], [], -40),  # more of everything is no less of a move
        ([9, 4, 0], [], -40),
        ([9, 0, 4], [], 0),
        ([9, 3, 1], [1], -20),
        ([9, 3, 1], [1, 2], 0),
    ],
)
def test_a_credit_is_paid_as_far_as_the_meter_shows_the_move(net_kwh, estimated, cents):
    assert MOVE.earned_credit_cents(net_kwh, estimated) == cents


def test_a_made_up_first_answer_earns_no_more_than_the_energy_through_the_meter():
    boast = LoadShift(trade_kwh=[-0.5, -0.5], moved_kwh=[10, -10], adjustment_millicents=-300_000)
    assert boast.earned_credit_cents([0.5, 0.5], []) == -30
