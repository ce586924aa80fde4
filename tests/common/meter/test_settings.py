import pytest

from common.documents import validate_document
from common.errors import InputError
from common.meter.settings import MeterSettings

TASMOTA = {"preset": "tasmota", "device": "d"}


@pytest.mark.parametrize(
    ("grid", "pv", "words"),
    [
        ({}, None, "Add preset and device, or topic and unit"),
        ({"topic": "a"}, None, "grid.unit is missing"),
        ({"preset": "home-assistant", "device": "a"}, None, "grid.unit is missing"),
        ({"preset": "tasmota"}, None, "grid.device is missing"),
        ({"preset": "shelly", "device": "a"}, None, "shelly-gen2-3em"),
        ({"preset": "victron", "device": "a"}, None, "grid.phases is missing"),
        ({"preset": "evcc", "device": "#"}, None, "wildcard"),
        ({"topic": "", "unit": "W"}, None, "between 1 and 256"),
        ({"topic": "a", "unit": "Wh", "invert": True}, None, "invert is for power"),
        ({"topic": "a", "unit": "W", "export_topic": "b"}, None, "need a grid meter in Wh or kWh"),
        ({"topic": "a", "unit": "Wh"}, TASMOTA, "counts import alone"),
        (TASMOTA, TASMOTA, "tele/d/SENSOR ENERGY.Power is read twice"),
    ],
)
def test_a_wrong_setting_is_named_with_its_mend(grid, pv, words):
    with pytest.raises(InputError, match=words):
        validate_document(MeterSettings, {"grid": grid, "pv": pv}, "home.toml")


def test_settings_replace_the_presets():
    settings = MeterSettings(grid={**TASMOTA, "json_path": "SML.Power", "unit": "kW"})
    (source,) = settings.sources()
    assert [(term.topic, term.json_path) for term in source.terms] == [("tele/d/SENSOR", "SML.Power")]
    assert source.unit_factor == 1
