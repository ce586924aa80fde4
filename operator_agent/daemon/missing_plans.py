"""Keeps trading going when a member has a retail plan that the settings lack."""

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
    """Return the settings with the community's plan in place of each missing plan, and a warning or None.

    A community with no plan uses its local prices instead.
    The days that are priced in the meantime keep the missing plan's name, so repricing corrects them.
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
