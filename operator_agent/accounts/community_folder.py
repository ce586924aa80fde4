"""Where everything lies in a community's folder."""

from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError
from common.settings import load_settings
from operator_agent.settings import OperatorSettings


@dataclass(frozen=True)
class Bundle:
    """All that one gateway needs. Its settings name the other files by relative paths."""

    path: Path

    @property
    def settings_file(self) -> Path:
        return self.path / "home.toml"

    @property
    def password_file(self) -> Path:
        return self.path / "password"

    @property
    def page_key_file(self) -> Path:
        return self.path / "page-key"

    @property
    def ca_file(self) -> Path:
        return self.path / "ca.crt"


@dataclass(frozen=True)
class CommunityFolder:
    """Subfolders go by who may see them, so that a sandbox can hide each whole."""

    path: Path

    @classmethod
    def containing(cls, config: Path) -> "CommunityFolder":
        """Return the folder for a path that names either the settings file or the folder itself."""
        return cls(config if config.is_dir() else config.parent)

    @property
    def settings_file(self) -> Path:
        return self.path / "operator.toml"

    @property
    def password_file(self) -> Path:
        return self.path / "operator.password"

    @property
    def ca_file(self) -> Path:
        return self.path / "ca.crt"

    @property
    def members_file(self) -> Path:
        """Where it is at first. The settings may move it."""
        return self.path / "members.json"

    @property
    def ca_key_file(self) -> Path:
        return self.path / "authority" / "ca.key"

    @property
    def mosquitto_file(self) -> Path:
        return self.path / "mosquitto.conf"

    @property
    def broker(self) -> Path:
        """In a community that shares another's broker, a link to that one's."""
        return self.path / "broker"

    @property
    def accounts_file(self) -> Path:
        return self.broker / "passwords"

    @property
    def acl_file(self) -> Path:
        return self.broker / "acl"

    @property
    def server_file(self) -> Path:
        """Certificate and key together, so that one rename replaces both."""
        return self.broker / "server.pem"

    @property
    def homes(self) -> Path:
        return self.path / "homes"

    @property
    def revoked(self) -> Path:
        return self.path / "revoked"

    @property
    def broker_owner(self) -> "CommunityFolder":
        """The community whose folder holds the broker and the authority: usually this one."""
        return CommunityFolder(self.broker.resolve().parent) if self.broker.is_symlink() else self

    def bundle(self, home: str) -> Bundle:
        return Bundle(self.homes / home)

    def invoice_folder(self, period_label: str) -> Path:
        return self.path / "invoices" / period_label

    def device_password_file(self, device: str) -> Path:
        return self.path / "site" / f"{device}.password"

    def read_settings(self) -> OperatorSettings:
        """The file alone: a variable set for the operator must not find its way into a bundle."""
        if self.path.is_file():
            raise InputError(f"{self.path} is a file. Name the community's folder.")
        if not self.settings_file.exists():
            raise InputError(f"{self.path} holds no operator.toml. Check the path, or run `sunpool init`.")
        return load_settings(OperatorSettings, self.settings_file, "SUNPOOL_OPERATOR", environment={})
