import subprocess
import sys

import pytest

from common.documents import validate_document
from common.errors import InputError
from household_agent.forecast import ForecastSettings

ROOF = {"latitude": 1, "longitude": 2, "pv_kw": 3}


def with_url(url):
    return {"profile": ROOF, "solar": {"provider": "open-meteo", "url": url}}


@pytest.mark.parametrize(
    ("table", "mend"),
    [
        ({"solar": {"provider": "solcast"}}, "needs site and key_file"),
        ({"solar": {"provider": "solcast", "site": "../x", "key_file": "k"}}, "solar.site"),
        ({"solar": {"provider": "open-meteo"}, "profile": {"latitude": 1}}, "needs longitude, pv_kw"),
        ({"solar": {"provider": "open-meteo"}, "profile": ROOF | {"pv_kw": 0}}, "no PV to forecast"),
        ({"solar": {"provider": "open-meteo", "site": "a"}, "profile": ROOF}, "Solcast only"),
        ({"solar": {"provider": "open-meteo", "key": "s3cret"}, "profile": ROOF}, "solar.key is unknown"),
        (with_url("http://solar.example"), "Use https"),
        (with_url("http://127.0.0.1.solar.example"), "Use https"),
        (with_url("https://me:s3cret@solar.example"), "no key, login or query"),
        (with_url("https://solar.example/?apikey=s3cret"), "no key, login or query"),
        (with_url("file:///forecast.json"), "https://host"),
        ({"topic": "forecast/#"}, "without + or #"),
        ({"topic": ""}, "name one topic"),
        ({"profile": {"azimuth_degrees": -90}}, "profile.azimuth_degrees"),
    ],
)
def test_a_wrong_setting_is_named_with_its_mend_and_no_secret(table, mend):
    with pytest.raises(InputError) as caught:
        validate_document(ForecastSettings, table, "home.toml")
    assert mend in str(caught.value)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("url", ["http://localhost", "http://127.0.0.2:8000", "http://[::1]"])
def test_plain_http_is_allowed_on_loopback(url):
    assert validate_document(ForecastSettings, with_url(url), "home.toml").solar.url == url


def test_the_defaults_forecast_at_once_with_no_http_client_or_file_reader(tmp_path):
    script = """
import sys, pathlib, zoneinfo
from common.clock import SystemClock
from common.days import Calendar
from common.series import Series
from household_agent.forecast import ForecastSettings, HomeForecaster
calendar, nothing = Calendar(zoneinfo.ZoneInfo("Europe/Rome")), Series(0, 1800, ())
forecaster = HomeForecaster(ForecastSettings(), calendar, pathlib.Path(sys.argv[1]), SystemClock())
forecaster.refresh()
print(forecaster.forecast(calendar.day_at(1.8e9), nothing, nothing, True).cold_start)
print({"urllib.request", "http.client", "common.readings", "numpy"} & set(sys.modules))
"""
    result = subprocess.run(
        [sys.executable, "-c", script, tmp_path], capture_output=True, text=True, check=True
    )
    assert result.stdout.split() == ["True", "set()"]
    assert not list(tmp_path.iterdir())
