from datetime import date

import pytest

from common.errors import InputError
from common.readings import read_meter_files
from operator_agent.accounts.invoices.closing import invoice_period
from operator_agent.accounts.readings.importing import Importer, ImportRequest
from operator_agent.ledger.invoice_records import Period
from tests.support.distributor import generated_wh, write_file
from tests.support.invoices import (
    APRIL,
    ISSUER,
    MARCH,
    addressed,
    amend,
    close,
    draft,
    pdf_of,
    take_days,
    totals,
    words_in,
)
from tests.support.street import SYDNEY


def warnings(run):
    return {each.code: each for each in run.checks}


def plans(price, **more):
    return {"home": {"import": price, "export": 0.05 if price < 1 else 5} | more}


def test_a_complete_period_has_no_warning_and_closes_strictly(tmp_path):
    books = addressed(tmp_path)
    period = take_days(books, MARCH.first)
    run = invoice_period(books.settings, books.ledger, books.clock, period, final=True, strict=True)
    assert run.is_final and run.checks == []


def test_a_price_typed_as_53_and_corrected_to_35_is_a_warning_that_names_reprice(tmp_path):
    books = addressed(tmp_path, plans=plans(53))
    period = take_days(books, MARCH.first)
    books.configure(plans=plans(35))
    wrong = draft(books, period)
    (warning,) = wrong.checks
    assert (warning.code, warning.subjects) == ("prices-differ", ("2025-03-01", "2025-03-02"))
    assert "--reprice --from 2025-03-01 --to 2025-03-02" in warning.mend
    books.settle(reprice_from=period.first)
    mended = draft(books, period)
    assert mended.checks == [] and totals(mended)["ann"] < totals(wrong)["ann"]


def test_a_dated_change_after_the_period_is_no_warning_but_a_members_new_plan_is(tmp_path):
    books = addressed(tmp_path, plans=plans(35))
    period = take_days(books, MARCH.first)
    books.configure(
        plans=plans(35, changes=[{"from": APRIL.first, "import": 53}]) | {"cheap": plans(20)["home"]}
    )
    assert draft(books, period).checks == []
    amend(books, "ann", plan="cheap")
    assert list(warnings(draft(books, period))) == ["prices-differ"]


def test_a_price_in_euros_gets_the_warning_that_check_gives(tmp_path):
    books = addressed(tmp_path, currency="EUR", plans=plans(0.35))
    warning = warnings(draft(books, take_days(books, MARCH.first)))["price-unit"]
    assert warning.subjects == ("plans.home.import",) and "If you mean 0.35 EUR, write 35." in warning.problem


def test_strict_refuses_until_each_warning_is_accepted_by_its_code(tmp_path):
    books = addressed(tmp_path, invoice={"language": "xx"})
    take_days(books, MARCH.first)

    def close_strictly(*accepted):
        return invoice_period(
            books.settings, books.ledger, books.clock, MARCH, final=True, strict=True, accepted=accepted
        )

    with pytest.raises(InputError, match=r"stays open.*\n- There is no translation.*\[unknown-language\]$"):
        close_strictly("missing-days")
    assert books.ledger.invoices.closings() == []
    close_strictly("missing-days", "unknown-language")
    assert books.ledger.invoices.closings()[0].warnings == ("missing-days", "unknown-language")


def test_a_month_with_no_readings_and_one_pending_charge_is_refused(tmp_path):
    books = addressed(tmp_path)
    books.ledger.invoices.add_entry("ann", 500, 0, "Joining fee")
    with pytest.raises(InputError, match=r"nothing to invoice.*Charges and credits wait"):
        close(books, MARCH)
    assert books.ledger.invoices.closings() == [] and len(books.ledger.invoices.uninvoiced_entries()) == 1


def test_a_period_in_which_nothing_was_shared(tmp_path):
    books = addressed(tmp_path, invoice={"membership_charge": 300})
    books.take(generated_wh(["ann", "bob"], MARCH.first, MARCH.first), sides=("import",))
    assert "nothing-shared" in warnings(draft(books, Period(MARCH.first, MARCH.first)))


