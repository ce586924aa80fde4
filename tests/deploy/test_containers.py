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
    """A part of a volume can be mounted only if it exists."""
    elm = Community.founded(tmp_path / "elm")
    (elm.path / "data").mkdir()  # the image brings it
    for name in re.findall(r"/community/([\w./]+)", dockerfile + str(services)):
        assert (elm.path / name).exists()


@pytest.mark.parametrize("name", ["broker", "operator", "pages"])
def test_a_container_sees_what_its_systemd_unit_sees(deploy, services, name):
    unit = (deploy / f"systemd/sunpool-{name}@.service").read_text()

    def paths(key):
        lines = " ".join(re.findall(rf"(?m)^{key}=(.*)", unit))
        return set(re.sub("-?/var/lib/sunpool/%i", "/community", lines).split())

    volumes = services[name]["volumes"]
    parts = [volume for volume in volumes if isinstance(volume, dict)]
    assert all(
        part["read_only"] and part["target"] == f"/community/{part['volume']['subpath']}" for part in parts
    )
    assert {part["target"] for part in parts} == paths("(?:Bind)?ReadOnlyPaths")
    assert (
        ("community:/community" in volumes) == ("/community" in paths("ReadWritePaths")) == (parts != volumes)
    )
    hidden = {mount.split(":")[0] for mount in services[name]["tmpfs"]} - {"/tmp"}
    hidden |= {volume.split(":")[1] for volume in volumes if str(volume).startswith("/dev/null:")}
    assert hidden == paths("InaccessiblePaths")


def test_invoices_can_be_written_from_the_operators_own_ledger(services):
    assert {"community:/community", "data:/community/data"} <= set(services["admin"]["volumes"])
    assert "data:/community/data" in services["operator"]["volumes"]


def test_the_dashboard_is_published_to_the_host_alone(services, tmp_path, monkeypatch):
    for name, value in services["operator"]["environment"].items():
        monkeypatch.setenv(name, value)
    dashboard = load_operator_settings(Community.founded(tmp_path / "elm").operator_toml).dashboard
    assert dashboard.is_exposed, "so it demands a password"
    assert services["operator"]["ports"] == [f"127.0.0.1:{dashboard.port}:{dashboard.port}"]
