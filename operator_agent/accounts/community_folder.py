"""The paths of the files in a community's folder."""

from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError
from common.settings import load_settings
from operator_agent.settings import OperatorSettings


@dataclass(frozen=True)
class Bundle:
    """The folder of settings and secrets that is copied to one home's gateway.

    Its home.toml names the other files by relative paths, so the folder works wherever it is copied.
    """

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
    """The folder that `sunpool init` creates.

    Its files are grouped into subfolders according to which service needs to read them. Each service's
    sandbox can then block access to the subfolders that the service does not need.
    """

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
        """The default path of the members file. The `members_file` setting can override it."""
        return self.path / "members.json"

    @property
    def ca_key_file(self) -> Path:
        return self.path / "authority" / "ca.key"

    @property
    def mosquitto_file(self) -> Path:
        return self.path / "mosquitto.conf"

    @property
    def broker(self) -> Path:
        """The subfolder with the MQTT broker's files.

        If this community uses another community's broker, this is a symlink to that community's broker
        subfolder.
        """
        return self.path / "broker"

    @property
    def accounts_file(self) -> Path:
        """The path of Mosquitto's password file, which lists the broker's accounts."""
        return self.broker / "passwords"

    @property
    def acl_file(self) -> Path:
        return self.broker / "acl"

    @property
    def server_file(self) -> Path:
        """The broker's certificate and private key, in one file so that both are replaced atomically."""
        return self.broker / "server.pem"

    @property
    def homes(self) -> Path:
        """The subfolder that holds, for each enrolled home, a folder of gateway settings and secrets."""
        return self.path / "homes"

    @property
    def revoked(self) -> Path:
        """The subfolder to which a home's gateway folder is moved when the home's access is revoked."""
        return self.path / "revoked"

    @property
    def invoices(self) -> Path:
        """The subfolder to which each period's invoices are written."""
        return self.path / "invoices"

    @property
    def site(self) -> Path:
        """The subfolder with the broker passwords of the community's own devices, such as its battery."""
        return self.path / "site"

    @property
    def broker_owner(self) -> "CommunityFolder":
        """The folder that holds the broker's files and the certificate authority: usually this folder."""
        return CommunityFolder(self.broker.resolve().parent) if self.broker.is_symlink() else self

    @property
    def orders(self) -> Path:
        """The subfolder to which files for the bank are written."""
        return self.path / "orders"

    def bundle(self, home: str) -> Bundle:
        """Return the paths of the settings and secrets for the home's gateway."""
        return Bundle(self.homes / home)

    def invoice_folder(self, period_label: str) -> Path:
        return self.invoices / period_label

    def device_password_file(self, device: str) -> Path:
        return self.site / f"{device}.password"

    def read_settings(self) -> OperatorSettings:
        """Load operator.toml, without applying overrides from environment variables.

        These settings are copied into the homes' settings files, where a value from this process's
        environment must not end up.
        """
        if self.path.is_file():
            raise InputError(f"{self.path} is a file. Name the community's folder.")
        if not self.settings_file.exists():
            raise InputError(f"{self.path} holds no operator.toml. Check the path, or run `sunpool init`.")
        return load_settings(OperatorSettings, self.settings_file, "SUNPOOL_OPERATOR", environment={})
