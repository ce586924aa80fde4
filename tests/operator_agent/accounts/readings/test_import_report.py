from datetime import date
from types import SimpleNamespace

import pytest

from operator_agent.accounts.readings.import_report import report_changes
from operator_agent.ledger.settlements import Correction, StatementChanges


@pytest.mark.parametrize(("currency", "amount"), [("EUR", "1,234.56 EUR"), ("KRW", "1,235 KRW")])
def test_a_correction_is_written_as_finely_as_its_currency_is_paid(currency, amount):
    change = StatementChanges(0, 1, [Correction("ann", date(2025, 1, 1), -123_456_000, 0)])
    *_, found = report_changes(SimpleNamespace(currency=currency), change)
    assert found.sentence == f"ann is invoiced {amount} less, for 1 corrected day."
