from types import SimpleNamespace

import pytest

from operator_agent.accounts.readings.import_report import report_changes
from operator_agent.ledger.settlements import StatementChanges


@pytest.mark.parametrize(("currency", "amount"), [("EUR", "1,234.56 EUR"), ("KRW", "1,235 KRW")])
def test_a_correction_is_written_as_finely_as_its_currency_is_paid(currency, amount):
    change = StatementChanges("ann", new_days=0, corrected_days=2, correction_millicents=-123_456_000)
    *_, found = report_changes(SimpleNamespace(currency=currency), [change])
    assert found.sentence == f"ann's energy costs {amount} less, in 2 corrected days."
