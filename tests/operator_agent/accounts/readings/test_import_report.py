from datetime import date
from types import SimpleNamespace

import pytest

from common.series import Series
from operator_agent.accounts.readings.import_report import report_changes
from operator_agent.ledger.settlements import Correction, StatementChanges
from tests.support.distributor import PLANS, ImportingCommunity, generated_wh


@pytest.mark.parametrize(("currency", "amount"), [("EUR", "1,234.56 EUR"), ("KRW", "1,235 KRW")])
def test_a_correction_is_written_as_finely_as_its_currency_is_paid(currency, amount):
    change = StatementChanges(0, 1, [Correction("ann", date(2025, 1, 1), -123_456_000, 0)])
    *_, found = report_changes(SimpleNamespace(currency=currency), change)
    assert found.sentence == f"ann is invoiced {amount} less, for 1 corrected day."


def test_only_the_days_without_spot_prices_are_named(tmp_path):
    spot = {"import": 10, "import_spot_factor": 1, "spot_fallback": 9}
    books = ImportingCommunity(tmp_path, ["ann"], plans=PLANS | {"home": spot}, prices={"topic": "p"})
    priced, unpriced = date(2025, 4, 1), date(2025, 4, 2)
    day = books.settings.calendar.day(priced)
    books.ledger.prices.add(Series.from_slots(dict.fromkeys(day.slot_starts, 7), day.slot_seconds))
    said = books.take(generated_wh(["ann"], priced, unpriced))
    assert f"Day-ahead prices were missing for {unpriced}, which" in said
