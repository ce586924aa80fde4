import tomllib

import pytest

from common.documents import read_json
from common.download import read_key
from common.errors import InputError
from common.settings import SettingsFile, ZoneName, load_settings
from common.text.pasted import plain_syntax


class Example(SettingsFile):
    name: str
    price: float
    timezone: ZoneName = "UTC"


def load(folder, text):
    (folder / "settings.toml").write_text(text, encoding="utf-8")
    return load_settings(Example, folder / "settings.toml", "EXAMPLE", {})


@pytest.mark.parametrize(
    "text",
    [
        'name\u00a0=\u00a0"L’eau – Nord"\n\u2003price = -5\u202f# it\'s "cheap',
        '\u200bname = "L’eau – Nord"\u200e\n\ufeffpri\u00adce = \u22125',
        "name = “L’eau – Nord”\nprice = \u20135",
        "name = „L’eau – Nord“\nprice = -5",
        "name = «\u00a0L’eau – Nord\u00a0»\nprice = -5",
        'name = "L’eau – Nord”\nprice = -5\ntimezone = ‘UTC’',
    ],
)
def test_pasted_settings_read_like_typed_ones(tmp_path, text):
    assert load(tmp_path, text).model_dump() == {"name": "L’eau – Nord", "price": -5, "timezone": "UTC"}


@pytest.mark.parametrize(
    "value", ['"a \\" “b”\u00a0–"', "'“b”\\'", '"""\n“b” \\"""\n\u00a0""""', "'''\n‘b’\n–'''", "1 # “b”"]
)
def test_valid_toml_is_unchanged(value):
    text = f'key = {value}\nnext = "–"'
    assert tomllib.loads(text)["next"] == "–" and plain_syntax(text) == text


@pytest.mark.parametrize("line", ['timezone = "Europe/\u200bVienna"', '"time\u200bzone" = "UTC"'])
def test_an_invisible_character_in_a_refused_string_is_named(tmp_path, line):
    with pytest.raises(InputError, match=r"U\+200B \(zero width space\)"):
        load(tmp_path, f'name = ""\nprice = 1\n{line}')


def test_a_number_with_a_space_in_it_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="line 2"):
        load(tmp_path, 'name = ""\nprice = 1\u202f250')


def test_pasted_json_and_keys(tmp_path):
    path = tmp_path / "pasted"
    path.write_text("{\u00a0“kw”:\u00a0[\u22121, “#a”]}", encoding="utf-8")
    assert read_json(path, 100) == {"kw": [-1, "#a"]}
    path.write_text("\u200bab\u2011cd\u00a0\n", encoding="utf-8")
    assert read_key(path) == "ab-cd"
