"""Contracts and statements are mostly prices, which many homes have in common. Each set is stored once."""

import hashlib

from common.protocol.messages import AnyContract, AnyStatement
from common.storage.database import Database


def with_prices(column: str) -> str:
    """SQL for a whole message: it and its row's prices are two JSON objects, joined into one."""
    series = "SELECT substr(series, 2) FROM common_prices WHERE id = prices"
    return f"coalesce(substr({column}, 1, length({column}) - 1) || ',' || ({series}), {column})"


class CommonPrices:
    """For the length of one transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._ids: dict[str, int] = {}

    def split(self, message: AnyContract | AnyStatement) -> tuple[str, int]:
        """The message without its prices, and the id under which they are stored."""
        fields = set(message.price_fields())
        if (series := message.model_dump_json(include=fields)) not in self._ids:
            digest, database = hashlib.sha256(series.encode()).digest(), self._database
            database.write("INSERT OR IGNORE INTO common_prices VALUES (NULL, ?, ?)", [digest, series])
            self._ids[series] = database.value("SELECT id FROM common_prices WHERE digest = ?", [digest])
        return message.model_dump_json(exclude=fields), self._ids[series]
