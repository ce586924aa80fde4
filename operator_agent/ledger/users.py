"""Stores the dashboard's user accounts, and the invitations to create or recover an account."""

from dataclasses import astuple, dataclass, field
from enum import StrEnum

from common.storage.database import Database


class UserRole(StrEnum):
    TREASURER = "treasurer"
    READER = "reader"


@dataclass(frozen=True)
class User:
    name: str
    role: UserRole
    password_scrypt: str = field(repr=False)

    @property
    def is_treasurer(self) -> bool:
        return self.role is UserRole.TREASURER


@dataclass(frozen=True)
class Invitation:
    token_sha256: str
    # The invited user's name. It is None for the first account, whose owner chooses the name.
    name: str | None
    role: UserRole
    invited_by: str
    # The time at which the invitation expires, in Unix seconds.
    expires_at: float


class UserRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[User]:
        rows = self._database.rows("SELECT name, role, password_scrypt FROM users ORDER BY lower(name)")
        return [User(name, UserRole(role), password) for name, role, password in rows]

    def find(self, name: str) -> User | None:
        """Return the user with this name, in any letter case."""
        return next((user for user in self.all() if user.name.casefold() == name.casefold()), None)

    def has_treasurer(self) -> bool:
        return any(user.is_treasurer for user in self.all())

    def save(self, user: User) -> None:
        self._database.write("INSERT OR REPLACE INTO users VALUES (?, ?, ?)", astuple(user))

    def remove(self, name: str) -> None:
        """Delete the user, the invitation in that name, and the invitations that the user has issued."""
        self._database.write("DELETE FROM users WHERE name = ?", [name])
        self._database.write("DELETE FROM invitations WHERE ? IN (name, invited_by)", [name])

    def invitations(self, now: float) -> list[Invitation]:
        """Return the invitations that have not expired."""
        rows = self._database.rows("SELECT * FROM invitations WHERE expires_at > ? ORDER BY name", [now])
        return [Invitation(token, name, UserRole(role), by, until) for token, name, role, by, until in rows]

    def add_invitation(self, invitation: Invitation) -> None:
        """Store an invitation, in place of any earlier invitation for the same name."""
        self.withdraw_invitation(invitation.name)
        self._database.write("INSERT INTO invitations VALUES (?, ?, ?, ?, ?)", astuple(invitation))

    def withdraw_invitation(self, name: str | None) -> None:
        self._database.write("DELETE FROM invitations WHERE name IS ?", [name])
