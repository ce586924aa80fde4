"""`sunpool operator dashboard …`"""

import sys
from typing import TYPE_CHECKING

import typer

from common.errors import InputError
from sunpool.cli.daemon_options import Config

if TYPE_CHECKING:
    from operator_agent.settings import OperatorSettings
    from operator_agent.web.access.credentials import Credentials

app = typer.Typer(help="Set the dashboard's password and access token.", no_args_is_help=True)


@app.command()
def password(config: Config) -> None:
    """Set the operator's password, from a prompt or standard input. Ends all sessions and the token."""
    from operator_agent.settings import load_operator_settings
    from operator_agent.web.access.credentials import Credentials, hash_password

    settings = load_operator_settings(config)
    _save_credentials(settings, Credentials(password_scrypt=hash_password(_read_password())))
    print("The password is set, and needed from now on. Any earlier token no longer works.")


@app.command()
def token(config: Config) -> None:
    """Print a new token for Prometheus and scripts. The previous token stops working."""
    import secrets

    from operator_agent.settings import load_operator_settings
    from operator_agent.web.access.credentials import hash_secret, read_credentials

    settings = load_operator_settings(config)
    if (credentials := read_credentials(settings)) is None:
        raise InputError(
            "There is no password, so this machine needs no token. "
            "Run `sunpool operator dashboard password` first."
        )
    new_token = secrets.token_urlsafe(32)
    _save_credentials(settings, credentials.model_copy(update={"token_sha256": hash_secret(new_token)}))
    print(new_token)


def _read_password() -> str:
    from common.documents import unicode_encoding

    if sys.stdin.isatty():
        return str(typer.prompt("New password", hide_input=True, confirmation_prompt=True, err=True))
    raw = sys.stdin.buffer.read(4096)
    try:
        return raw.decode(unicode_encoding(raw)).rstrip("\r\n")
    except UnicodeDecodeError:
        raise InputError("Standard input is not Unicode text. Save the password as UTF-8.") from None


def _save_credentials(settings: "OperatorSettings", credentials: "Credentials") -> None:
    from common.storage.private_files import explain_file_errors, write_file
    from operator_agent.web.access.credentials import credentials_file

    with explain_file_errors():
        write_file(credentials_file(settings), credentials.model_dump_json() + "\n")
