"""The installer's commands in docs/treasurer.md, as they are typed."""

import os
import subprocess

from tests.support.dashboard import PASSWORD, Visitor
from tests.support.invoices import run
from tests.support.manual import commands
from tests.support.processes import SUNPOOL


def test_the_printed_link_leads_a_new_treasurer_to_the_set_up_page(tmp_path):
    init, serve = commands("docs/treasurer.md")
    run(tmp_path, *init)
    environment = os.environ | {"SUNPOOL_OPERATOR__DASHBOARD__PORT": "0"}
    with subprocess.Popen(
        [*SUNPOOL, *serve], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            link = next(line.strip() for line in server.stdout if "/join/" in line)
            with Visitor(link.partition("/join/")[0]) as visitor:
                joined = visitor.send_form(link, name="Tess", password=PASSWORD, repeated=PASSWORD)
                assert visitor.get(joined.headers["location"], follow_redirects=True).url.path == "/setup"
        finally:
            server.terminate()
