"""What can be checked without a container engine."""

import re
import tomllib

import pytest
import yaml

from operator_agent.settings import load_operator_settings
from tests.support.community import Community


@pytest.fixture
def dockerfile(deploy):
    return (deploy / "Dockerfile").read_text()


@pytest.fixture
def services(deploy):
    return yaml.safe_load((deploy / "compose.yaml").read_text())["services"]


def test_the_builder_is_sent_all_that_the_wheel_needs_and_no_more(deploy, dockerfile):
    project = tomllib.loads((deploy.parent / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {*packages, project["project"]["readme"], "LICENSE", "pyproject.toml", "requirements.txt"}
    copied = {source for line in re.findall(r"(?m)^COPY (.*)", dockerfile) for source in line.split()[:-1]}
    ignored = (deploy.parent / ".dockerignore").read_text().splitlines()
    assert "*" in ignored
    assert copied == needed == {line[1:] for line in ignored if line.startswith("!")}


def test_nothing_runs_with_privileges(dockerfile, services):
    assert re.findall(r"(?m)^USER (.*)", dockerfile) == ["10001:10001"]
    for service in services.values():
        assert service["read_only"] and service["cap_drop"] == ["ALL"]
        assert not service.keys() & {"user", "privileged", "cap_add"}


def test_every_path_is_one_that_init_writes(dockerfile, services, tmp_path):
    """A mount point cannot be made inside a read-only volume."""
    elm = Community.founded(tmp_path / "elm")
    (elm.path / "data").mkdir()  # the image brings it
    for name in re.findall(r"/community/([\w.]+)", dockerfile + str(services)):
        assert (elm.path / name).exists()
    for name in ("broker", "operator"):
        assert f"/community/{elm.folder.ca_key_file.parent.name}" in services[name]["tmpfs"]


def test_invoices_can_be_written_from_the_operators_own_ledger(services):
    assert {"community:/community", "data:/community/data"} <= set(services["admin"]["volumes"])
    assert "data:/community/data" in services["operator"]["volumes"]


def test_the_dashboard_is_published_to_the_host_alone(services, tmp_path, monkeypatch):
    for name, value in services["operator"]["environment"].items():
        monkeypatch.setenv(name, value)
    dashboard = load_operator_settings(Community.founded(tmp_path / "elm").operator_toml).dashboard
    assert dashboard.is_exposed, "so it demands a password"
    assert services["operator"]["ports"] == [f"127.0.0.1:{dashboard.port}:{dashboard.port}"]
