"""The page for one-off charges and credits, which are added to a member's next invoice."""

from decimal import Decimal
from typing import Annotated, Literal

from fastapi import Query, Response
from pydantic import BaseModel, Field

from operator_agent.accounts.invoices.manual_entries import add_manual_entry, withdraw_manual_entry
from operator_agent.settings.members import read_members
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.forms import DECIMAL_COMMA, Form
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_readers, for_treasurers = router_for(Rule.READER), router_for(Rule.TREASURER)


class _NewChargeForm(BaseModel):
    home: str
    kind: Literal["charge", "credit"]
    amount: Annotated[Decimal, DECIMAL_COMMA] = Field(gt=0, le=10**9, decimal_places=2)
    reason: str
    tax_percent: Annotated[float, DECIMAL_COMMA] | None = Field(None, ge=0, le=100)
    for_energy_sold: bool = False


class _EntryNumberForm(BaseModel):
    number: int = Field(ge=1, le=10**12)


def _render_charges_page(visit: Visit, form: Form) -> Response:
    members = read_members(visit.site.settings.members_file).everyone
    with visit.site.ledger() as ledger:
        entries = ledger.invoices.uninvoiced_entries()
    names = {home: f"{each.name} ({home})" if each.name else home for home, each in members.items()}
    return visit.render("admin/charges.html", form, entries=entries, names=names)


@for_readers.get("/charges")
def charges(visit: CurrentVisit, home: Annotated[str, Query(max_length=100)] = "") -> Response:
    """Show the charges and credits that have not been invoiced yet."""
    return _render_charges_page(visit, Form.showing({"home": home}))


@for_treasurers.post("/charges")
def add(visit: CurrentVisit, form: PostedForm) -> Response:
    """Record a charge or credit for the member's next invoice."""
    site = visit.site
    with form.catching_errors(), site.ledger() as ledger:
        new = form.parse(_NewChargeForm)
        cents = int(new.amount * 100) * (1 if new.kind == "charge" else -1)
        entry = add_manual_entry(
            site.settings,
            ledger,
            site.clock,
            new.home,
            cents,
            new.reason,
            new.tax_percent,
            for_energy_sold=new.for_energy_sold,
            author=visit.user.name,
        )
        message = f"The {new.kind} goes on the next invoice. It includes tax at {entry.tax_percent:g}%."
        return visit.redirect("/charges", message)
    return _render_charges_page(visit, form)


@for_treasurers.post("/charges/withdraw")
def withdraw(visit: CurrentVisit, form: PostedForm) -> Response:
    """Withdraw a charge or credit that has not been invoiced yet."""
    with form.catching_errors(), visit.site.ledger() as ledger:
        number = form.parse(_EntryNumberForm).number
        withdraw_manual_entry(ledger, visit.site.clock, number, visit.user.name)
        return visit.redirect("/charges", "Withdrawn. It will not be on any invoice.")
    return _render_charges_page(visit, form)
