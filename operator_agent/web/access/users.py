"""Invite, admit and remove the people who have named accounts. Each of these steps is logged.

Nobody is ever told another person's password. A person chooses one through a link that works once. The same
kind of link makes a new account, or replaces the lost password of an existing account.
"""

import re
import secrets
import unicodedata

from common.errors import InputError
from operator_agent.ledger import Ledger
from operator_agent.ledger.users import Invitation, User, UserRole
from operator_agent.web.access.credentials import hash_secret

# An invitation link is valid for this many days. The number was chosen by judgement, so that a link that is
# passed on before a weekend still works after it.
INVITATION_DAYS = 3


def parse_user_name(text: str) -> str:
    """Return a name in its stored form.

    A name has no brackets, so that in the log it cannot pass for a command, such as "root (command)".
    """
    name = _normalise_user_name(text)
    if not re.fullmatch(r"\w[\w .'’@+-]{0,59}", name):
        raise InputError("Write a name of up to 60 letters, digits and spaces, such as Anna Berger.")
    return name


def _normalise_user_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).split())


def find_user(ledger: Ledger, typed_name: str) -> User | None:
    return ledger.users.find(_normalise_user_name(typed_name))


def invite_first_treasurer(ledger: Ledger, author: str, now: float) -> str:
    """Return the path of a link with which somebody makes the first account, and chooses its name."""
    return _store_invitation(ledger, None, UserRole.TREASURER, author, now)


def invite(ledger: Ledger, name: str, role: UserRole, author: str, now: float) -> str:
    """Return the path of a link with which a person chooses a password.

    If the name has an account, that account keeps its role, and its password until the link is used.
    """
    with ledger.database.transaction():
        name = parse_user_name(name)
        user = ledger.users.find(name)
        name, role = (
            (user.name, user.role) if user else (_find_name_in_invitations(ledger, name, now) or name, role)
        )
        _log_account_event(
            ledger,
            now,
            author,
            f"gave {name} a link for a new password" if user else f"invited {name} as a {role}",
        )
        return _store_invitation(ledger, name, role, author, now)


def _find_name_in_invitations(ledger: Ledger, name: str, now: float) -> str | None:
    """Return the spelling of this name in an open invitation, if there is one."""
    names = (each.name for each in ledger.users.invitations(now) if each.name)
    return next((each for each in names if each.casefold() == name.casefold()), None)


def _store_invitation(ledger: Ledger, name: str | None, role: UserRole, author: str, now: float) -> str:
    token = secrets.token_urlsafe(32)
    with ledger.database.transaction():
        expires_at = now + INVITATION_DAYS * 86_400
        ledger.users.add_invitation(Invitation(hash_secret(token), name, role, author, expires_at))
    return f"/join/{token}"


def find_invitation(ledger: Ledger, token: str, now: float) -> Invitation | None:
    digest = hash_secret(token)
    return next((each for each in ledger.users.invitations(now) if each.token_sha256 == digest), None)


def accept_invitation(ledger: Ledger, token: str, chosen_name: str, password_scrypt: str, now: float) -> User:
    """Use up a link, and return the account with its new password. `chosen_name` is for the first account."""
    with ledger.database.transaction():
        if (invitation := find_invitation(ledger, token, now)) is None:
            raise InputError("This link has just been used or withdrawn. Ask a treasurer for a new one.")
        user = User(invitation.name or parse_user_name(chosen_name), invitation.role, password_scrypt)
        existing = ledger.users.find(user.name)
        if existing and invitation.name is None:
            raise InputError(f"{existing.name} has an account already. Choose another name.")
        ledger.users.save(user)
        ledger.users.withdraw_invitation(_find_name_in_invitations(ledger, user.name, now))
        if user.is_treasurer:
            ledger.users.withdraw_invitation(None)
        _log_account_event(
            ledger, now, user.name, "chose a new password" if existing else f"joined as a {user.role}"
        )
        return user


def remove_user(ledger: Ledger, name: str, author: str, now: float) -> None:
    """Remove an account or an invitation. The person's sessions end, and their entries stay in the log."""
    with ledger.database.transaction():
        user = ledger.users.find(name)
        if (stored_name := user.name if user else _find_name_in_invitations(ledger, name, now)) is None:
            raise InputError(f"{name:.60} has no account or invitation. Somebody may just have removed it.")
        if user and [each for each in ledger.users.all() if each.is_treasurer] == [user]:
            raise InputError(f"{user.name} is the only treasurer. Invite another treasurer first.")
        ledger.users.remove(stored_name)
        _log_account_event(
            ledger, now, author, f"removed the {'account' if user else 'invitation'} of {stored_name}"
        )


def _log_account_event(ledger: Ledger, now: float, author: str, event: str) -> None:
    ledger.log.add(now, author, "account", {"event": (None, event)})
