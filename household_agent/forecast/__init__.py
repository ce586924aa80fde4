"""Forecasts a home's day from the user's own forecast, a solar provider, history or a typical profile."""

from household_agent.forecast.forecaster import HomeForecaster
from household_agent.forecast.settings import ForecastSettings, SolarSettings

__all__ = ["ForecastSettings", "HomeForecaster", "SolarSettings"]
