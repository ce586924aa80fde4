"""A study's findings in plain words, for the terminal and the report alike."""

from dataclasses import dataclass
from datetime import date

from common.market_model import Model
from common.wording import count_of, currency_symbol
from sunpool.study.options import DEFAULT_LIFE_YEARS, Foresight
from sunpool.study.results import Payback, Return, Study, yearly

# With fewer days than this, some season is missing from a yearly figure.
ALL_SEASONS_DAYS = 300
_NOTABLE_SHARE = 0.05
_FEW_HOMES = 10


@dataclass(frozen=True)
class Money:
    currency: str = "AUD"

    @property
    def symbol(self) -> str:
        return currency_symbol(self.currency)

    def __call__(self, cents: float) -> str:
        """Whole units, once the cents no longer matter."""
        digits = 2 if 0.5 <= abs(cents) < 9999.5 else 0
        return f"{'-' * (cents <= -0.5)}{self.symbol}{abs(cents) / 100:,.{digits}f}"


def percent(value: float | None) -> str:
    return "n/a" if value is None else f"{value:z,.1f}%"


def long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def kwh(value: float) -> str:
    return f"{value:,.10g} kWh"


def years(party: Return) -> str:
    return "never" if party.payback_years is None else f"{party.payback_years:.1f} years"


def headline(study: Study) -> str:
    benefit, money = study.models[study.model].community_benefit, Money(study.currency)
    return (
        f"A battery of {kwh(study.battery.capacity_kwh)} would have {'saved' if benefit >= 0 else 'cost'} "
        f"the community {money(abs(benefit))} in {count_of(study.days, 'day')}."
    )


def scope(study: Study) -> str:
    days = " to ".join(dict.fromkeys(map(long_date, (study.first_day, study.last_day))))
    rest = ", and the rest of the feeder" * study.feeder_metered
    return f"{days}. {count_of(study.home_count, 'home')}, {count_of(study.member_count, 'member')}{rest}."


def verdict(study: Study) -> list[str]:
    """Does it pay, and at what size?"""
    if study.payback:
        return _payback_sentences(study, study.payback)
    result, money, life = study.models[study.model], Money(study.currency), DEFAULT_LIFE_YEARS
    community, operator = (yearly(x, study.days) for x in (result.community_benefit, result.operator_revenue))
    if community <= 0:
        return ["On these readings, that size would not pay for itself at any price.", *_a_better_size(study)]
    per_kwh = life / study.battery.capacity_kwh
    alone = (
        f"To be repaid from the operator's takings alone, under {money(operator * per_kwh)} per kWh."
        if operator > 0
        else "The operator's takings alone would never repay it."
    )
    return [
        f"That is about {money(community)} a year, before paying for the battery. To repay itself in "
        f"{life:g} years it must cost under {money(community * per_kwh)} per kWh, installed. {alone}",
        "Give a price with --cost-per-kwh to see the payback of each size.",
    ]


def _a_better_size(study: Study) -> list[str]:
    best = max(study.sweeps.capacity, key=lambda point: point.community_benefit, default=None)
    if best is None or best.community_benefit <= 0:
        return []
    return [
        f"One of {kwh(best.capacity_kwh)} would have saved {Money(study.currency)(best.community_benefit)}."
    ]


def _payback_sentences(study: Study, payback: Payback) -> list[str]:
    money, life = Money(study.currency), count_of(payback.life_years, "year")
    sizes = {size.capacity_kwh: size for size in payback.sizes}
    own = sizes[study.battery.capacity_kwh]

    def repays(party: Return) -> str:
        a_year = f"{money(party.yearly)} a year"
        if party.payback_years is None:
            return f"{a_year}, would never repay it"
        late = f", longer than the {life} it lasts" * (party.payback_years > payback.life_years)
        return f"{a_year}, would repay it in {years(party)}{late}"

    def best(who: str, size_kwh: float | None, party: str) -> str:
        if size_kwh is None:
            return f"For {who}, no size tried pays for itself in {life}."
        gain = money(getattr(sizes[size_kwh], party).net_gain)
        edge = {min(sizes): "smallest", max(sizes): "largest"}.get(size_kwh) if len(sizes) > 1 else None
        tried = f" (the {edge} tried)" if edge else ""
        return f"For {who}, the best size is {kwh(size_kwh)}{tried}: {gain} ahead after {life}."

    return [
        f"That is before paying for the battery, which would cost {money(own.cost)}. "
        f"The whole community's gain, {repays(own.community)}. "
        f"The operator's takings alone, {repays(own.operator)}.",
        f"{best('the community', payback.best_for_community_kwh, 'community')} "
        f"{best('the operator', payback.best_for_operator_kwh, 'operator')}",
    ]


def cautions(study: Study) -> list[str]:
    """What a reader must know before acting on the answer."""
    sentences = []
    if not study.sources:
        sentences.append("These homes are generated. No figure here comes from a real meter.")
    if study.days < ALL_SEASONS_DAYS:
        sentences.append(
            f"Yearly figures are scaled up from {count_of(study.days, 'day')}, and other seasons will differ."
        )
    if study.feeder_metered and sum(study.baseline.mean_load_kw) < 0:
        sentences.append(
            "The feeder's meter shows more sent back than drawn. If that is not so, it was read with the "
            "wrong sign: see --sign."
        )
    if study.home_count < _FEW_HOMES and study.tariff == "calibrated" and not study.feeder_metered:
        sentences.append(
            f"The price is scaled as if the whole street were {count_of(study.home_count, 'home')}. "
            "Add more homes, or the feeder's meter with --feeder."
        )
    if study.forecast is Foresight.PERFECT:
        sentences.append(
            "Each day was planned with hindsight. A real battery has only forecasts, and earns less."
        )
    if study.model is Model.CENTRALIZED:
        sentences.append("The centralized model is a yardstick. It cannot be run as a market.")
    sentences.append(
        "The gains rest on a grid price that rises with the feeder's load, with exports paid at that same "
        "price. They are not savings on today's retail bills."
    )
    return sentences


def thin_readings(study: Study) -> list[str]:
    """What the notes say of gaps, in short, where it is enough to change the answer."""
    counts = {
        "Days with no history to forecast from, which pulls the result down": len(study.days_cold_start),
        "Days left out for missing readings": len(study.days_left_out),
    }
    return [f"{what}: {count:,}." for what, count in counts.items() if count > _NOTABLE_SHARE * study.days]
