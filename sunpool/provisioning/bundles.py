"""A home's bundle: writing it, checking it, and putting it away."""

import itertools
import secrets
from datetime import datetime
from pathlib import Path

from common.documents import read_document
from common.errors import InputError
from common.storage.whole_file import PUBLIC
from sunpool.provisioning.accounts import new_password
from sunpool.provisioning.files import make_folder, template, write_file
from sunpool.provisioning.founding import common_values
from sunpool.provisioning.layout import Bundle, CommunityFolder
from sunpool.provisioning.register import Register

# A page key is typed on a phone, so it has no capitals and none of 0, o, 1, i and l.
_KEY_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"


def require_bundle(register: Register, home: str) -> None:
    file = register.folder.bundle(home).password_file
    if not (
        file.exists()
        and register.accounts.accepts(register.username(home), read_document(file, 4096).strip())
    ):
        raise InputError(
            f"{home} is enrolled, but {file} no longer holds its password. "
            "For a new bundle, revoke the home and enrol it again: its gateway will then need that bundle."
        )


def write_bundle(register: Register, home: str, rating_kw: float, authority: str, sync: bool) -> None:
    bundle, user, password = register.folder.bundle(home), register.username(home), new_password()
    write_file(bundle.password_file, password, sync=sync)
    write_page_key(bundle, sync)
    write_file(bundle.ca_file, authority, PUBLIC, sync=sync)
    if not bundle.settings_file.exists():
        values = common_values(register.settings)
        text = template("home.toml").substitute(home=home, username=user, rating_kw=rating_kw, **values)
        write_file(bundle.settings_file, text, PUBLIC, sync=sync)
    register.accounts.set_password(user, password)


def write_page_key(bundle: Bundle, sync: bool) -> None:
    key = "-".join("".join(secrets.choice(_KEY_ALPHABET) for _ in range(4)) for _ in range(5))
    write_file(bundle.page_key_file, key, sync=sync)


def shelve(folder: CommunityFolder, bundle: Bundle, now: datetime) -> Path | None:
    """Only the secrets are destroyed. A bundle that was run in place holds a household's records."""
    if not bundle.path.exists():
        return None
    bundle.password_file.unlink(missing_ok=True)
    bundle.page_key_file.unlink(missing_ok=True)
    if not any(bundle.path.iterdir()):
        bundle.path.rmdir()
        return None
    make_folder(folder.revoked)
    shelves = (folder.revoked / f"{bundle.path.name}.{now:%Y-%m-%d}.{count}" for count in itertools.count(1))
    return bundle.path.rename(next(shelf for shelf in shelves if not shelf.exists()))
