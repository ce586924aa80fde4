"""`sunpool operator dashboard …`"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError
from sunpool.cli.daemon_options import Config

if TYPE_CHECKING:
    from operator_agent.settings import OperatorSettings
    from operator_agent.web.access.credentials import Credentials

app = typer.Typer(
    help="Invite people to the pages, and set the shared password and token.", no_args_is_help=True
)


@app.command()
def invite(
    config: Config,
    name: Annotated[str, typer.Argument(help="The name with which the person signs in.")],
    reader: Annotated[bool, typer.Option("--reader", help="Make a new account that may only read.")] = False,
) -> None:
    """Print a one-time link that makes a treasurer's account, or replaces an account's lost password."""
    from common.clock import SystemClock
    from operator_agent.accounts.members.editor import command_author
    from operator_agent.ledger import Ledger
    from operator_agent.ledger.users import UserRole
    from operator_agent.settings import load_operator_settings
    from operator_agent.web.access import users

    settings = load_operator_settings(config)
    role = UserRole.READER if reader else UserRole.TREASURER
    with Ledger(settings) as ledger:
        user = users.find_user(ledger, name)
        path = users.invite(ledger, name, role, command_author(), SystemClock().now())
    purpose = f"gives {user.name} a new password" if user else f"makes a {role}'s account for {name}"
    print(
        f"This link {purpose}. It works once, for {users.INVITATION_DAYS} days, while the pages are served."
    )
    print(f"{settings.dashboard.public_url or settings.dashboard.url_at(settings.dashboard.port)}{path}")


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
