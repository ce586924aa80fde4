"""Routes for final invoices. The operator sees all of them and a home sees its own. Drafts are not served."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response

from operator_agent.accounts.invoices.invoice_text import invoice_file_name
from operator_agent.web.access.authenticator import Role
from operator_agent.web.routes.parameters import (
    CurrentSite,
    SignedInHomeOrLeaver,
    require_home_or_leaver,
    require_operator,
)
from operator_agent.web.site import Site

for_operator = APIRouter(dependencies=[Depends(require_operator)], include_in_schema=False)
for_home = APIRouter(dependencies=[Depends(require_home_or_leaver)], include_in_schema=False)

InvoiceNumber = Annotated[int, Path(ge=1, le=10**12)]


@for_operator.get("/invoices")
def invoices(
    request: Request, site: CurrentSite, period: Annotated[str, Query(max_length=30)] = ""
) -> Response:
    with site.ledger() as ledger:
        closings = ledger.invoices.closings()[::-1]
        chosen = next((each for each in closings if period in ("", each.period.label)), None)
        if period and not chosen:
            raise HTTPException(404, "That period has no final invoices.")
        rows = [(chosen, each) for each in ledger.invoices.of_period(chosen.period)] if chosen else []
    return site.render_page(
        request, "invoices.html", Role.OPERATOR, closings=closings, chosen=chosen, invoices=rows
    )


@for_operator.get("/invoices/{number}")
def any_invoice(site: CurrentSite, number: InvoiceNumber) -> Response:
    return _pdf_response(site, number, None)


@for_home.get("/home/invoices")
def own_invoices(request: Request, site: CurrentSite, home: SignedInHomeOrLeaver) -> Response:
    with site.ledger() as ledger:
        rows = ledger.invoices.of_home(home)[::-1]
    return site.render_page(request, "own_invoices.html", Role.HOME, invoices=rows)


@for_home.get("/home/invoices/{number}")
def own_invoice(site: CurrentSite, home: SignedInHomeOrLeaver, number: InvoiceNumber) -> Response:
    return _pdf_response(site, number, home)


def _pdf_response(site: Site, number: int, only_home: str | None) -> Response:
    """Return an invoice as a PDF. If `only_home` is set, another home's invoice gets 404, as if missing."""
    # Imported here, so that the daemon loads fpdf2 only when a PDF is first requested.
    from operator_agent.accounts.invoices.pdf import render

    with site.ledger() as ledger:
        found = ledger.invoices.find_by_number(number)
    if found is None or only_home not in (None, found[1].home):
        raise HTTPException(404, "There is no such invoice.")
    disposition = f'attachment; filename="{invoice_file_name(*found)}"'
    return Response(
        render(*found), media_type="application/pdf", headers={"content-disposition": disposition}
    )
