from datetime import time

import pytest

from common.errors import InputError
from common.settings import load_settings
from household_agent.settings import load_home_settings
from operator_agent.monitoring.status.prices import configured_price_findings
from operator_agent.settings import OperatorSettings, load_operator_settings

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
        ("battery.capacity_kwh = -5", "battery.capacity_kwh is -5: should be greater than or equal to 0"),
        ("battery.capacity_kwh = nan", "finite"),
        ("battery.capacity_kwh = true", "battery: capacity_kwh is true"),
        ("battery.reserve_kwh = 500", "above capacity_kwh. Lower it"),
        ("market.gate_closure = 12", 'Write it as "12:00"'),
        ('market.model = "centralized"', "yardstick"),
        ('tariff.kind = "bands"', "needs a slope"),
        ('tariff.topic = "prices"', 'goes with kind = "day-ahead"'),
        ('market.gate_closure = "noon"', "'noon' is not a time of day"),
        ('tariff = { kind = "day-ahead", slope = 1 }', "need a source. Add [prices]"),
        ("plans.a = { import = 9, import_spot_factor = 1, spot_fallback = 8 }", "need a source"),
        ("plans.a.import = 13500", "plans.a.import: 13,500 cents per kWh is too high"),
        ('prices.topic = "p"', "nothing uses [prices]"),
        ('tariff = { kind = "day-ahead", slope = 1, file = "a" }\nprices.topic = "p"', "both say where"),
        (
            'tariff.bands = [{ begins = "1am", price = 21400 }, { begins = "2am", price = 1 }]',
            "too high in AUD",
        ),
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


@pytest.mark.parametrize(
    ("written", "meant"),
    [("12pm", time(12)), ("12 am", time(0)), ("1:30 P.M.", time(13, 30)), ("9:05", time(9, 5))],
)
def test_a_time_is_what_was_meant(tmp_path, written, meant):
    assert load(tmp_path, f'{LEAST}market.gate_closure = "{written}"').market.gate_closure == meant


def test_a_folder_stands_for_its_settings_and_the_other_daemons_are_told_apart(tmp_path):
    (tmp_path / "operator.toml").write_text(LEAST + "battery.capacity_kwh = 7")
    (tmp_path / "home.toml").write_text(LEAST + 'home = "ann"\nrating_kw = 9')
    assert load_operator_settings(tmp_path).data_folder == tmp_path / "data"
    assert load_home_settings(tmp_path).home == "ann"
    with pytest.raises(InputError, match=r"home\.toml: these are a home's settings. Give operator.toml"):
        load_operator_settings(tmp_path / "home.toml")
    with pytest.raises(InputError, match="these are an operator's settings"):
        load_home_settings(tmp_path / "operator.toml")


@pytest.mark.parametrize(
    ("currency", "price", "advice"), [("AUD", 0.27, "write 27."), ("KRW", 214, "write 21400.")]
)
def test_a_price_in_whole_units_is_questioned(tmp_path, currency, price, advice):
    def findings(price):
        tariff = f'tariff = {{ kind = "bands", slope = 1, bands = [{{ begins = "0:00", price = {price} }}] }}'
        return list(configured_price_findings(load(tmp_path, f'{LEAST}currency = "{currency}"\n{tariff}')))

    (finding,) = findings(price)
    assert finding.ok is False and finding.sentence.endswith(advice) and findings(100 * price) == []


def test_a_plan_is_questioned_from_the_day_of_its_slip_but_not_for_a_small_margin_on_spot(tmp_path):
    tables = """
        market.model = "sharing"
        sharing.plan = "home"
        prices.topic = "p"
        plans.home = { import = 27, changes = [{ from = 2026-07-01, import = 0.29 }] }
        plans.site = { import = 0.5, import_spot_factor = 1, spot_fallback = 8 }
    """
    (finding,) = configured_price_findings(load(tmp_path, LEAST + tables))
    assert finding.sentence.startswith("plans.home.import, from 2026-07-01: the highest price is 0.29 cents")
