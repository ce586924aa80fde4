"""Stores the home's answers to offers, its contracts and its statements."""

import json
from dataclasses import asdict
from datetime import date
from itertools import starmap

from common.protocol.codec import parse_stored_contract, parse_stored_offer, parse_stored_statement
from common.protocol.messages import AnyContract, AnyOffer, AnyStatement, NoContract
from common.storage.database import Database
from household_agent.loads.flexibility import Flexibility
from household_agent.loads.placing import Need
from household_agent.market.trader import REMEMBERED_DAYS, Position, Verdict

_SELECT_POSITIONS_SQL = "SELECT offer, surplus_kwh, trade_kwh, loads FROM positions"


def _parse_position(offer: str, surplus_kwh: str, trade_kwh: str, loads: str | None) -> Position:
    fields, schedules_kwh = json.loads(loads) if loads else (None, [])
    flexibility = fields and Flexibility(**fields | {"needs": [Need(**need) for need in fields["needs"]]})
    return Position(
        parse_stored_offer(offer), json.loads(surplus_kwh), json.loads(trade_kwh), flexibility, schedules_kwh
    )


class TradeRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add_position(self, position: Position) -> None:
        offer = position.offer
        series = json.dumps(position.surplus_kwh), json.dumps(position.trade_kwh)
        loads = position.loads and json.dumps([asdict(position.loads), position.schedules_kwh])
        row = [str(offer.day), offer.negotiation, offer.model_dump_json(), *series, loads]
        self._database.write("INSERT OR REPLACE INTO positions VALUES (?, ?, ?, ?, ?, ?)", row)

    def position(self, day: date) -> Position | None:
        """Return the last binding offer that the home answered for the day, with its answer."""
        rows = self._database.rows(f"{_SELECT_POSITIONS_SQL} WHERE day = ?", [str(day)])
        return _parse_position(*rows[0]) if rows else None

    def recent_positions(self) -> dict[date, Position]:
        rows = self._database.rows(
            f"{_SELECT_POSITIONS_SQL} ORDER BY negotiation DESC LIMIT ?", [REMEMBERED_DAYS]
        )
        return {position.offer.day: position for position in starmap(_parse_position, rows)}

    def latest_contracts_or_offers(self, day: date) -> list[AnyOffer | AnyContract]:
        """Return one message for each of the last two traded days up to `day`, oldest first.

        The message is the day's contract, or its offer if there is no contract. The earlier day is included
        because a day whose trading began late has no prices for its first slots.
        """
        rows = self._database.rows(
            "SELECT offer, message FROM positions LEFT JOIN verdicts ON verdicts.day = positions.day "
            "AND kind != ? WHERE positions.day <= ? ORDER BY positions.day DESC LIMIT 2",
            [NoContract.kind, str(day)],
        )
        return [
            parse_stored_contract(contract) if contract else parse_stored_offer(offer)
            for offer, contract in rows[::-1]
        ]

    def add_verdict(self, verdict: Verdict) -> None:
        """Store the result of a day's negotiation.

        A result that is already stored is never replaced. Only its `mismatch` (the reason for disputing it)
        can be filled in.
        """
        message = verdict.message
        self._database.write(
            "INSERT INTO verdicts VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE "
            "SET mismatch = excluded.mismatch WHERE message = excluded.message AND mismatch IS NULL",
            [
                str(message.day),
                message.negotiation,
                message.kind,
                message.model_dump_json(),
                verdict.mismatch,
            ],
        )

    def verdict(self, day: date) -> Verdict | None:
        """Return the result of the day's negotiation for this home, or None if it has not arrived."""
        rows = self._database.rows("SELECT kind, message, mismatch FROM verdicts WHERE day = ?", [str(day)])
        if not rows:
            return None
        kind, message, mismatch = rows[0]
        parse = NoContract.model_validate_json if kind == NoContract.kind else parse_stored_contract
        return Verdict(parse(message), mismatch)

    def add_statement(self, statement: AnyStatement, mismatch: str | None) -> None:
        saving = statement.baseline_millicents - statement.total_millicents
        row = [
            statement.serial,
            statement.follows,
            str(statement.day),
            statement.shadow,
            saving,
            statement.model_dump_json(),
            mismatch,
        ]
        self._database.write("INSERT INTO statements VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def statement(self, serial: int) -> AnyStatement | None:
        message = self._database.value("SELECT message FROM statements WHERE serial = ?", [serial])
        return parse_stored_statement(message) if message else None

    def mark_statement_disputed(self, serial: int, mismatch: str) -> None:
        self._database.write("UPDATE statements SET mismatch = ? WHERE serial = ?", [mismatch, serial])

    def statements(self, first: date, last: date) -> list[AnyStatement]:
        """Return all statement revisions from `first` to `last`, ordered by day and serial number."""
        sql = "SELECT message FROM statements WHERE day BETWEEN ? AND ? ORDER BY day, serial"
        return [parse_stored_statement(text) for (text,) in self._database.rows(sql, [str(first), str(last)])]

    def last_contiguous_serial(self) -> int:
        """Return the highest serial number up to which the home has received every statement.

        Each statement holds the serial number of the previous statement in `follows`, so the statements form
        a chain. If the operator restored its ledger from a backup, two statements can follow the same one.
        The highest serial number on any branch is then returned.
        """
        sql = (
            "WITH RECURSIVE chain (link) AS (SELECT 0 UNION "
            "SELECT serial FROM statements JOIN chain ON follows = link) SELECT max(link) FROM chain"
        )
        return int(self._database.value(sql))

    def saving_millicents(self) -> int | None:
        """Return the home's total saving, adding up the latest statement of each day.

        Shadow statements come from a trial in which no money is charged. They are counted only if the home
        has no real statement yet. Statements for which the home's retail plan was unknown are left out.
        """
        saving: int | None = self._database.value(
            "SELECT sum(saving_millicents) FROM (SELECT saving_millicents, shadow, max(serial) "
            "FROM statements WHERE json_extract(message, '$.retail_plan_known') IS NOT 0 GROUP BY day) "
            "GROUP BY shadow ORDER BY shadow LIMIT 1"
        )
        return saving

    def describe_disputes(self, since: date) -> list[str]:
        """Return a sentence for each contract or statement from `since` on that the home disputes."""
        rows = self._database.rows(
            "SELECT 'The contract for ' || day || ' is disputed. ' || mismatch FROM verdicts "
            "WHERE day >= :since AND mismatch IS NOT NULL UNION ALL "
            "SELECT 'The statement for ' || day || ' is disputed. ' || mismatch FROM "
            "(SELECT day, mismatch, max(serial) FROM statements WHERE day >= :since GROUP BY day) "
            "WHERE mismatch IS NOT NULL",
            {"since": str(since)},
        )
        return [sentence for (sentence,) in rows]
