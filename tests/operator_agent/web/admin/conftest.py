import re
from dataclasses import dataclass
from datetime import UTC, datetime
from html import unescape

import pytest

from common.clock import SystemClock
from common.community import CommunitySettings
from common.market_model import Model
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.settings.members import read_members
from operator_agent.web.server import Dashboard
from sunpool.provisioning.founding import create_community_with_broker
from tests.support.dashboard import Visitor, add_user


@dataclass
class Treasurer:
    folder: CommunityFolder
    client: Visitor

    @property
    def settings(self):
        return self.folder.read_settings()

    @property
    def members(self):
        return read_members(self.folder.members_file)

    def read(self, path):
        reply = self.client.get(path)
        assert reply.status_code == 200, reply.text
        return unescape(reply.text)

    def version(self, path):
        found = re.search('name="version" value="(.*?)"', self.read(path))
        return found[1] if found else ""

    def save(self, path, page=None, status=303, **fields):
        reply = self.client.send_form(path, **{"version": self.version(page or path)} | fields)
        assert reply.status_code == status, reply.text
        return reply

    def set_up(self):
        prices = {"local_import_price": "12.5", "local_export_price": "9", "allocation": "distributor"}
        self.save("/setup", name="Elm Energy", address="1 Elm Street", **prices)
        return self


@pytest.fixture
def treasurer(tmp_path, request):
    """A treasurer who is signed in to a community as `sunpool init` leaves it, with its example battery."""
    folder = CommunityFolder(tmp_path / "elm")
    given = {"community": "elm", "timezone": "Europe/Vienna", "currency": "EUR"}
    community = CommunitySettings.model_validate(given | {"broker": {"url": "mqtts://localhost:8883"}})
    create_community_with_broker(
        folder, community, getattr(request, "param", Model.SHARING), datetime.now(UTC)
    )
    with folder.settings_file.open("a") as file:
        file.write("\n[dashboard]\nport = 0 # any free port\n")
    settings = folder.read_settings()
    add_user(settings)
    with Dashboard(settings, SystemClock(), is_trading=False) as pages, Visitor(pages.url()) as client:
        yield Treasurer(folder, client.sign_in())
