"""Summarises the prices of a study's period as their lowest, mean and highest values."""

from collections.abc import Iterable, Sequence

import numpy as np

from operator_agent.market.optimiser.day import Vector
from operator_agent.market.rules.sharing.terms import SharingTerms
from sunpool.study.results import PriceRange, Prices, SharingPrices
from sunpool.study.study_day import StudyDay


def summarise_prices(study_days: Sequence[StudyDay]) -> Prices:
    imports = _price_range(
        study_day.market.grid_price(study_day.metered.baseline_kwh) for study_day in study_days
    )
    days = [study_day.market for study_day in study_days if isinstance(study_day.market, SharingTerms)]
    if not days:
        return Prices(import_price=imports, export_price=imports, sharing=None)
    sharing = SharingPrices(
        connection=days[-1].connection,
        key=days[-1].key,
        local_import_price=_price_range(day.local_import_price for day in days),
        local_export_price=_price_range(day.local_export_price for day in days),
        fee=_price_range(day.fee for day in days),
        charging_fee=_price_range(day.charging_fee for day in days),
        site_import_price=_price_range(day.site.import_price for day in days),
        site_export_price=_price_range(day.site.export_price for day in days),
        demand_charge=_price_range([day.demand_charge] for day in days),
        own_plans=len({home for day in days for home in day.plan_names}),
    )
    exports = _price_range(day.community.export_price for day in days)
    return Prices(import_price=imports, export_price=exports, sharing=sharing)


def _price_range(days: Iterable[Vector | Sequence[float]]) -> PriceRange:
    prices = np.concatenate(list(days))
    lowest, mean, highest = np.round([prices.min(), prices.mean(), prices.max()], 3).tolist()
    return PriceRange(lowest=lowest, mean=mean, highest=highest)
