import pytest

from operator_agent.accounts.invoices.pdf import render
from tests.support.dashboard import TOKEN, Visitor, bearer, served, set_password
from tests.support.invoices import APRIL, MARCH, InvoicedStreet
from tests.support.ledgers import key_of


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    books = InvoicedStreet(tmp_path_factory.mktemp("books")).bill(MARCH.first).bill(APRIL.first)
    members = books.settings.members_file
    members.write_text(members.read_text().replace('"name":null', '"name":"<script>Ann"', 1))
    set_password(books.settings)
    run = books.close(MARCH)
    books.draft(APRIL)
    with served(books) as url:
        yield url, run


def test_a_member_finds_its_own_invoice_and_no_other(site):
    url, run = site
    with Visitor(url, headers=bearer(key_of("home-02"))) as member:
        page = member.get("/home").text
        assert page.count("/invoices/") == 1 and 'href="/home/invoices/2"' in page
        own = member.get("/home/invoices/2")
        assert own.content == render(run.closing, run.invoices[1], *run.invoices[1].documents)
        assert own.headers["content-disposition"] == 'attachment; filename="000002_home-02.pdf"'
        assert (own.headers["content-type"], own.headers["cache-control"]) == ("application/pdf", "no-store")
        neighbours, unknown = member.get("/home/invoices/1"), member.get("/home/invoices/5")
        assert (neighbours.status_code, neighbours.text) == (404, unknown.text)
        assert member.get("/invoices/2").status_code == 303
        assert {member.get(f"/home/invoices/{bad}").status_code for bad in ("0", "x", "9" * 30)} == {400}


def test_the_operator_lists_the_final_invoices(site):
    url, run = site
    with Visitor(url, headers=bearer(TOKEN)) as operator:
        page = operator.get("/invoices").text
        assert "4 invoices for March 2025" in page and "April" not in page
        assert "&lt;script&gt;Ann" in page
        assert 'href="/invoices/3"' in page and 'href="/invoices/3"' in operator.get("/homes/home-03").text
        assert operator.get("/invoices/3").content == render(
            run.closing, run.invoices[2], *run.invoices[2].documents
        )
        assert operator.get("/invoices?period=2025-04").status_code == 404
