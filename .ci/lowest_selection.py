"""Prints what `.ci/lowest` installs, or a short list of tests that puts each of those to work.

python .ci/lowest_selection.py requirements|tests
"""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

# A dependency that is not named here gets the tests that mirror the source files which import it.
CHOSEN = {
    "tests/common/protocol": ["pydantic"],
    "tests/common/test_settings.py": ["pydantic", "tzdata"],
    "tests/common/mqtt": ["paho-mqtt"],
    "tests/common/readings/unpacking": ["defusedxml"],
    "tests/operator_agent/accounts/invoices/test_payment_codes.py": ["python-stdnum"],
    "tests/operator_agent/accounts/payments/test_collecting.py": ["anyascii", "python-stdnum"],
    "tests/operator_agent/web/admin": ["python-multipart", "tomlkit"],
    "tests/operator_agent/web/month/test_month.py": ["pypdf"],
    "tests/operator_agent/web/routes": ["fastapi", "jinja2", "prometheus-client"],
    "tests/operator_agent/web/access/test_authenticator.py": ["python-multipart"],
    "tests/operator_agent/web/test_server.py": ["uvicorn"],
    "tests/operator_agent/market/optimiser/test_awkward_days.py": ["numpy", "osqp", "scipy"],
    "tests/sunpool/provisioning/test_renewal.py": ["cryptography"],
    "tests/sunpool/test_plan_and_demo.py::test_the_demo_gives_the_same_plan_as_no_broker_does": ["amqtt"],
    "tests/sunpool/test_plan_and_demo.py::test_the_default_demo_shows_rounds_money_and_peak": ["rich"],
    "tests/whole_system/test_commands.py": ["apscheduler", "pydantic", "typer"],
}
PYPROJECT = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))


def requirements() -> list[str]:
    project = PYPROJECT["project"]
    extras = [lines for extra, lines in project["optional-dependencies"].items() if extra != "dev"]
    return [line for lines in (project["dependencies"], *extras) for line in lines]


def mirror_of(source: Path) -> Path:
    """The source file's own tests, or else those of the nearest folder that has any."""
    places = [source.with_name(f"test_{source.name}"), *source.parents]
    return next(path for place in places if (path := "tests" / place).exists())


def tests_of(dependency: str) -> set[Path]:
    owners = packages_distributions().items()
    modules = [module for module, names in owners if dependency in map(canonicalize_name, names)]
    imports = re.compile(rf"^\s*(from|import) ({'|'.join(modules)})\b", re.MULTILINE)
    packages = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    sources = [source for package in packages for source in Path(package).rglob("*.py")]
    found = {mirror_of(source) for source in sources if imports.search(source.read_text(encoding="utf-8"))}
    if not modules or not found:
        sys.exit(f"No source file imports {dependency}. Name a test that uses it in {__file__}.")
    return found


def tests() -> list[Path]:
    names = {canonicalize_name(Requirement(line).name) for line in requirements()}
    paths = set(map(Path, CHOSEN)).union(*map(tests_of, names.difference(*CHOSEN.values())))
    return sorted(path for path in paths if not paths.intersection(path.parents))


if __name__ == "__main__":
    print(*{"requirements": requirements, "tests": tests}[sys.argv[1]](), sep="\n")
