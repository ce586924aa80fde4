"""Routes for final invoices. The operator sees all of them and a home sees its own. Drafts are not served."""

from typing import Annotated

from fastapi import HTTPException, Path, Query, Request, Response

from operator_agent.accounts.invoices.export import document_file_name
from operator_agent.accounts.invoices.run_files import document_pdf
from operator_agent.translation import translatable
from operator_agent.web.access.authenticator import Role
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.routes.parameters import (
    CurrentSite,
    SignedInHome,
)
from operator_agent.web.site import Site

for_operator = router_for(Rule.OPERATOR)
for_home = router_for(Rule.HOME_OR_LEAVER)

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
        rows = ledger.invoices.all_of_period(chosen.period) if chosen else []
    return site.render_page(
        request, "invoices.html", Role.OPERATOR, closings=closings, chosen=chosen, invoices=rows
    )


@for_operator.get("/invoices/{number}")
def any_invoice(site: CurrentSite, number: InvoiceNumber) -> Response:
    return _pdf_response(site, number, None)


@for_home.get("/home/invoices/{number}")
def own_invoice(site: CurrentSite, home: SignedInHome, number: InvoiceNumber) -> Response:
    return _pdf_response(site, number, home)


def _pdf_response(site: Site, number: int, only_home: str | None) -> Response:
    """Return the PDF of the invoice with ID `number`.

    If `only_home` is given and the invoice belongs to a different home, respond with 404 Not Found.
    """
    with site.ledger() as ledger:
        found = ledger.invoices.find_by_document(number)
        if found is None or only_home not in (None, found[1].home):
            raise HTTPException(404, translatable("There is no such invoice."))
        document = next(each for each in found[1].documents if each.id == number)
        pdf = document_pdf(ledger, *found, document)
    disposition = f'attachment; filename="{document_file_name(*found, document)}"'
    return Response(pdf, media_type="application/pdf", headers={"content-disposition": disposition})
