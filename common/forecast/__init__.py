"""Forecasts that need nothing but meter history and a few facts about the home."""

from common.forecast.history import HISTORY_DAYS, forecast_from_history
from common.forecast.home import Forecast, forecast_home
from common.forecast.profile import HomeProfile
from common.forecast.typical import typical_demand, typical_pv

__all__ = [
    "HISTORY_DAYS",
    "Forecast",
    "HomeProfile",
    "forecast_from_history",
    "forecast_home",
    "typical_demand",
    "typical_pv",
]
