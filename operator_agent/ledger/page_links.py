"""The links that open members' own pages."""

from typing import NamedTuple

from common.storage.database import Database


class PageLink(NamedTuple):
    """A stored link to a member's own web page. `digest` is a hash used to verify the link."""

    home: str
    digest: str
    # The time at which the link was issued, in Unix seconds.
    issued_at: float


class PageLinkRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, link: PageLink, delete_before: float) -> int:
        """Store a link and return its number. Delete the links that were issued before `delete_before`."""
        with self._database.transaction():
            self._database.write("DELETE FROM page_links WHERE issued_at < ?", [delete_before])
            self._database.write("INSERT INTO page_links (home, digest, issued_at) VALUES (?, ?, ?)", link)
            return int(self._database.value("SELECT last_insert_rowid()"))

    def find(self, number: int) -> PageLink | None:
        rows = self._database.rows(
            "SELECT home, digest, issued_at FROM page_links WHERE number = ?", [number]
        )
        return PageLink(*rows[0]) if rows else None

    def count_since(self, home: str, since: float) -> int:
        """Return how many links have been issued to the home after the Unix time `since`."""
        sql = "SELECT count(*) FROM page_links WHERE home = ? AND issued_at > ?"
        return int(self._database.value(sql, [home, since]))
