"""Scripts, styles and the icon: read once, compressed once, and named by their content."""

import gzip
import hashlib
import re
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

_MEDIA_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
_PLOTLY = "plotly.min.js"


@dataclass(frozen=True)
class Asset:
    name: str
    content: bytes

    @property
    def media_type(self) -> str:
        return _MEDIA_TYPES[self.name.rpartition(".")[2]]

    @cached_property
    def url(self) -> str:
        return f"/static/{self.name}?v={hashlib.sha256(self.content).hexdigest()[:10]}"

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, 5)


@cache
def assets() -> dict[str, Asset]:
    sources = [*files(__package__).joinpath("static").iterdir(), files("plotly") / "package_data" / _PLOTLY]
    return {source.name: Asset(source.name, source.read_bytes()) for source in sources}


@cache
def plotly_style_ids() -> list[str]:
    """plotly inlines a style sheet for maps, against our policy, unless an element has that sheet's id."""
    return [
        found.decode()
        for found in re.findall(rb'getElementById\("([0-9a-f]{64})"\)', assets()[_PLOTLY].content)
    ]