@pytest.mark.parametrize(("factor", "expected"), [(1, None), (2, None), (10, ("ann", "bob"))])
def test_a_member_far_from_its_usual_bill(tmp_path, factor, expected):
    books = addressed(tmp_path)
    close(books, take_days(books, MARCH.first))
    period = Period(date(2025, 3, 3), date(2025, 3, 5))
    net_wh = generated_wh(["ann", "bob"], period.first, period.last, seed=1)
    books.take({home: {start: factor * wh for start, wh in slots.items()} for home, slots in net_wh.items()})
    warning = warnings(draft(books, period)).get("unusual-bill")
    assert (warning and warning.subjects) == expected


@pytest.mark.parametrize(("anns_factor", "expected"), [(1, None), (20, ("ann",))])
def test_a_dark_season_is_not_unusual_but_a_member_who_departs_from_it_is(tmp_path, anns_factor, expected):
    books, homes = addressed(tmp_path, plans=plans(90)), ["ann", "bob", "cat", "dan", "eve"]
    books.enrol(cat={}, dan={}, eve={})

    def take(period, exported_wh, **factors):
        starts = generated_wh(["bob"], period.first, period.last)["bob"]
        net_wh = dict.fromkeys(homes, 1000) | {"bob": -exported_wh}
        books.take({home: dict.fromkeys(starts, wh * factors.get(home, 1)) for home, wh in net_wh.items()})
        return period

    close(books, take(Period(MARCH.first, MARCH.first), 4000))
    dark = take(Period(date(2025, 3, 2), date(2025, 3, 2)), 800, ann=anns_factor)
    warning = warnings(draft(books, dark)).get("unusual-bill")
    assert (warning and warning.subjects[:1]) == expected


def test_missing_tax_and_payment_details(tmp_path):
    swiss = ISSUER | {"iban": "CH9300762011623852957", "self_billing": True}
    books = addressed(tmp_path, currency="CHF", invoice=swiss)
    amend(books, "bob", tax_status=8.1)
    period = take_days(books, MARCH.first)
    assert {code: each.subjects for code, each in warnings(draft(books, period)).items()} == {
        "community-details": ("invoice.vat_number",),
        "no-payment-code": ("invoice.address",),
        "member-vat-number": ("bob",),
    }
    books.configure(invoice=swiss | {"vat_number": "CHE-107.787.577 MWST"})
    assert warnings(draft(books, period))["community-details"].subjects == ("invoice.zero_tax_reason",)


def test_meters_and_members_that_have_not_come_and_meters_that_are_nobodys(tmp_path):
    books = addressed(tmp_path)
    amend(books, "ann", meters=["M1", "M2"])
    books.enrol(cat={"name": "Cat", "address": "3 Elm Street"})
    books.take(generated_wh(["M1", "bob", "M9"], MARCH.first, MARCH.first))
    found = warnings(draft(books, Period(MARCH.first, MARCH.first)))
    assert {code: [each.lower() for each in found[code].subjects] for code in found} == {
        "no-readings": ["cat"],
        "missing-meters": ["ann"],
        "unknown-meters": ["m9"],
        "estimates": ["ann", "bob"],  # what Bob gave depends on what Ann took
    }
    assert "M2 of ann" in found["missing-meters"].problem


def test_an_estimated_allocation_is_a_warning_and_is_marked_on_the_invoice(tmp_path):
    books = addressed(tmp_path, sharing={"plan": "home", "allocation": "distributor"})
    run = close(books, take_days(books, MARCH.first))
    assert warnings(run)["estimated-allocation"].subjects == ("ann", "bob")
    assert "Some of the shared energy is estimated" in words_in(pdf_of(books, run.invoices[0]))


def test_provisional_values_are_a_warning_and_are_marked_on_the_invoice(tmp_path):
    books = addressed(tmp_path)
    period = take_days(books, MARCH.first)
    path = write_file(tmp_path / "ann.csv", generated_wh(["ann"], period.first, period.first, seed=1))
    heading, *rows = path.read_text().splitlines()
    path.write_text(
        "\n".join([f"{heading},taken_kwh,given_kwh,quality", *(f"{row},0,0,provisional" for row in rows)])
    )
    Importer(books.settings, books.ledger, books.clock).store(
        ImportRequest(read_meter_files([path], SYDNEY).homes)
    )
    run = close(books, period)
    assert "ann" in warnings(run)["provisional"].subjects
    assert "values for 1 day are provisional" in words_in(pdf_of(books, run.invoices[0]))
