"""The command line, demo, study, reports, provisioning and Python API (docs/python-api.md).

A gateway imports this package but has no numpy, so the API is imported lazily, on first use.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

# The only place where the version is written. The build reads it from here.
__version__ = "1.2.0"

# Fail early if another module named `common`, perhaps in the working folder, hides Sunpool's own `common`.
if (_common := find_spec("common")) and not any(
    (Path(folder) / "market_model.py").exists() for folder in _common.submodule_search_locations or []
):
    raise ImportError(
        f"{_common.origin or 'A folder named common'} hides Sunpool's own package `common`. "
        "Rename it, or work in another folder."
    )

__all__ = [
    "InputError",
    "Plan",
    "ReadOptions",
    "Readings",
    "SharingPlan",
    "Study",
    "StudyOptions",
    "load_readings",
    "plan_case",
    "plan_day",
    "run_study",
    "write_report",
]

if TYPE_CHECKING:
    from common.errors import InputError
    from common.readings import ReadOptions
    from operator_agent.market.rules.paper.tariff import PaperPlan as Plan
    from operator_agent.market.rules.sharing.terms import SharingPlan
    from sunpool.api import load_readings, plan_case, plan_day, run_study, write_report
    from sunpool.study.options import StudyOptions
    from sunpool.study.readings import Readings
    from sunpool.study.results import Study
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("sunpool.api"), name)

    def __dir__() -> list[str]:
        return __all__
