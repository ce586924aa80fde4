"""Static files (scripts, styles and the icon), each read and compressed only once."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files

_MEDIA_TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}


@dataclass(frozen=True)
class Asset:
    """A static file that is held in memory."""

    name: str
    content: bytes

    @property
    def media_type(self) -> str:
        return _MEDIA_TYPES[self.name.rpartition(".")[2]]

    @cached_property
    def url(self) -> str:
        """Return a URL that includes a hash of the content, so that browsers may cache it indefinitely."""
        return f"/static/{self.name}?v={hashlib.sha256(self.content).hexdigest()[:10]}"

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, 5)


@cache
def assets() -> dict[str, Asset]:
    """Return every static file, by file name."""
    sources = files(__package__).joinpath("static").iterdir()
    return {source.name: Asset(source.name, source.read_bytes()) for source in sources}
