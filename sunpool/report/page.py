"""Fills a template, and puts the chart library inside the page."""

from functools import cache
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from common.wording import count_of
from sunpool.study import wording


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("sunpool.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(words=wording, count_of=count_of)
    return templates


def render(template: str, **values: object) -> str:
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text(encoding="utf-8")
    return _templates().get_template(template).render(values, plotly=Markup(plotly))
