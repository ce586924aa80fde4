from datetime import date

import pytest

from common.series import Series
from operator_agent.accounts.manual_settlement import settle_due_days
from operator_agent.ledger.invoice_records import Period
from tests.operator_agent.accounts.readings.test_distributor_allocation import AGREED, DAY, meter, take
from tests.support.distributor import PLANS, ImportingCommunity, generated_wh
from tests.support.invoices import close


@pytest.mark.parametrize(("currency", "amount"), [("EUR", "5.76 EUR"), ("KRW", "6 KRW")])
def test_a_correction_is_written_as_finely_as_its_currency_is_paid(tmp_path, currency, amount):
    books = ImportingCommunity(tmp_path, ["ann"], sharing=AGREED, currency=currency)
    take(books, ann=meter(2, 0, taken=2))
    assert f"ann is invoiced {amount} less, for 1 corrected day." in take(books, ann=meter(2, 0, taken=1))


def test_a_correction_includes_the_members_own_tax(tmp_path):
    books = ImportingCommunity(tmp_path, [], sharing=AGREED, currency="EUR")
    books.enrol(bob={"tax_status": 25})
    take(books, bob=meter(0, 2, given=1))
    assert "bob is invoiced 4.80 EUR less" in take(books, bob=meter(0, 2, given=2))


def test_repricing_reports_a_closed_days_new_membership_charge(tmp_path):
    books = ImportingCommunity(tmp_path, ["ann"], sharing=AGREED, currency="EUR")
    take(books, ann=meter(2, 0, taken=2))
    close(books, Period(DAY, DAY))
    books.configure(invoice={"membership_charge": 3100})
    *_, found = settle_due_days(books.settings, books.ledger, books.clock, (DAY, DAY))
    assert found.sentence == "ann is invoiced 1.00 EUR more, for 1 corrected day."


def test_only_the_days_without_spot_prices_are_named(tmp_path):
    spot = {"import": 10, "import_spot_factor": 1, "spot_fallback": 9}
    books = ImportingCommunity(tmp_path, ["ann"], plans=PLANS | {"home": spot}, prices={"topic": "p"})
    priced, unpriced = date(2025, 4, 1), date(2025, 4, 2)
    day = books.settings.calendar.day(priced)
    books.ledger.prices.add(Series.from_slots(dict.fromkeys(day.slot_starts, 7), day.slot_seconds))
    said = books.take(generated_wh(["ann"], priced, unpriced))
    assert f"Day-ahead prices were missing for {unpriced}, which" in said
