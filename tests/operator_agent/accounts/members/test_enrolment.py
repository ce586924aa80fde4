import hashlib
import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from common.errors import InputError
from household_agent.settings import load_home_settings
from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.accounts.members.enrolment import enrol_homes
from operator_agent.settings.members import read_members
from tests.support.community import provision


def members(community):
    return read_members(community.folder.members_file).homes


def assert_enrolled(community, *homes):
    accounts, acl = BrokerAccounts.read(community.folder), community.folder.acl_file.read_text()
    enrolled = members(community)
    for home in homes:
        page_key = community.folder.bundle(home).page_key_file.read_bytes()
        assert enrolled[home].page_key_sha256 == hashlib.sha256(page_key).hexdigest()
        assert accounts.accepts(*community.login(home))
        assert f"topic write {community.topics.up(home, '#')}\n" in acl


@pytest.mark.parametrize(
    "name",
    ["../x", "a/b", "+", "#", "a b", "a:b", "a\nuser x", "%u", "$SYS", ".", "", "é", "site.meter", "a" * 49],
)
def test_a_name_that_could_escape_is_refused_along_with_its_batch(elm, contents, name):
    before = contents(elm.path.parent)
    for command in (elm.enrol, elm.revoke):
        with pytest.raises(InputError, match="cannot be a name"):
            command("ann", "cat", name)
    assert contents(elm.path.parent) == before


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["enrol", "Ann"], "only by case"),
        (["enrol", "cat", "CAT"], "only by case"),
        (["enrol", "Operator"], "operator's own account"),
        (["enrol", "cat", "--rating-kw", "0"], "--rating-kw"),
        (["enrol", "cat", "--rating-kw", "nan"], "--rating-kw"),
        (["revoke", "operator"], "operator's own account"),
        (["revoke", "bob", "ANN"], "ANN is not enrolled. Did you mean ann?"),
    ],
)
def test_a_clash_or_a_slip_changes_nothing(elm, contents, arguments, said):
    before = contents(elm.path)
    with pytest.raises(InputError, match=said):
        provision(arguments[0], elm.path, *arguments[1:])
    assert contents(elm.path) == before


def test_a_folder_that_is_no_community_is_named(elm, tmp_path):
    with pytest.raises(InputError, match="run `sunpool init`"):
        provision("enrol", tmp_path / "typo", "ann")
    with pytest.raises(InputError, match="Name the community's folder"):
        provision("enrol", elm.operator_toml, "ann")


def test_enrolling_again_keeps_the_secret_and_the_settings(elm, contents):
    elm.home_toml("ann").write_text(elm.home_toml("ann").read_text() + "# mine\n")
    before = contents(elm.path)
    assert "Already enrolled" in elm.enrol("ann")
    assert contents(elm.path) == before


def test_a_lost_bundle_is_not_silently_replaced_but_its_rating_can_change(elm):
    login, page_key = elm.login("ann"), members(elm)["ann"].page_key_sha256
    shutil.rmtree(elm.folder.bundle("ann").path)
    with pytest.raises(InputError, match="revoke the home and enrol it again"):
        elm.enrol("ann")
    elm.enrol("ann", "--rating-kw", 9)
    assert (members(elm)["ann"].rating_kw, members(elm)["ann"].page_key_sha256) == (9, page_key)
    assert BrokerAccounts.read(elm.folder).accepts(*login)


def test_revoking_destroys_the_secrets_and_keeps_the_records(elm):
    for text in ("first", "second"):
        elm.enrol("ann")
        (data := elm.folder.bundle("ann").path / "data").mkdir()
        (data / "records.sqlite").write_text(text)
        said = elm.revoke("ann")
    assert str(elm.folder.revoked) in said
    assert sorted(path.read_text() for path in elm.folder.revoked.glob("*/data/*")) == ["first", "second"]
    assert {path.name for path in elm.folder.revoked.glob("*/*")} == {"home.toml", "ca.crt", "data"}
    assert [path.name for path in elm.folder.homes.iterdir()] == list(members(elm)) == ["bob"]
    assert "ann" not in elm.folder.acl_file.read_text()


