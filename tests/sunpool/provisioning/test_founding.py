import itertools
import os
import re
import stat
import tomllib
from functools import partial

import pytest

from common.errors import InputError
from household_agent.settings import load_home_settings
from operator_agent.accounts.community_folder import CommunityFolder
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.accounts.members.credentials.pem import (
    read_certificate,
)
from operator_agent.settings import load_operator_settings
from sunpool.provisioning.certificates import CertificateAuthority
from tests.support.community import Community, provision
from tests.support.processes import sunpool


def init(path, **changes):
    options = {"community": "elm", "timezone": "Australia/Sydney", "host": "localhost"} | changes
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items() if value is not None]
    return provision("init", path, *flags)


def test_options_reach_the_operator_and_every_home(tmp_path):
    init(tmp_path, timezone="europe/berlin", currency="eur", slot_minutes=15, port=9000)
    provision("enrol", tmp_path, "ann", "--rating-kw", 14.5)
    operator = load_operator_settings(tmp_path / "operator.toml")
    home = load_home_settings(tmp_path / "homes/ann/home.toml")
    for settings in (operator, home):
        assert (settings.timezone, settings.currency, settings.slot_minutes) == ("Europe/Berlin", "EUR", 15)
    assert operator.is_shadow
    assert home.rating_kw == 14.5
    assert tomllib.loads((tmp_path / "homes/ann/home.toml").read_text())["broker"] == {
        "url": "mqtts://localhost:9000",
        "username": "elm.ann",
        "password_file": "password",
        "ca_file": "ca.crt",
    }


def test_the_commented_examples_are_valid_settings(elm):
    for file in (elm.operator_toml, elm.home_toml("ann")):
        file.write_text(re.sub(r"(?m)^# (?=\[|\]|\w+ = |    )", "", file.read_text()))
    operator, home = load_operator_settings(elm.operator_toml), load_home_settings(elm.home_toml("ann"))
    assert operator.feeder.meter and operator.feeder.max_export_kw and operator.tariff.bands[1].price == 55
    assert home.meter and home.local_broker and home.home_assistant.enabled


@pytest.mark.parametrize(
    ("host", "listener", "url"),
    [
        ("localhost", "8883 127.0.0.1", "localhost"),
        ("127.0.0.2", "8883 127.0.0.2", "127.0.0.2"),
        ("[::1]", "8883 ::1", "[::1]"),
        ("192.0.2.7", "8883", "192.0.2.7"),
        ("Battery.Example.org.", "8883", "battery.example.org"),
        ("bürger.example", "8883", "xn--brger-kva.example"),
    ],
)
def test_only_a_loopback_host_gets_a_loopback_listener(tmp_path, host, listener, url):
    init(tmp_path, host=host)
    assert re.findall(r"(?m)^listener (.*)", (tmp_path / "mosquitto.conf").read_text()) == [listener]
    assert load_operator_settings(tmp_path / "operator.toml").broker.url == [f"mqtts://{url}:8883"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"community": "a/b"}, "community: 'a/b' cannot be a name"),
        ({"community": "elm\nuser x"}, "cannot be a name"),
        ({"timezone": "Sidney"}, "Australia/Sydney"),
        ({"slot_minutes": 20}, "5, 15, 30 or 60"),
        ({"currency": "euro"}, "currency"),
        ({"host": None}, "--host is missing"),
        ({"share_broker": "other"}, "Leave out --host"),
        *(
            ({"host": host}, "--host: homes could not connect")
            for host in [
                "",
                "0.0.0.0",
                "::",
                "mqtts://a",
                "a:8883",
                "a\nb",
                'a"b',
                "*.a",
                "10.0.0.256",
                "a" * 64,
            ]
        ),
    ],
)
def test_a_wrong_option_is_named_and_nothing_is_written(tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        init(tmp_path / "elm", **changes)
    assert not list(tmp_path.iterdir())


def test_a_path_that_would_break_mosquittos_settings_is_refused(tmp_path):
    with pytest.raises(InputError, match="plainer"):
        init(tmp_path / "elm\nallow_anonymous true")


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "elm").write_text("mine")
    with pytest.raises(InputError, match="in the way of a folder"):
        init(tmp_path / "elm")


def test_a_second_init_changes_nothing(elm, contents):
    before = contents(elm.path)
    done = sunpool("init", elm.path, "--community", "oak", "--timezone", "UTC", "--host", "localhost")
    assert (done.returncode, done.stdout) == (2, "")
    assert "operator.toml exists already" in done.stderr
    assert contents(elm.path) == before


@pytest.mark.parametrize("name", ["mosquitto.conf", "ca.crt", "broker/passwords"])
def test_somebody_elses_file_is_not_overwritten(tmp_path, contents, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="overwrites nothing"):
        init(tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_lost_settings_come_back_with_every_secret_kept(elm, contents):
    before = contents(elm.path)
    elm.operator_toml.unlink()
    init(elm.path, host="127.0.0.1", port=elm.broker.port)
    changed = {name for name, content in contents(elm.path).items() if content != before[name]}
    assert changed == {"broker/server.pem", "broker/passwords"}
    assert BrokerAccounts.read(elm.folder).accepts(*elm.login("ann"))


@pytest.mark.parametrize("shares", [False, True])
def test_an_init_cut_short_at_any_step_is_finished_by_another(elm, tmp_path, crashing, shares):
    for step in itertools.count(1):
        folder, name = CommunityFolder(tmp_path / str(step)), f"oak{step}"
        place = {"host": None, "share_broker": elm.path} if shares else {}
        attempt = partial(init, folder.path, community=name, **place)
        if not crashing(attempt, step):
            break
        attempt()
        authority = CertificateAuthority.read(folder.broker_owner.ca_key_file, folder.ca_file)
        read_certificate(folder.server_file).verify_directly_issued_by(authority.certificate)
        assert BrokerAccounts.read(folder).accepts(
            f"{name}.operator", folder.read_settings().broker.password()
        )
    assert step > 8


def test_a_shared_broker_serves_one_community_of_each_name(elm, tmp_path, contents):
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already serves"):
        init(tmp_path / "other", community="ELM", host=None, share_broker=elm.path)
    assert contents(tmp_path) == before


def test_secrets_are_private_unique_and_never_shown(tmp_path, contents):
    mask = os.umask(0)
    try:
        said = init(tmp_path / "elm") + provision("enrol", tmp_path / "elm", "ann", "bob")
    finally:
        os.umask(mask)
    modes = {path: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")}
    readable = {path.name: mode for path, mode in modes.items() if mode & 0o077}
    assert readable == dict.fromkeys(["ca.crt", "mosquitto.conf", "operator.toml", "home.toml"], 0o644)
    files = contents(tmp_path)
    secrets = [content for name, content in files.items() if name.endswith(("password", "page-key"))]
    everything = b"".join([said.encode(), *files.values()])
    assert [everything.count(secret) for secret in secrets] == [1] * 8


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_writes_belongs_to_the_owner_of_the_folder(tmp_path):
    os.chown(tmp_path, 1, 1)
    elm = Community.founded(tmp_path / "elm", "ann", "bob")
    elm.revoke("bob")
    provision("renew", elm.path)
    assert {(path.stat().st_uid, path.stat().st_gid) for path in tmp_path.rglob("*")} == {(1, 1)}
    assert f"\nuser {tmp_path.owner()}\n" in elm.folder.mosquitto_file.read_text()
