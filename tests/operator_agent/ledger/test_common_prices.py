from datetime import date

import pytest

from tests.support import ledgers
from tests.support.sharing import TABLES

DAY = date(2025, 3, 4)


@pytest.mark.parametrize("tables", [{}, TABLES], ids=["competitive", "sharing"])
def test_contracts_come_back_whole_though_their_prices_are_stored_once(tmp_path, monkeypatch, tables):
    street, sent, record_day = ledgers.Street(tmp_path, **tables), {}, ledgers.record_day

    def noting(ledger, forecast, outcome, now):
        sent.update(outcome.contracts)
        record_day(ledger, forecast, outcome, now)

    monkeypatch.setattr(ledgers, "record_day", noting)
    street.trade(DAY)
    ledger = street.ledger
    assert {home: ledger.days.contract_message(DAY, home) for home in street.homes} == sent
    (exported,) = ledger.privacy.export_rows("home-01")["places"]
    assert exported["contract"] == sent["home-01"].model_dump(mode="json")
    assert ledger.database.value("SELECT count(*) FROM common_prices") == 1
    assert not ledger.database.value("SELECT count(*) FROM places WHERE contract LIKE '%price%'")
