"""Each plants one fault in the product, which the simulation must report."""

import pkgutil
from dataclasses import replace

import pytest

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


def shares_by_one_key(real, net_kwh, battery_kwh, key, shares):
    return real(net_kwh, battery_kwh, "none" if key == "none" else "proportional", shares)


def forgets_the_peak(real, accounts, day):
    return SiteMonth()


def charges_for_sharing(real, *arguments):
    bill = real(*arguments)
    return replace(bill, saving=-bill.saving)


def prices_no_battery(real, market, plan, flows):
    return replace(real(market, plan, replace(flows, battery_kwh=0 * flows.battery_kwh)), flows=flows)


def ignores_the_distributor(real, imported, homes):
    rows = real(imported, homes)
    rows.measured_wh[:] = float("nan")
    return rows


# Each has its place, words of the finding, and a seed to search from, which only saves time.
FAULTS = {
    announces_before_recording: (
        "operator_agent.daemon.trading:Trading._continue_or_finish",
        "not the ledger's",
        24,
    ),
    never_corrects: ("operator_agent.ledger.meters:MeterRepository._unsettle", "estimates are not in", 0),
    ignores_the_distributor: (
        "operator_agent.ledger.home_energy:HomeEnergy.of",
        "than was read",
        0,
    ),
    forgets_the_peak: (
        "operator_agent.ledger.settlements:SettlementRepository.month_before",
        "operator's revenue",
        3,
    ),
    never_resends: (
        "operator_agent.ledger.settlements:SettlementRepository.statements_after",
        "different statem",
        0,
    ),
    shares_by_one_key: ("operator_agent.market.rules.sharing.terms:allocate", "'s total is", 33),
    charges_for_sharing: ("operator_agent.market.rules.sharing.settlement:sharing_bill", "worse off", 6),
    prices_no_battery: ("operator_agent.market.rules.paper.market:PaperMarket.settle", "'s total is", 9),
    invoices_no_corrections: (
        "operator_agent.accounts.invoices.drafting:_Drafter.add_corrections",
        "is invoiced for",
        11,
    ),
    forgets_its_answers: ("household_agent.records.trades:TradeRepository.recent_positions", "contract", 41),
    trusts_any_clock: (
        "household_agent.metering.clock_monitor:ClockMonitor.is_confirmed",
        "never passed",
        15,
    ),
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
