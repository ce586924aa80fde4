"""Keeps trading going when a member's retail plan is not defined in the settings."""

from collections.abc import Mapping
from datetime import date

from common.market_model import Model
from common.tariffs import RetailPlan
from common.text.formatting import format_list
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import Member


def fill_missing_plans(
    settings: OperatorSettings, members: Mapping[str, Member], today: date
) -> tuple[OperatorSettings, str | None]:
    """Return settings in which every member's retail plan is defined, and a warning or None.

    Each undefined plan is given the prices of the community's plan, or the community's local prices if the
    community has no plan. Days priced in this way still record the name of the member's own plan. So once
    that plan has been defined, repricing those days corrects them.
    """
    missing = {
        (home, terms.plan)
        for home, member in members.items()
        for terms in member.all_terms
        if terms.plan and terms.plan not in settings.plans
    }
    if not (missing and settings.market.eventual_model is Model.SHARING):
        return settings, None
    sharing = settings.sharing.as_of(today)
    if sharing.plan:
        substitute, used = settings.plans[sharing.plan], "community's plan is"
    else:
        prices = {"import": sharing.local_import_price, "export": sharing.local_export_price}
        substitute, used = RetailPlan.model_validate(prices), "local prices are"
    substitutes = {plan: substitute for _, plan in sorted(missing)}
    message = (
        f"The settings have no {format_list([f'[plans.{plan}]' for plan in substitutes])}, so the "
        f"{used} used for {format_list(sorted({home for home, _ in missing}))}. Add what is "
        "missing, or change the member's plan. Then run `sunpool operator settle --reprice`."
    )
    return settings.model_copy(update={"plans": settings.plans | substitutes}), message
