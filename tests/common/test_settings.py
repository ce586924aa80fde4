import pytest

from common.errors import InputError
from common.settings import load_settings
from operator_agent.settings import OperatorSettings

LEAST = 'community = "c"\ntimezone = "europe/oslo"\nbroker.url = "mqtt://localhost"\n'


def load(folder, text=LEAST, encoding="utf-8", **environment):
    (folder / "o.toml").write_bytes(text.encode(encoding))
    return load_settings(OperatorSettings, folder / "o.toml", "APP", environment)


def test_the_environment_overrides_the_file_and_paths_are_beside_it(tmp_path):
    urls = '["mqtt://localhost:1", "mqtt://localhost:2"]'
    settings = load(
        tmp_path, APP__BATTERY__CAPACITY_KWH="13.5", APP__SLOT_MINUTES="15", APP__BROKER__URL=urls, OTHER="x"
    )
    assert (settings.battery.capacity_kwh, settings.slot_minutes, len(settings.broker.url)) == (13.5, 15, 2)
    assert (settings.timezone, settings.data_folder) == ("Europe/Oslo", tmp_path / "data")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_settings_saved_by_notepad_read_the_same(tmp_path, encoding):
    assert load(tmp_path, LEAST.replace("\n", "\r\n"), encoding) == load(tmp_path)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("battery.capacity = 5", "battery.capacity is unknown. Did you mean capacity_kwh?"),
        ("[batery]", "batery is unknown. Did you mean battery?"),
        ("battery.capacity_kwh = -5", "battery.capacity_kwh is -5: should be greater than 0"),
        ("battery.capacity_kwh = nan", "finite"),
        ("battery.capacity_kwh = true", "battery: capacity_kwh is true"),
        ("battery.reserve_kwh = 500", "above capacity_kwh. Lower it"),
        ("market.gate_closure = 12", 'Write it as "12:00"'),
        ('market.model = "centralized"', "yardstick"),
        ('tariff.kind = "bands"', "needs a slope"),
        ('tariff.topic = "prices"', 'goes with kind = "day-ahead"'),
        ('broker.password = "hunter2"', "Did you mean password_file?"),
        ("battery = 5", "should be a table"),
        ("capacity 5", "line 4"),
        ("a = " + "[" * 100_000, "too deeply nested"),
        ("#" * 1_000_001, "over the limit"),
    ],
    ids=lambda text: text[:25],
)
def test_a_wrong_setting_is_named_with_its_mend(tmp_path, line, words):
    with pytest.raises(InputError, match=r"o\.toml") as refusal:
        load(tmp_path, LEAST + line)
    assert words in str(refusal.value) and "hunter2" not in str(refusal.value)


def test_a_misspelt_variable_or_zone_is_named(tmp_path):
    with pytest.raises(InputError, match=r"APP__BATTERY__CAPACTY_KWH.*Did you mean capacity_kwh"):
        load(tmp_path, APP__BATTERY__CAPACTY_KWH="5")
    with pytest.raises(InputError, match="such as Australia/Melbourne"):
        load(tmp_path, APP__TIMEZONE="Melborne")
    with pytest.raises(InputError, match="Set slot_minutes to 30"):
        load(tmp_path, APP__TIMEZONE="Australia/Lord_Howe", APP__SLOT_MINUTES="60")
