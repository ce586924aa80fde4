from decimal import ROUND_HALF_UP, Decimal

from hypothesis import given
from hypothesis import strategies as st

from operator_agent.accounts.invoices.lines import UnbilledItems
from operator_agent.ledger.invoice_records import Item, LineKind
from tests.support.invoices import MARCH

amounts = st.integers(-3000, 3000) | st.integers(-(10**8), 10**8) | st.sampled_from([500, -500, 50_000])
revisions = st.lists(st.dictionaries(st.sampled_from(list(LineKind)[:-2]), amounts), min_size=1, max_size=30)


@given(revisions, st.sampled_from([1, 100]))
def test_rounding_never_drifts_however_often_a_period_is_corrected(revisions, coin):
    billed, before = 0, []
    for revision in revisions:
        items = [Item(kind, 0, 1, millicents) for kind, millicents in revision.items()]
        tally = UnbilledItems(sum(item.millicents for item in before))
        tally.add_correction(before, items)
        lines = tally.lines(coin, MARCH)
        billed += sum(line.amount for line in lines)
        assert billed == (Decimal(sum(revision.values())) / 1000 / coin).quantize(1, ROUND_HALF_UP) * coin
        for line in lines:
            exact = revision.get(line.kind, 0) - sum(i.millicents for i in before if i.kind is line.kind)
            assert abs(line.amount - exact / 1000) <= coin
        before = items
