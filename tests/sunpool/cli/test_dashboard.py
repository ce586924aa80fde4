import pytest
from typer.testing import CliRunner

from common.errors import InputError
from operator_agent.settings import load_operator_settings
from operator_agent.web.access.credentials import credentials_file, is_password, read_credentials
from sunpool.cli.app import app

PASSWORD = "crème brûlée at noon"


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "operator.toml"
    path.write_text('community = "a"\ntimezone = "UTC"\n[broker]\nurl = "mqtt://127.0.0.1:1"\n')
    return path


def run(command, config, typed=None):
    arguments = ["operator", "dashboard", command, str(config)]
    return CliRunner().invoke(app, arguments, input=typed, catch_exceptions=False).stdout


def test_only_hashes_are_stored_and_a_new_password_ends_the_token(config):
    settings = load_operator_settings(config)
    with pytest.raises(InputError, match="dashboard password` first"):
        run("token", config)
    run("password", config, f"{PASSWORD}\r\n".encode("utf-16"))
    old, token = run("token", config).strip(), run("token", config).strip()
    stored, file = read_credentials(settings), credentials_file(settings)
    assert is_password("cre\u0300me brûlée at noon", stored.password_scrypt) and not is_password(
        PASSWORD.upper(), stored.password_scrypt
    )
    assert stored.has_token(token) and not stored.has_token(old)
    assert token not in file.read_text() and "noon" not in file.read_text()
    assert file.stat().st_mode & 0o777 == 0o600
    run("password", config, PASSWORD)
    again = read_credentials(settings)
    assert again.password_scrypt != stored.password_scrypt and not again.has_token(token)


@pytest.mark.parametrize(
    "typed", [b"", b"short\n", b"two long lines\nof password\n", b"x" * 300, b"caf\xe9" * 4]
)
def test_a_poor_password_is_refused(config, typed):
    with pytest.raises(InputError):
        run("password", config, typed)
    assert read_credentials(load_operator_settings(config)) is None
