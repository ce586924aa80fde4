"""Opens a file and any zip or gzip archives within it, and detects the text encoding.

The limits protect against decompression bombs. They were chosen by judgement, well above real exports.
"""

import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, cast

from common.documents import unicode_encoding
from common.errors import InputError
from common.readings.report import Report, quoted

MAX_BYTES = 1_000_000_000
# An archive may expand to this size, or to MAX_EXPANSION times its own size if that is more. Real exports
# expand 5 to 50 times.
MIN_EXPANSION_LIMIT_BYTES = 8_000_000
MAX_EXPANSION = 150
MAX_PACKED_FILES = 2000
MAX_NESTING = 3
MAX_PIPED_BYTES = 200_000_000

_BLOCK_BYTES = 1 << 20
# The exceptions that the standard library raises for a damaged, encrypted or unsupported archive.
ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


@dataclass(frozen=True)
class Source:
    """A file or archive member that can be opened repeatedly. `part` is its name within a zip, if any."""

    name: str
    size: int
    open: Callable[[], IO[bytes]]
    part: str = ""

    @classmethod
    def of_bytes(cls, name: str, content: bytes) -> "Source":
        return cls(name, len(content), partial(io.BytesIO, content))

    @classmethod
    def of_path(cls, path: Path) -> "Source":
        """Return a source for the path. A pipe is read into memory, because it can be read only once."""
        if path.is_file():
            return cls(str(path), path.stat().st_size, lambda: path.open("rb"))
        with path.open("rb") as pipe:
            source = cls.of_bytes(str(path), pipe.read(MAX_PIPED_BYTES + 1))
        source.check_size(MAX_PIPED_BYTES)
        return source

    def head(self, count: int) -> bytes:
        """Return the first `count` bytes of the content."""
        with self.open() as file:
            return file.read(count)

    def blocks(self) -> Iterator[bytes]:
        """Yield the content a block of bytes at a time, so that a large file need not fit in memory."""
        with self.open() as file:
            yield from iter(partial(file.read, _BLOCK_BYTES), b"")

    def check_size(self, max_bytes: int) -> None:
        if self.size > max_bytes:
            raise InputError(
                f"{self.name} is over the limit of {max_bytes // 1_000_000:,} MB. Export a shorter period."
            )

    @property
    def is_zip(self) -> bool:
        return self.head(4) in (b"PK\3\4", b"PK\5\6")


class Unpacker:
    """Lists the plain files and workbooks in a source. One size limit covers all nested archives together."""

    def __init__(self, source: Source) -> None:
        source.check_size(MAX_BYTES)
        self._source = source
        self._limit_bytes = min(MAX_BYTES, max(MIN_EXPANSION_LIMIT_BYTES, source.size * MAX_EXPANSION))
        self._expanded_bytes = 0
        self._file_count = 0

    def sources(self) -> list[Source]:
        """Return every plain file and workbook in the source, after unpacking any archives."""
        return list(self._unpack(self._source, 0))

    def _unpack(self, source: Source, depth: int) -> Iterator[Source]:
        if depth > MAX_NESTING:
            raise InputError(f"{source.name} is packed more than {MAX_NESTING} deep. Unpack it first.")
        if source.head(2) == b"\x1f\x8b":
            opened = partial(_open_gzip, source)
            size = sum(
                self._add_expanded_bytes(len(block)) for block in Source(source.name, 0, opened).blocks()
            )
            yield from self._unpack(Source(source.name, size, opened, source.part), depth + 1)
        elif source.is_zip:
            yield from self._unpack_zip(source, depth)
        else:
            yield source

    def _unpack_zip(self, source: Source, depth: int) -> Iterator[Source]:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        self._file_count += len(members)
        if self._file_count > MAX_PACKED_FILES:
            raise InputError(f"{source.name} holds over {MAX_PACKED_FILES:,} files. Pack fewer together.")
        # The declared sizes can be trusted for the size limit, because zipfile never returns more bytes than
        # a member declares.
        self._add_expanded_bytes(sum(member.file_size for member in members))
        names = {member.filename for member in members}
        if "xl/workbook.xml" in names:
            yield source
            return
        if "content.xml" in names:
            raise InputError(f"{source.name} is an OpenDocument file. Save it as XLSX or CSV.")
        for member in sorted(members, key=lambda member: member.filename):
            hidden = member.filename.rpartition("/")[2].startswith(".") or "__MACOSX" in member.filename
            if not (member.is_dir() or hidden):
                name = f"{source.name}, {quoted(member.filename)}"
                opened = partial(_open_zip_member, source, member)
                yield from self._unpack(Source(name, member.file_size, opened, member.filename), depth + 1)

    def _add_expanded_bytes(self, size: int) -> int:
        """Add `size` bytes to the expanded total and return `size`. Raise InputError past the limit."""
        self._expanded_bytes += size
        if self._expanded_bytes > self._limit_bytes:
            raise InputError(
                f"{self._source.name} expands past the limit of {self._limit_bytes // 1_000_000:,} MB "
                "for a packed file of its size. If it is a real export, unpack it first, or save it as CSV."
            )
        return size


class _ArchiveStream(io.BufferedReader):
    """A decompressed stream that also closes the underlying archive when it is closed."""

    def __init__(self, stream: io.BufferedIOBase, packed: IO[bytes]) -> None:
        super().__init__(cast(io.RawIOBase, stream))
        self._packed = packed

    def close(self) -> None:
        super().close()
        self._packed.close()


def _open_gzip(source: Source) -> IO[bytes]:
    packed = source.open()
    return _ArchiveStream(gzip.GzipFile(fileobj=packed), packed)


def _open_zip_member(source: Source, member: zipfile.ZipInfo) -> IO[bytes]:
    packed = source.open()
    return _ArchiveStream(cast(io.BufferedIOBase, zipfile.ZipFile(packed).open(member)), packed)


def text_encoding(source: Source, stated: str | None, report: Report) -> str:
    """Return the stated encoding, or else the Unicode encoding that fits, or else Windows-1252."""
    if stated:
        try:
            b"probe".decode(stated, "ignore")
        except (LookupError, ValueError):
            raise report.input_error(
                f"--encoding {stated!r} is unknown. Use a name such as cp1250."
            ) from None
        return stated
    encoding = unicode_encoding(source.head(4))
    if encoding == "utf-8":
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for block in source.blocks():
                decoder.decode(block)
        except UnicodeDecodeError:
            report.describe("The text is not Unicode, and is read as Windows-1252 (--encoding).")
            return "cp1252"
    return encoding
