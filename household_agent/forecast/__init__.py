"""The home's forecast: the user's own, a solar provider's, history, or a typical profile."""

from household_agent.forecast.forecaster import HomeForecaster
from household_agent.forecast.settings import ForecastSettings, SolarSettings

__all__ = ["ForecastSettings", "HomeForecaster", "SolarSettings"]
