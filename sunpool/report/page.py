"""Render a report's template. Reports reuse the dashboard's chart macro and tooltip script."""

from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader, StrictUndefined

from common.text import formatting
from common.text.formatting import count_of, long_date
from operator_agent.web.charts.chart import VIEWBOX_SIZE


@cache
def _template_environment() -> Environment:
    dashboard = PrefixLoader({"dashboard": PackageLoader("operator_agent.web", "")})
    templates = Environment(
        loader=ChoiceLoader([PackageLoader("sunpool.report"), dashboard]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        format_capacity=formatting.format_capacity,
        format_percent=formatting.format_percent,
        format_payback=formatting.format_payback,
        count_of=count_of,
        long_date=long_date,
        chart_side=VIEWBOX_SIZE,
    )
    return templates


def render(template: str, **values: object) -> str:
    """Fill in the named report template with `values`, and return the HTML."""
    return _template_environment().get_template(template).render(values)
