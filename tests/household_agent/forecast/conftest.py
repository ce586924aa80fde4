from datetime import date
from zoneinfo import ZoneInfo

import pytest

from common.clock import ManualClock
from common.days import Calendar
from household_agent.forecast import ForecastSettings, HomeForecaster
from tests.support.histories import gate_closure, history_before
from tests.support.solar_providers import SolarProvider


class Home:
    """A Sydney home at gate closure, whose history is 0.5 kWh of demand and 0.1 of PV in every slot."""

    key = "s3cret-KEY"

    def __init__(self, folder, provider):
        self.folder = folder
        self.provider = provider
        self.key_file = folder / "solar.key"
        self.key_file.write_text(self.key + "\n")
        self.clock = ManualClock()
        self.move_to("Australia/Sydney", date(2025, 7, 17))

    def move_to(self, zone, when, slot_minutes=30):
        self.calendar = Calendar(ZoneInfo(zone), slot_minutes)
        self.day = self.calendar.day(when)
        self.clock.jump_to(gate_closure(self.day))
        self.demand = history_before(self.day, lambda _: 0.5, days=10)
        self.pv = history_before(self.day, lambda _: 0.1, days=10)

    def start(self, provider=None, *, solar=(), profile=(), **own):
        """Start the forecaster. Calling this again simulates a restart."""
        table = {
            "profile": {"latitude": -33.87654, "longitude": 151.21234, "pv_kw": 5, **dict(profile)},
            **own,
        }
        if provider:
            table["solar"] = {"provider": provider, "url": self.provider.url, "key_file": self.key_file}
            table["solar"] |= {"site": "ab12-cd34"} if provider == "solcast" else {}
            table["solar"] |= dict(solar)
        settings = ForecastSettings.model_validate(table)
        self.forecaster = HomeForecaster(settings, self.calendar, self.folder / "cache", self.clock)
        return self.forecaster

    def forecast(self, net_metered=False):
        return self.forecaster.forecast(self.day, self.demand, self.pv, net_metered)

    def ends(self, seconds, days_before=0):
        """The end of each interval up to the end of the day."""
        return range(self.day.start - days_before * 86_400 + seconds, self.day.end + 1, seconds)


@pytest.fixture
def provider():
    with SolarProvider() as server:
        yield server


@pytest.fixture
def home(tmp_path, provider):
    return Home(tmp_path, provider)