def test_a_revoked_secret_never_comes_back(elm, tmp_path):
    old_login, old_key = elm.login("ann"), members(elm)["ann"].page_key_sha256
    shutil.copytree(elm.folder.bundle("ann").path, tmp_path / "copy")
    elm.revoke("ann")
    shutil.copytree(tmp_path / "copy", elm.folder.bundle("ann").path)
    elm.enrol("ann")
    assert_enrolled(elm, "ann")
    assert not BrokerAccounts.read(elm.folder).accepts(*old_login)
    assert members(elm)["ann"].page_key_sha256 != old_key


def test_either_command_cut_short_at_any_step_is_finished_by_running_it_again(elm, crashing):
    for step in itertools.count(1):
        homes = f"a{step}", f"b{step}"
        enrol, revoke = partial(elm.enrol, *homes), partial(elm.revoke, *homes)
        if not crashing(enrol, step):
            break
        enrol()
        assert_enrolled(elm, "ann", *homes)
        if crashing(revoke, step):
            revoke()
        assert (
            list(members(elm)) == sorted(path.name for path in elm.folder.homes.iterdir()) == ["ann", "bob"]
        )
        assert f"elm.a{step}" not in elm.folder.accounts_file.read_text() + elm.folder.acl_file.read_text()
    assert step > 8
    assert not list(elm.path.rglob(".*"))


def test_enrolments_at_once_lose_nothing_even_across_communities(elm, tmp_path):
    oak = elm.neighbour(tmp_path / "oak", "ann")
    homes = [f"home-{number}" for number in range(6)]
    with ThreadPoolExecutor(12) as pool:
        jobs = [pool.submit(enrol_homes, each.folder, [home]) for home in homes for each in (elm, oak)]
    assert sum(len(job.result().with_new_bundle) for job in jobs) == 12
    assert_enrolled(elm, "ann", *homes)
    assert_enrolled(oak, "ann", *homes)


def test_many_homes_in_one_call(elm):
    homes = [f"home-{number}" for number in range(60)]
    assert "and 52 more" in elm.enrol(*homes)
    assert_enrolled(elm, *homes)


def test_a_bundle_takes_every_address_from_the_file_and_none_from_the_environment(elm, monkeypatch):
    urls = ["mqtts://a.example:1", "mqtts://b.example:2"]
    text = elm.operator_toml.read_text()
    elm.operator_toml.write_text(text.replace(f'"mqtts://127.0.0.1:{elm.broker.port}"', str(urls)))
    monkeypatch.setenv("SUNPOOL_OPERATOR__BROKER__URL", "mqtts://localhost")
    elm.enrol("cat")
    assert load_home_settings(elm.home_toml("cat")).broker.url == urls


def test_accounts_and_rules_added_by_hand_are_kept(elm):
    account, rules = "logger:$6$c2FsdA==$aGFzaA==\n", "user logger\ntopic read $SYS/#\n"
    for file, text in ((elm.folder.accounts_file, account), (elm.folder.acl_file, rules)):
        file.write_text(file.read_text() + text, encoding="utf-8-sig", newline="\r\n")
    elm.enrol("cat")
    assert account in elm.folder.accounts_file.read_text()
    assert elm.folder.acl_file.read_text().endswith(rules)
    assert_enrolled(elm, "ann", "cat")


@pytest.mark.parametrize(
    ("name", "said"), [("broker/passwords", "line 1"), ("members.json", "not valid JSON")]
)
def test_a_damaged_file_is_named_and_left_alone(elm, contents, name, said):
    (elm.path / name).write_text("damaged\n")
    before = contents(elm.path)
    with pytest.raises(InputError, match=f"{name}.*{said}"):
        elm.enrol("cat")
    assert contents(elm.path) == before
