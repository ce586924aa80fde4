"""A study's answer in plain words: what the co-operative gets, and whether a battery pays."""

from common.text.formatting import MoneyFormat, count_of, format_capacity, format_payback, format_percent
from sunpool.study.payback import investment_in
from sunpool.study.results import Payback, SizePayback, Study, per_year

# The report suggests a different battery size only if that size's break-even price per kWh is at least this
# multiple of the studied size's. The ratio was chosen by judgement, so that small differences are ignored.
_MIN_RATIO_TO_SUGGEST_SIZE = 1.15


def headline(study: Study) -> str:
    """Return the study's result in one or two sentences: what sharing and the battery would have gained."""
    money, answer, days = MoneyFormat(study.currency), study.answer, count_of(study.days, "day")
    battery, added = f"battery of {format_capacity(answer.capacity_kwh)}", answer.coop_battery_benefit

    def would_have(cents: float) -> str:
        verb = "gained" if cents > -0.5 else "cost"
        return f"would have {verb} the co-operative {money(abs(cents))} in {days}"

    if not study.is_sharing:
        return f"A {battery} {would_have(added)}." if answer.capacity_kwh else "There is no battery to study."
    sharing = f"Sharing {would_have(answer.sharing_benefit)}."
    if not answer.capacity_kwh:
        return sharing
    return f"{sharing} A {battery} would have {'added' if added > -0.5 else 'lost'} {money(abs(added))}."


def verdict_paragraphs(study: Study) -> list[str]:
    """Return paragraphs on the yearly gain, whether the battery pays, the best size, and flexible loads."""
    paragraphs = [
        _describe_yearly_gain(study),
        _describe_payback(study),
        _describe_best_size(study),
        _describe_generated_loads(study),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def studied_size_payback(study: Study) -> SizePayback | None:
    """Return the payback figures for the battery capacity that the user asked about, if there are any."""
    sizes = study.payback.sizes if study.payback else []
    return next((size for size in sizes if size.capacity_kwh == study.answer.capacity_kwh), None)


def _describe_yearly_gain(study: Study) -> str:
    money, answer = MoneyFormat(study.currency), study.answer
    sharing, added, others = (
        money(per_year(cents, study.days))
        for cents in (answer.sharing_benefit, answer.coop_battery_benefit, answer.non_members_saving)
    )
    who = "The co-operative is the operator and the members together."
    if not answer.capacity_kwh:
        return f"That is about {sharing} a year, with no battery. {who}" if study.is_sharing else ""
    if study.is_sharing:
        return (
            f"That is about {sharing} a year from sharing, which needs no battery, and {added} from the "
            f"battery. Only the battery's part counts towards its payback. {who}"
        )
    outsiders = f" Other homes would save {others} a year, which repays nothing."
    return f"That is about {added} a year. {who}{outsiders * (answer.non_members_saving >= 0.5)}"


def _describe_generated_loads(study: Study) -> str:
    if (loads := study.generated_loads) is None:
        return ""
    money, gains = (
        MoneyFormat(study.currency),
        (loads.community_gain, loads.members_gain, loads.operator_gain),
    )
    whole, members, operator = (money(per_year(cents, study.days)) for cents in gains)
    counts = {"electric car": loads.cars, "hot-water tank": loads.tanks}
    added = " and ".join(count_of(count, noun) for noun, count in counts.items() if count)
    return (
        f"If members also had {added}, letting Sunpool choose the hours would add about {whole} a year over "
        f"each home's own cheapest hours: {members} for the members, and {operator} for the operator. Those "
        "loads are generated, and are in no other figure."
    )


def _describe_payback(study: Study) -> str:
    money, finance, size = MoneyFormat(study.currency), study.finance, studied_size_payback(study)
    life, capacity_kwh = count_of(finance.life_years, "year"), study.answer.capacity_kwh
    if not capacity_kwh:
        return ""
    break_even = investment_in(study.answer, finance).break_even_cost
    if break_even is None:
        return "On these readings, a battery of that size would not pay for itself at any price."
    limit = f"{money(break_even)} installed, or {money(break_even / capacity_kwh)} per kWh"
    if size is None:
        return (
            f"To pay for itself in {life}, and earn {finance.discount_percent:g}% a year on the money, "
            f"the battery must cost under {limit}."
        )
    own, grant = size.coop, min(finance.grant, size.cost)
    price = money(size.cost) + f", less a grant of {money(grant)}" * (grant > 0)
    repaid = f"in {format_payback(own.repaid_years)}" if own.repaid_years is not None else None
    rate = own.rate_of_return_percent
    worth = f"Its net present value is {money(own.net_present_value)}" + (
        "." if rate is None else f", and its rate of return {format_percent(rate)}."
    )
    if own.net_present_value > 0:
        when = f": it is repaid {repaid}" if own.repaid_years else ""
        return f"At {price}, the battery pays{when}. {worth}"
    why = (
        f"it is repaid {repaid}, but earns less than the {finance.discount_percent:g}% asked of it"
        if repaid
        else f"it is not repaid in the {life} that it lasts"
    )
    return f"At {price}, the battery does not pay: {why}. {worth} It would break even at {limit}."


def _describe_best_size(study: Study) -> str:
    money, points = (
        MoneyFormat(study.currency),
        [point for point in study.sweeps.capacity if point.capacity_kwh],
    )
    if all(point.capacity_kwh == study.answer.capacity_kwh for point in points):
        return ""
    if study.payback:
        return _describe_best_size_at_price(study.payback, money)
    limits = {point.capacity_kwh: investment_in(point, study.finance).break_even_cost for point in points}
    per_kwh = {size: break_even / size for size, break_even in limits.items() if break_even}
    if not per_kwh:
        return "No size of battery tried would pay at any price."
    best = max(per_kwh, key=per_kwh.__getitem__)
    if per_kwh[best] < _MIN_RATIO_TO_SUGGEST_SIZE * per_kwh.get(study.answer.capacity_kwh, 0):
        return ""
    return f"A battery of {format_capacity(best)} would pay at up to {money(per_kwh[best])} per kWh."


def _describe_best_size_at_price(payback: Payback, money: MoneyFormat) -> str:
    best, sizes = payback.best_for_coop_kwh, {size.capacity_kwh: size for size in payback.sizes}
    if best is None:
        return "No size of battery tried pays at the price given."
    edge = {min(sizes): "smallest", max(sizes): "largest"}.get(best) if len(sizes) > 1 else None
    return (
        f"The best size of battery is {format_capacity(best)}{f' (the {edge} tried)' if edge else ''}, "
        f"with a net present value of {money(sizes[best].coop.net_present_value)}."
    )
