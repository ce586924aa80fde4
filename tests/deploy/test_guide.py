"""The commands of docs/deploy.md and docs/security.md that need no service manager."""

import re
import shlex

from operator_agent.accounts.members.credentials.broker_accounts import BrokerAccounts
from operator_agent.settings.members import read_members
from tests.support.community import TIMEZONE, Community, provision
from tests.support.manual import shell_lines


def steps_matching(pattern, communities):
    """As typed, but without `sudo`, and with `communities` for the server's folder."""
    lines = (re.sub(r"^\$ |sudo (-u \S+ )?", "", line) for line in shell_lines("docs/deploy.md", "console"))
    return [line.replace("/var/lib/sunpool", str(communities)) for line in lines if re.search(pattern, line)]


def test_the_provisioning_commands_do_what_the_guide_says(tmp_path):
    for line in steps_matching(r"^sunpool (init|enrol|revoke|renew) ", tmp_path):
        provision(*shlex.split(line)[1:])
    assert list(read_members(tmp_path / "elm/members.json").homes) == ["ann", "cat", "dan"]
    assert list(read_members(tmp_path / "oak/members.json").homes) == ["ann"]


def test_a_backup_restores_the_accounts_and_the_ledger(tmp_path):
    def run(lines):
        for line in lines:
            provision(*shlex.split(line.replace("elm-backup", str(tmp_path / "elm-backup")))[1:])

    with Community.founded(tmp_path / "elm") as elm:
        plan = provision("operator", "negotiate", elm.operator_toml, "--json")
        elm.enrol("ann")
    steps, login = steps_matching(r"elm-backup", tmp_path), elm.login("ann")
    run(steps[:1])
    elm.path.rename(tmp_path / "lost")
    run(steps[1:])
    assert provision("operator", "negotiate", elm.operator_toml, "--json") == plan
    with elm:
        assert elm.connect(login=login).was_accepted


def test_the_operators_password_can_be_replaced_without_touching_a_home(tmp_path):
    elm = Community.founded(tmp_path / "elm", "ann")
    leaked = elm.login("operator")
    elm.folder.password_file.unlink()
    elm.operator_toml.rename(tmp_path / "aside")
    place = ["--host", "127.0.0.1", "--port", elm.broker.port]
    provision("init", elm.path, "--community", "elm", "--timezone", TIMEZONE, *place)
    accounts = BrokerAccounts.read(elm.folder)
    assert accounts.accepts(*elm.login("operator")) and accounts.accepts(*elm.login("ann"))
    assert not accounts.accepts(*leaked)
