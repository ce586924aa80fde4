"""Stores the direct debits and transfers that have been ordered."""

from collections.abc import Iterable
from datetime import date

from common.storage.database import Database
from operator_agent.ledger.payment_records import Order, OrderItem, Party


class OrderRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, order: Order, items: Iterable[OrderItem]) -> None:
        rows = (
            [*item[:5], str(item.day), item.party and item.party.model_dump_json(exclude_defaults=True)]
            for item in items
        )
        with self._database.transaction():
            self._database.write(
                "INSERT INTO orders VALUES (?, ?, 0)", [order.message_id, order.model_dump_json()]
            )
            self._database.write_many("INSERT INTO order_items VALUES (?, ?, ?, ?, ?, ?, ?, 0)", rows)

    def all(self) -> dict[str, Order]:
        """Return every order by its message id, oldest first."""
        rows = self._database.rows("SELECT message_id, record FROM orders ORDER BY rowid")
        return {message_id: Order.model_validate_json(record) for message_id, record in rows}

    def items(self) -> list[OrderItem]:
        """Return the items of every order, oldest first."""
        items = []
        for row in self._database.rows("SELECT * FROM order_items ORDER BY rowid"):
            end_to_end_id, message_id, home, invoice, cents, day, party, is_withdrawn = row
            details = date.fromisoformat(day), party and Party.model_validate_json(party), bool(is_withdrawn)
            items.append(OrderItem(end_to_end_id, message_id, home, invoice, cents, *details))
        return items

    def unwritten(self) -> set[str]:
        """Return the message ids of the orders whose files have never been handed out."""
        return {row[0] for row in self._database.rows("SELECT message_id FROM orders WHERE NOT is_written")}

    def mark_written(self, message_id: str) -> None:
        """Record that the order's file for the bank has been handed out."""
        self._database.write("UPDATE orders SET is_written = 1 WHERE message_id = ?", [message_id])

    def withdraw(self, item: OrderItem) -> None:
        """Mark one ordered direct debit or transfer as withdrawn. Its row stays in the ledger."""
        sql = "UPDATE order_items SET is_withdrawn = 1 WHERE end_to_end_id = ?"
        self._database.write(sql, [item.end_to_end_id])

    def erase_party(self, home: str) -> None:
        """Remove the account holder's details from the home's direct debits and transfers."""
        self._database.write("UPDATE order_items SET party = NULL WHERE home = ?", [home])
