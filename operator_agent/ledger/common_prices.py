"""Stores each set of price series once, because many homes' contracts and statements have the same prices."""

import hashlib

from common.protocol.messages import AnyContract, AnyStatement
from common.storage.database import Database


def with_prices(column: str) -> str:
    """Return an SQL expression that rebuilds the full JSON message in `column` by adding its prices."""
    series = "SELECT substr(series, 2) FROM common_prices WHERE id = prices"
    return f"coalesce(substr({column}, 1, length({column}) - 1) || ',' || ({series}), {column})"


class CommonPrices:
    """Stores price sets and caches their ids. Use an instance for one transaction only."""

    def __init__(self, database: Database) -> None:
        self._database = database
        # `_ids[i]` is the database row id of `_price_sets[i]`. These are lists rather than a dict, because a
        # day has few distinct sets of prices. Searching the list is quicker than hashing all the prices.
        self._price_sets: list[list[list[float]]] = []
        self._ids: list[int] = []

    def split(self, message: AnyContract | AnyStatement) -> tuple[str, int]:
        """Store the message's prices. Return the message's JSON without them, and the id of the prices."""
        names, database = message.price_fields(), self._database
        if (prices := [getattr(message, name) for name in names]) not in self._price_sets:
            series = message.model_dump_json(include=set(names))
            digest = hashlib.sha256(series.encode()).digest()
            database.write("INSERT OR IGNORE INTO common_prices VALUES (NULL, ?, ?)", [digest, series])
            self._price_sets.append(prices)
            self._ids.append(database.value("SELECT id FROM common_prices WHERE digest = ?", [digest]))
        return message.model_dump_json(exclude=set(names)), self._ids[self._price_sets.index(prices)]
