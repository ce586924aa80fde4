import json
from datetime import UTC, date, datetime
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.solar_providers import Answer, forecast_solar_reply, open_meteo_reply, solcast_reply


@pytest.mark.parametrize(("bearing", "sent"), [(None, -180), (90, -90), (180, 0), (270, 90)])
def test_compass_bearings_become_degrees_from_south(home, provider, bearing, sent):
    for name in ("forecast.solar", "open-meteo"):
        home.start(name, solar={"key_file": None}, profile={"azimuth_degrees": bearing}).refresh()
    assert provider.asked[0].path == f"/estimate/-33.88/151.21/25/{sent}/5.0?time=iso8601"
    address = urlsplit(provider.asked[1].path)
    query = dict(parse_qsl(address.query))
    assert address.path == "/v1/forecast"
    assert (query["azimuth"], query["tilt"], query["latitude"]) == (str(sent), "25", "-33.88")
    assert (query["hourly"], query["timeformat"]) == ("global_tilted_irradiance", "unixtime")


def test_each_provider_gets_the_key_where_it_expects_it(home, provider):
    for name in ("forecast.solar", "solcast", "open-meteo"):
        home.start(name).refresh()
    forecast_solar, solcast, open_meteo = provider.asked
    assert forecast_solar.path.startswith(f"/{home.key}/estimate/")
    assert solcast.path == "/rooftop_sites/ab12-cd34/forecasts?format=json&hours=72"
    assert solcast.headers["Authorization"] == f"Bearer {home.key}"
    assert open_meteo.path.endswith(f"&apikey={home.key}")


def test_solcast_gives_mean_power_labelled_by_its_end(home, provider):
    six = int(datetime(2025, 7, 17, 6, tzinfo=UTC).timestamp())
    provider.answer = solcast_reply({end: 0.1437 if end == six else 0 for end in home.ends(1800)})
    home.start("solcast").refresh()
    result = home.forecast()
    assert result.pv_kwh[home.day.slot_at(six - 1800)] == pytest.approx(0.07185)
    assert sum(result.pv_kwh) == pytest.approx(0.07185)
    assert result.sources_description == "demand from history, PV from Solcast"


def test_forecast_solar_runs_from_sunrise_to_sunset(home, provider):
    points = {6.75: 0, 7: 50, 8: 400, 8.25: 30}
    ends = {home.day.start + hour * 3600: wh for hour, wh in points.items()}
    provider.answer = forecast_solar_reply(ends, home.calendar.zone)
    home.start("forecast.solar").refresh()
    assert home.forecast().pv_kwh == pytest.approx([0] * 13 + [0.05, 0.2, 0.2, 0.03] + [0] * 31)
    assert home.forecast().pv_source == "Forecast.Solar"


def test_open_meteo_irradiance_becomes_energy_and_null_is_not_zero(home, provider):
    hours = dict.fromkeys(home.ends(3600), 0)
    hours |= {
        home.day.start + hour * 3600: value for hour, value in {12: 500, 13: None, 18: -84155.9}.items()
    }
    provider.answer = open_meteo_reply(hours)
    home.start("open-meteo").refresh()
    assert home.forecast().pv_kwh == pytest.approx([0] * 22 + [1, 1, 0.1, 0.1] + [0] * 22)
    assert home.forecast().pv_source == "Open-Meteo and history"


@pytest.mark.parametrize("slot_minutes", [5, 15, 30, 60])
@pytest.mark.parametrize(
    ("zone", "when", "hours"),
    [
        ("Australia/Sydney", date(2025, 10, 5), 23),
        ("Australia/Sydney", date(2025, 4, 6), 25),
        ("Asia/Kathmandu", date(2025, 4, 6), 24),
    ],
)
def test_energy_is_conserved_on_any_slots(home, provider, slot_minutes, zone, when, hours):
    home.move_to(zone, when, slot_minutes)
    first = home.day.start // 3600 * 3600
    provider.answer = open_meteo_reply(dict.fromkeys(range(first, first + 30 * 3600, 3600), 250))
    home.start("open-meteo").refresh()
    assert home.forecast().pv_kwh == pytest.approx([slot_minutes / 60] * (hours * 60 // slot_minutes))


def test_a_real_forecast_solar_reply(home, provider, shared):
    provider.answer = Answer((shared / "solar-forecasts/forecast_solar_forecast.json").read_bytes())
    for when, kwh in [(date(2024, 4, 26), 6.660), (date(2024, 4, 27), 5.338)]:
        home.move_to("Europe/Amsterdam", when)
        home.start("forecast.solar").refresh()
        assert sum(home.forecast().pv_kwh) == pytest.approx(kwh)
        assert home.forecast().pv_source == "Forecast.Solar"


def test_a_real_forecast_solar_refusal(home, provider, shared):
    provider.answer = Answer((shared / "solar-forecasts/forecast_solar_ratelimit.json").read_bytes(), 429)
    retry_at = datetime.fromisoformat("2024-04-27T02:48:53+02:00").timestamp()
    for instant, requests in [(retry_at - 7200, 1), (retry_at - 1, 1), (retry_at, 2)]:
        home.clock.jump_to(instant)
        home.start("forecast.solar").refresh()
        assert len(provider.asked) == requests


def test_a_real_solcast_reply(home, provider, shared):
    body = (shared / "solar-forecasts/solcast_2024-12.json").read_bytes()
    provider.answer = Answer(body)
    home.move_to("UTC", date(2024, 12, 27))
    home.start("solcast").refresh()
    rows = json.loads(body)["forecasts"]
    assert home.forecast().pv_kwh[24] == pytest.approx(0.07185)
    assert sum(home.forecast().pv_kwh) == pytest.approx(
        sum(row["pv_estimate"] / 2 for row in rows if row["period_end"].startswith("2024-12-27"))
    )
