from common.clock import ManualClock
from household_agent.market.trader import Verdict
from tests.support.loads import gateway, home_with
from tests.support.payloads import DAY, contract


def test_a_repeated_contract_is_not_disputed_once_its_offer_is_forgotten(tmp_path):
    with gateway(home_with(tmp_path, []), ManualClock()) as (trading, records):
        records.trades.add_verdict(Verdict(contract()))
        trading.receive(contract())
        assert records.trades.verdict(DAY) == Verdict(contract())
