"""The set-up form for a new community. Its answers replace the example settings from `sunpool init`."""

import tomllib
from typing import Annotated, Literal

from fastapi import Response
from pydantic import BaseModel, Field

from common.days import ONE_DAY
from common.market_model import Model
from common.tariffs import RetailPlan
from operator_agent.accounts.settings_edit import SettingsFile, Table, edit_settings, set_values
from operator_agent.ledger import Ledger
from operator_agent.settings import OperatorSettings
from operator_agent.settings.identifiers import CreditorId, Iban, Language
from operator_agent.settings.members import read_members
from operator_agent.settings.sharing import Allocator
from operator_agent.settings.templates import load_template
from operator_agent.web.access.rules import Rule, router_for
from operator_agent.web.admin.choices import ALLOCATOR_OPTIONS, LANGUAGES
from operator_agent.web.forms import DECIMAL_COMMA, Form
from operator_agent.web.routes.visit import CurrentVisit, PostedForm, Visit

for_readers, for_treasurers = router_for(Rule.READER), router_for(Rule.TREASURER)

_SETUP_LOG_SUBJECT = "set-up"
_CentsPerKwh = Annotated[float, Field(ge=0, allow_inf_nan=False), DECIMAL_COMMA]


class _CommunityDetailsForm(BaseModel):
    name: str = Field(max_length=200)
    address: str = Field(max_length=500)
    iban: Iban | None = None
    creditor_id: CreditorId | None = None
    language: Language = "en"
    pricing: Literal["agreed", "keep"] = "agreed"


class _AgreedPricesForm(BaseModel):
    local_import_price: _CentsPerKwh
    local_export_price: _CentsPerKwh
    allocation: Allocator


def example_plans(settings: OperatorSettings) -> list[str]:
    """Return the names of the retail plans that still have the example prices from `sunpool init`."""
    examples = tomllib.loads(load_template("sharing.toml").template)["plans"]
    return [
        name for name in examples if settings.plans.get(name) == RetailPlan.model_validate(examples[name])
    ]


def has_example_prices(settings: OperatorSettings) -> bool:
    if settings.market.eventual_model is Model.SHARING:
        return settings.sharing.plan in example_plans(settings)
    return not settings.tariff.model_fields_set


def needs_setup(settings: OperatorSettings) -> bool:
    """Return whether the treasurer still has to fill in the set-up form before issuing any invoice."""
    if settings.invoice.name and not (settings.is_shadow or has_example_prices(settings)):
        return False
    with Ledger(settings) as ledger:
        return ledger.invoices.last_id() is None and not ledger.log.entries(
            subject=_SETUP_LOG_SUBJECT, last=1
        )


def _render_setup_page(visit: Visit, form: Form) -> Response:
    settings = visit.site.settings
    return visit.render(
        "admin/setup.html",
        form,
        version=SettingsFile.read(settings).version,
        has_examples=has_example_prices(settings),
        allocators=ALLOCATOR_OPTIONS,
        languages=LANGUAGES,
    )


@for_readers.get("/setup")
def setup(visit: CurrentVisit) -> Response:
    settings = visit.site.settings
    if not (visit.user.is_treasurer and needs_setup(settings)):
        return visit.redirect("/community")
    pricing = "agreed" if has_example_prices(settings) and not visit.site.is_trading else "keep"
    return _render_setup_page(visit, Form.showing(dict(settings.invoice) | {"pricing": pricing}))


@for_treasurers.post("/setup")
def save_setup(visit: CurrentVisit, form: PostedForm) -> Response:
    settings = visit.site.settings
    if not needs_setup(settings):
        return visit.redirect("/community", "The community has been set up already, so nothing was changed.")
    with form.catching_errors():
        prices = None
        # If a price is invalid, record the error and carry on. The other fields are then validated too, and
        # the user sees all the errors at once.
        with form.catching_errors():
            prices = None if form["pricing"] == "keep" else form.parse(_AgreedPricesForm)
        if form["pricing"] == "keep" and (form["local_import_price"] or form["local_export_price"]):
            form.errors["pricing"] = "Choose the agreed prices here, or empty the two prices below."
        details = form.parse(_CommunityDetailsForm)
        form.require_no_errors()
        with edit_settings(settings, visit.editor(), "settings", form["version"]) as document:
            set_values(document, ["invoice"], details.model_dump(exclude={"pricing"}))
            if prices:
                _use_agreed_prices(document, settings, prices)
        with visit.site.ledger() as ledger:
            ledger.log.add(
                visit.site.clock.now(),
                visit.user.name,
                _SETUP_LOG_SUBJECT,
                {"pricing": (None, details.pricing)},
            )
        return visit.redirect("/members", "The community is set up. Next, add its members.")
    return _render_setup_page(visit, form)


def _use_agreed_prices(document: Table, settings: OperatorSettings, prices: _AgreedPricesForm) -> None:
    """Edit the settings in `document` so that members share energy at the prices entered in the form.

    This also sets the battery's capacity to zero, and deletes the example retail plans that are not in use.
    """
    if settings.market.eventual_model is not Model.SHARING:
        with Ledger(settings) as ledger:
            last_traded = ledger.days.last()
        market = {"sharing_from": last_traded + ONE_DAY} if last_traded else {"model": Model.SHARING.value}
        set_values(document, ["market"], market)
    set_values(document, ["battery"], {"capacity_kwh": 0, "reserve_kwh": None})
    set_values(document, ["sharing"], prices.model_dump() | {"netting": "none"})
    members = read_members(settings.members_file).everyone.values()
    in_use = {terms.plan for member in members for terms in member.all_terms} | {settings.sharing.site_plan}
    examples = example_plans(settings)
    if settings.sharing.plan in examples:
        set_values(document, ["sharing"], {"plan": None})
    for name in set(examples) - in_use:
        del document["plans"][name]
