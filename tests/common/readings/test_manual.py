"""Runs the commands of docs/meter-files.md on generated files."""

import re
import shlex

import pytest

from common.readings import PriceOptions, ReadOptions
from tests.support.manual import text_of
from tests.support.meter_files import table
from tests.support.processes import sunpool

PAGE = text_of("docs/meter-files.md")
EXAMPLES = re.findall(r"```sh\n(.*?)\n```(?:\n\n```text\n(.*?)```)?", PAGE, re.DOTALL)
DAY_FIRST = "%d/%m/%Y %H:%M"
FILES = {
    "usage.csv": table(
        "Time,Import (Wh),Export (Wh)",
        [f"{'' if slot == 2 else 250},{1000 if 20 <= slot < 32 else 0}" for slot in range(48)],
        spelling=DAY_FIRST,
    ),
    "logger.csv": table("Zeit,a,b,c", ["400,600,0", "0,0,500"], "2024-04-03T12:00", spelling=DAY_FIRST),
    "prices.csv": table("start,SE3 (EUR/MWh),SE4 (EUR/MWh)", ["40,1", "60,1", "-10,1", "0,1"], minutes=15),
}


@pytest.mark.parametrize(("command", "shown"), EXAMPLES, ids=[command for command, _ in EXAMPLES])
def test_a_command_prints_what_the_page_shows(tmp_path, command, shown):
    for name, content in FILES.items():
        (tmp_path / name).write_text(content)
    result = sunpool(*shlex.split(command)[1:], cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout.split()[: len(shown.split())] == shown.split()


def test_the_tables_list_every_option_and_no_other():
    first_cells = " ".join(re.findall(r"^\| (`--.*?) \|", PAGE, re.MULTILINE))
    listed = {name.replace("-", "_") for name in re.findall(r"`--([a-z-]+)`", first_cells)}
    assert listed == {*ReadOptions.model_fields, *PriceOptions.model_fields}
