"""The Prices page, with forms to schedule a price change for a given date or to correct a wrong price."""

from datetime import date
from decimal import Decimal
from re import fullmatch
from typing import Annotated

from fastapi import HTTPException, Response
from pydantic import BaseModel, Field

from common.market_model import Model
from common.protocol.topics import Name
from common.settings import Day
from operator_agent.accounts.settings_edit import (
    SettingsFile,
    edit_settings,
    remove_change,
    set_values,
    set_values_from,
)
from operator_agent.settings.sharing import Allocator
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.choices import ALLOCATOR_OPTIONS
from operator_agent.web.admin.price_tables import PriceField, PriceTable, price_tables
from operator_agent.web.admin.repricing import redirect_after_change
from operator_agent.web.admin.setup import example_plans, has_example_prices
from operator_agent.web.forms import DECIMAL_COMMA, Form, with_decimal_point
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_readers, for_treasurers = router_for(Rule.READER), router_for(Rule.TREASURER)


class _FirstDayForm(BaseModel):
    first_day: Day


class _AllocationForm(BaseModel):
    allocation: Allocator


class _NewPlanForm(BaseModel):
    plan: Name
    import_price: Annotated[float, DECIMAL_COMMA] = Field(allow_inf_nan=False)
    export_price: Annotated[float, DECIMAL_COMMA] = Field(0, allow_inf_nan=False)


def _render_prices_page(visit: Visit, form: Form | None = None) -> Response:
    file = SettingsFile.read(visit.site.settings)
    settings = file.parse()
    return visit.render(
        "admin/prices.html",
        form or Form.showing({"allocation": settings.sharing.allocation}),
        version=file.version,
        tables=price_tables(settings),
        is_sharing=settings.market.eventual_model is Model.SHARING,
        has_examples=has_example_prices(settings),
        example_keys=[f"plans.{name}" for name in example_plans(settings)],
        spot_keys=[f"plans.{n}" for n, p in settings.plans.items() if any(map(p.uses_spot, p.first_days))],
        allocators=ALLOCATOR_OPTIONS,
    )


@for_readers.get("/prices")
def prices(visit: CurrentVisit) -> Response:
    return _render_prices_page(visit)


def _find_price_table(visit: Visit, key: str, period: date | None) -> tuple[PriceTable, str]:
    """Return the price table named `key`, and the version of the settings file that it was read from.

    Raise a 404 error if there is no such table, or if `period` is given and none of the table's price periods
    starts on that date.
    """
    file = SettingsFile.read(visit.site.settings)
    for table in price_tables(file.parse()):
        if table.key == key and (period is None or period in table.first_days):
            return table, file.version
    raise HTTPException(404, "These prices no longer exist.")


def _render_price_form(visit: Visit, key: str, period: date | None, form: Form | None = None) -> Response:
    table, version = _find_price_table(visit, key, period)
    values = table.values_on(period or date.max)
    form = form or Form.showing(values)
    return visit.render(
        "admin/price_edit.html", form, table=table, period=period, values=values, version=version
    )


@for_treasurers.get("/prices/edit/{key}")
def edit_form(visit: CurrentVisit, key: str, period: date | None = None) -> Response:
    """Show a form to correct the prices that start on `period`, or to add new prices if it is None."""
    return _render_price_form(visit, key, period)


@for_treasurers.post("/prices/edit/{key}")
def save(visit: CurrentVisit, form: PostedForm, key: str, period: date | None = None) -> Response:
    """Save the prices that were edited, from the day on which they apply."""
    table, _ = _find_price_table(visit, key, period)
    with form.catching_errors():
        day = period or form.parse(_FirstDayForm).first_day
        offered, before = table.values_on(period or date.max), table.values_on(day)
        changed = {
            table.toml_name(field): value
            for field in table.fields
            if field.name in offered and (form[field.name] or offered[field.name])
            if field.show(value := _parse_price_field(form, field)) != before.get(field.name)
        }
        if not changed:
            return visit.redirect("/prices", "Nothing was changed: these values apply on that day already.")
        with edit_settings(visit.site.settings, visit.editor(), "prices", form["version"]) as document:
            set_values_from(document, table.path, day, changed)
        return redirect_after_change(visit, day, "/prices")
    return _render_price_form(visit, key, period, form)


def _parse_price_field(form: Form, field: PriceField) -> str | float:
    text = form[field.name]
    if field.options:
        return text
    try:
        text = with_decimal_point(text)
    except ValueError as error:
        raise form.field_error(field.name, str(error)) from None
    if not fullmatch(r"-?(\d{1,12}|\d{0,12}\.\d{1,12})", text):
        raise form.field_error(field.name, f"{field.label}: give a number, such as 12.5.")
    return float(Decimal(text) * field.stored_per_shown)


@for_treasurers.post("/prices/withdraw/{key}")
def withdraw(visit: CurrentVisit, form: PostedForm, key: str) -> Response:
    """Remove a price change that was set to start on a given day."""
    with form.catching_errors():
        day = form.parse(_FirstDayForm).first_day
        table, _ = _find_price_table(visit, key, day)
        with edit_settings(visit.site.settings, visit.editor(), "prices", form["version"]) as document:
            remove_change(document, table.path, day)
        return redirect_after_change(visit, day, "/prices")
    return _render_prices_page(visit, form)


@for_treasurers.post("/prices/allocation")
def save_allocation(visit: CurrentVisit, form: PostedForm) -> Response:
    with form.catching_errors():
        values = form.parse(_AllocationForm).model_dump()
        with edit_settings(visit.site.settings, visit.editor(), "prices", form["version"]) as document:
            set_values(document, ["sharing"], values)
        return redirect_after_change(visit, date.min, "/prices")
    return _render_prices_page(visit, form)


@for_treasurers.post("/prices/plans")
def add_plan(visit: CurrentVisit, form: PostedForm) -> Response:
    with form.catching_errors():
        new = form.parse(_NewPlanForm)
        with edit_settings(visit.site.settings, visit.editor(), "prices", form["version"]) as document:
            if new.plan.lower() in map(str.lower, document.get("plans", {})):
                raise form.field_error("plan", "There is a plan with this name already.")
            set_values(
                document, ["plans", new.plan], {"import": new.import_price, "export": new.export_price}
            )
        return visit.redirect("/prices", "The plan has been added. Choose it on each member's page.")
    return _render_prices_page(visit, form)
