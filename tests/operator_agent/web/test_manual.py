"""The commands of docs/dashboard.md, as typed, against a community with its own Mosquitto and daemons."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

from operator_agent.settings.dashboard import DEFAULT_PORT, DashboardSettings
from tests.support.community import Community, wait_for_log
from tests.support.dashboard import PASSWORD, Visitor, bearer
from tests.support.manual import blocks, shell_lines
from tests.support.processes import free_port, program, wait_until

PAGE = "docs/dashboard.md"


def test_the_commands_work_on_a_real_community(tmp_path):
    program("curl")
    demo, *commands = shell_lines(PAGE)
    assert demo == "sunpool demo --serve --model sharing"  # tests/sunpool/demo/test_serve.py runs it
    port = free_port()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "SUNPOOL_OPERATOR__DASHBOARD__PORT": str(port),
        "no_proxy": "*",
    }

    def output(command):
        typed = ["sh", "-c", command.replace(f":{DEFAULT_PORT}/", f":{port}/")]
        done = subprocess.run(
            typed, input=PASSWORD, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=90
        )
        assert done.returncode == 0, (command, done.stderr)
        return done.stdout

    with (
        Community.founded(tmp_path / "trial", "ann") as trial,
        Visitor(f"http://127.0.0.1:{port}") as visitor,
    ):
        trial.start_homes("ann")
        trial.start("operator", trial.operator_toml, env=environment)
        wait_for_log(trial.operator_toml, f"The dashboard is at http://127.0.0.1:{port}")
        wait_until(lambda: visitor.get("/health").is_success)
        assert visitor.get("/").status_code == 200

        _, _, status, statements, home, health, metrics = map(output, commands)
        assert json.loads(status)["homes"] == 1
        assert statements.startswith("home,day,")
        assert json.loads(home)["home"] == "ann"
        assert json.loads(health) == {"status": "ok"}
        assert 'sunpool_homes_enrolled{community="trial"} 1.0' in metrics

        assert visitor.get("/").headers["location"] == "/login"
        assert visitor.submit("/login", PASSWORD).headers["location"] == "/"
        key = (trial.path / "homes" / "ann" / "page-key").read_text().strip()
        visitor.submit("/home/login", key)
        assert visitor.get("/home").status_code == 200
        trial.revoke("ann")
        assert visitor.get("/home").headers["location"] == "/home/login"
        assert visitor.get("/api/v1/home", headers=bearer(key)).status_code == 401


def test_the_settings_shown_open_it_to_others_over_https(tmp_path):
    shown = [
        DashboardSettings.model_validate(tomllib.loads(block)["dashboard"], context=tmp_path)
        for block in blocks(PAGE, "toml")
    ]
    assert [(settings.is_exposed, settings.is_https) for settings in shown] == [(True, True)] * 2
