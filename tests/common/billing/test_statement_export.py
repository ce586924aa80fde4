import json
from datetime import date

import pytest

from common.billing.statement_export import as_json, as_text
from common.billing.statement_rows import statement_rows
from common.protocol.paper import Statement


def statement(day, cents, shadow):
    money = dict.fromkeys(["grid_millicents", "total_millicents"], cents * 1000)
    return Statement(
        **money,
        day=date(2025, 6, day),
        serial=day,
        follows=day - 1,
        revision=1,
        start=0,
        slot_minutes=60,
        net_wh=[1000],
        estimated_slots=[],
        grid_price=[cents],
        baseline_price=[500],
        price_estimated=False,
        battery_millicents=0,
        adjustment_millicents=0,
        baseline_millicents=500_000,
        shadow=shadow,
    )


@pytest.mark.parametrize(("second_is_shadow", "total"), [(True, 300), (False, 200)])
def test_shadow_days_are_never_added_to_what_is_owed(second_is_shadow, total):
    lines = statement_rows([("ash", statement(1, 100, True)), ("ash", statement(2, 200, second_is_shadow))])
    home = json.loads(as_json(lines, "AUD"))["homes"]["ash"]
    assert (home["total"], home["shadow"], len(home["days"])) == (total, second_is_shadow, 2)
    (row,) = (row for row in as_text(lines, "AUD").splitlines() if row.startswith("Total"))
    assert float(row.split()[1]) == total / 100
