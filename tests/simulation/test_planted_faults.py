"""Each plants one fault in the product, which the simulation must report."""

import pkgutil
from dataclasses import replace

import pytest

from common.readings import Quality
from common.series import Series
from operator_agent.accounts.invoices.tax import TaxSubtotal
from operator_agent.ledger.meter_days import QUALITY
from operator_agent.market.rules.market import SiteMonth
from tests.simulation.run import run


def never_corrects(real, meters, days):
    pass


def invoices_no_corrections(real, drafter, closing):
    pass


def announces_before_recording(real, trading, negotiation, forecast):
    if negotiation.outcome:
        negotiation.announce(negotiation.outcome)
    real(trading, negotiation, forecast)


def never_resends(real, accounts, home, serial):
    return []


def forgets_its_answers(real, trades):
    return {}


def trusts_any_clock(real, clock_monitor):
    return True


def shares_by_one_key(real, net_kwh, battery_kwh, rule, two_way_kwh):
    return real(
        net_kwh, battery_kwh, rule if rule.key == "none" else replace(rule, key="proportional"), two_way_kwh
    )


def never_ends_its_rounds(real, terms, homes):
    return replace(real(terms, homes), rounds=None)


def nets_import_and_export(real, terms, homes, net_kwh, battery_kwh, two_way_kwh=None):
    return real(terms, homes, net_kwh, battery_kwh)


def bills_by_its_own_key(real, market, plan, flows):
    return real(market, plan, replace(flows, taken_kwh=None, given_kwh=None))


def keeps_provisional_values(real, new, old):
    merged = real(new, old)
    is_provisional = old.values[QUALITY] == Quality.PROVISIONAL
    merged.values[:, is_provisional] = old.values[:, is_provisional]
    return merged


def ignores_the_feeder(real, *arguments):
    return replace(real(*arguments), feeder_kwh=None)


def takes_spot_prices_a_slot_late(real, repository, prices, notes):
    real(repository, Series(prices.start + prices.slot_seconds, prices.slot_seconds, prices.values), notes)


def corrects_no_tax_status(real, ledger, members):
    pass


def adds_tax_to_the_gross_amount(real, lines, unit_cents):
    return [
        TaxSubtotal(percent, net + tax - (more := round((net + tax) * percent / 100)), more)
        for percent, net, tax in real(lines, unit_cents)
    ]


def counts_serials_from_one(real, settler, latest, drafts):
    numbered = real(settler, latest, drafts)
    return {home: each.model_copy(update={"serial": each.follows + 1}) for home, each in numbered.items()}


def overlooks_issued_files(real, files, closing, invoices):
    return {}


def overlooks_order_files(real, ledger, plan, files):
    pass


def orders_pending_amounts_again(real, account):
    return account


def books_overlaps_again(real, candidates, entry):
    return None


def ignores_returns(real, repository):
    return [each for each in real(repository) if not (each.order_item and each.invoice and each.cents < 0)]


def forgets_the_peak(real, accounts, day):
    return SiteMonth()


def charges_for_sharing(real, *arguments):
    return [replace(bill, saving=-bill.saving) for bill in real(*arguments)]


def prices_no_battery(real, market, plan, flows):
    return replace(real(market, plan, replace(flows, battery_kwh=0 * flows.battery_kwh)), flows=flows)


def ignores_the_distributor(real, imported, homes):
    rows = real(imported, homes)
    rows.measured_wh[:] = float("nan")
    return rows


_ACCOUNTS, _SHARING = "operator_agent.accounts", "operator_agent.market.rules.sharing"
# Each has its place, words of the finding, and a seed to search from, which only saves time.
FAULTS = {
    announces_before_recording: (
        "operator_agent.daemon.trading:Trading._continue_or_finish_negotiation",
        "not the ledger's",
        16,
    ),
    never_corrects: (
        "operator_agent.ledger.meters:MeterRepository._mark_days_unsettled",
        "estimates are not in",
        0,
    ),
    ignores_the_distributor: (
        "operator_agent.ledger.home_energy:HomeEnergy.of",
        "than was read",
        1,
    ),
    forgets_the_peak: (
        "operator_agent.ledger.settlements:SettlementRepository.month_before",
        "operator's revenue",
        4,
    ),
    never_resends: (
        "operator_agent.ledger.settlements:SettlementRepository.statements_after",
        "different statem",
        3,
    ),
    shares_by_one_key: ("operator_agent.market.rules.sharing.terms:allocate", "'s total is", 48),
    charges_for_sharing: ("operator_agent.market.rules.sharing.settlement:sharing_bills", "worse off", 4),
    prices_no_battery: ("operator_agent.market.rules.paper.market:PaperMarket.settle", "'s total is", 1),
    invoices_no_corrections: (
        "operator_agent.accounts.invoices.drafting:_InvoiceDrafter.add_corrections",
        "is invoiced for",
        173,
    ),
    forgets_its_answers: ("household_agent.records.trades:TradeRepository.recent_positions", "contract", 17),
    trusts_any_clock: (
        "household_agent.metering.clock_monitor:ClockMonitor.is_confirmed",
        "never passed",
        40,
    ),
    never_ends_its_rounds: (f"{_SHARING}.terms:SharingTerms.rule_for", "'s total is", 48),
    nets_import_and_export: (f"{_SHARING}.terms:SharingTerms.allocate", "'s total is", 5),
    bills_by_its_own_key: (f"{_SHARING}.market:SharingMarket.settle", "'s total is", 55),
    keeps_provisional_values: ("operator_agent.ledger.meter_days:MeterDays.laid_over", "as provisional", 7),
    ignores_the_feeder: (f"{_ACCOUNTS}.settlement.settler:measure_day", "'s total is", 1),
    takes_spot_prices_a_slot_late: ("operator_agent.ledger.prices:PriceRepository.add", "'s total is", 3),
    corrects_no_tax_status: (
        f"{_ACCOUNTS}.invoices.closing:mark_days_with_new_tax_status",
        "of purchases at",
        53,
    ),
    adds_tax_to_the_gross_amount: (f"{_ACCOUNTS}.bookkeeping:tax_subtotals", "The tax in", 0),
    counts_serials_from_one: (
        f"{_ACCOUNTS}.settlement.settler:Settler._number_changed_statements",
        "used again",
        12,
    ),
    overlooks_issued_files: (
        f"{_ACCOUNTS}.invoices.issued_files:IssuedFiles.refuse_or_recover",
        "Two documents",
        248,
    ),
    overlooks_order_files: (f"{_ACCOUNTS}.payments.collecting:_refuse_lost_orders", "bank", 34),
    orders_pending_amounts_again: (f"{_ACCOUNTS}.payments.balances:Account.after_orders", "bank", 5),
    books_overlaps_again: (f"{_ACCOUNTS}.payments.overlaps:_pop_matching_entry", "by the bank's books", 7),
    ignores_returns: ("operator_agent.ledger.payments:PaymentRepository.all", "by the bank's books", 5),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_it_is_caught_and_the_seed_is_printed(monkeypatch, fault):
    place, words, first = FAULTS[fault]
    module, _, path = place.partition(":")
    owner, _, name = path.rpartition(".")
    real = pkgutil.resolve_name(place)
    monkeypatch.setattr(
        pkgutil.resolve_name(f"{module}:{owner}"), name, lambda *arguments: fault(real, *arguments)
    )

    results = map(run, range(first, first + 200))
    caught = next((each for each in results if words in " ".join(each.findings)), None)

    assert caught
    assert f"python -m benchmarks.simulation --replay {caught.seed}" in str(caught)
