"""Stores each traded day: its offers, its plan, the homes' contracts and the battery's schedules."""

from collections.abc import Mapping
from datetime import date

from pydantic_core import from_json, to_json

from common.billing import pad_to_whole_day
from common.protocol.codec import parse_stored_contract, parse_stored_offer
from common.protocol.messages import AnyContract, AnyOffer, NoContract
from common.storage.database import Database
from operator_agent.ledger.amending import allow_amendments
from operator_agent.ledger.common_prices import CommonPrices, with_prices
from operator_agent.ledger.records import Participation, TradedDay
from operator_agent.market.optimiser.plan import BatterySchedule, HomePlan
from operator_agent.market.roster import Absence
from operator_agent.market.rules.choice import AnyPlan
from operator_agent.market.rules.home_loads import HomeLoads
from operator_agent.market.rules.market import Market

_FULL_CONTRACT_SQL = with_prices("contract")


class DayRepository:
    def __init__(self, database: Database) -> None:
        self._database = database

    def open_negotiation(self, day: date, now: float) -> int:
        """Record a new negotiation for the day, and return its id.

        Ids are derived from the clock, so that an id is not reused after an older backup is restored.
        """
        with self._database.transaction():
            number = max(int(now * 1000), (self._database.value("SELECT max(id) FROM negotiations") or 0) + 1)
            self._database.write("INSERT INTO negotiations VALUES (?, ?)", [number, str(day)])
        return number

    def record_offer(self, offer: AnyOffer) -> None:
        row = [offer.negotiation, offer.round, offer.model_dump_json()]
        self._database.write("INSERT INTO offers VALUES (?, ?, ?)", row)

    def offers(self, negotiation: int) -> list[AnyOffer]:
        rows = self._database.rows(
            "SELECT message FROM offers WHERE negotiation = ? ORDER BY round", [negotiation]
        )
        return [parse_stored_offer(message) for (message,) in rows]

    def commit(
        self, traded: TradedDay, participations: Mapping[str, Participation], homes: Mapping[str, HomePlan]
    ) -> None:
        """Store a traded day and every invited home's participation, in one transaction."""
        with self._database.transaction():
            self._database.write(
                "INSERT INTO days VALUES (?, ?)", [str(traded.day), traded.model_dump_json()]
            )
            self.add_participations(traded.day, participations, homes)

    def add_participations(
        self, when: date, participations: Mapping[str, Participation], homes: Mapping[str, HomePlan]
    ) -> None:
        """Store homes' participations in a day, and mark the day as unsettled."""
        day, prices = str(when), CommonPrices(self._database)

        def participation_row(home: str, participation: Participation) -> list[object]:
            planned = homes.get(home)
            money = [planned.cost, planned.baseline_cost, planned.adjustment] if planned else [None] * 3
            contract, price_id = (
                prices.split(participation.contract) if participation.contract else (None, None)
            )
            expected = to_json(participation.expected_kwh).decode()
            return [
                day,
                home,
                participation.absence,
                *money,
                expected,
                contract,
                participation.guessed,
                price_id,
            ]

        with self._database.transaction():
            rows = (participation_row(*item) for item in participations.items())
            self._database.write_many("INSERT INTO places VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            self._database.write("INSERT OR IGNORE INTO unsettled VALUES (?)", [day])

    def amend(self, traded: TradedDay) -> None:
        """Replace a stored day's record, and mark the day as unsettled."""
        day = str(traded.day)
        with allow_amendments(self._database):
            self._database.write("UPDATE days SET record = ? WHERE day = ?", [traded.model_dump_json(), day])
            self._database.write("INSERT OR IGNORE INTO unsettled VALUES (?)", [day])

    def replace_expected_loads(self, day: date, participations: Mapping[str, Participation]) -> None:
        """Replace these homes' expected loads. Use this only for a day that was never negotiated."""
        with allow_amendments(self._database):
            self._database.write_many(
                "UPDATE places SET expected_kwh = ?, guessed = ? WHERE day = ? AND home = ?",
                (
                    [to_json(each.expected_kwh).decode(), each.guessed, str(day), home]
                    for home, each in participations.items()
                ),
            )

    def has(self, day: date) -> bool:
        """Return whether the day has been recorded."""
        return bool(self._database.value("SELECT 1 FROM days WHERE day = ?", [str(day)]))

    def first(self) -> date | None:
        """Return the earliest recorded day, or None if there is none."""
        day = self._database.value("SELECT min(day) FROM days")
        return date.fromisoformat(day) if day else None

    def last(self) -> date | None:
        """Return the latest recorded day, or None if there is none."""
        day = self._database.value("SELECT max(day) FROM days")
        return date.fromisoformat(day) if day else None

    def between(self, first: date, last: date) -> list[date]:
        """Return the recorded days from `first` to `last`, both included."""
        sql = "SELECT day FROM days WHERE day BETWEEN ? AND ? ORDER BY day"
        return [date.fromisoformat(day) for (day,) in self._database.rows(sql, [str(first), str(last)])]

    def get(self, day: date) -> TradedDay | None:
        record = self._database.value("SELECT record FROM days WHERE day = ?", [str(day)])
        return TradedDay.model_validate_json(record) if record else None

    def last_before(self, day: date) -> TradedDay | None:
        """Return the latest recorded day before `day`, or None if there is none."""
        last = self._database.value("SELECT max(day) FROM days WHERE day < ?", [str(day)])
        return self.get(date.fromisoformat(last)) if last else None

    def nearest_negotiated_days(self, day: date) -> tuple[TradedDay | None, TradedDay | None]:
        """Return the nearest day before, and the nearest day after, that the daemon negotiated."""
        sql = (
            "SELECT record FROM days WHERE day {} ? AND day IN (SELECT day FROM negotiations) "
            "AND json_extract(record, '$.negotiation') ORDER BY day {} LIMIT 1"
        )
        records = (
            self._database.value(sql.format(*side), [str(day)]) for side in (("<", "DESC"), (">", "ASC"))
        )
        before, after = (TradedDay.model_validate_json(record) if record else None for record in records)
        return before, after

    def plan(self, day: date) -> AnyPlan | None:
        """Return the day's plan with its `homes` filled in. `TradedDay.plan` is stored without them."""
        if (traded := self.get(day)) is None:
            return None
        homes = {}
        for home, contract, *money in self._database.rows(
            f"SELECT home, {_FULL_CONTRACT_SQL}, cost, baseline_cost, adjustment FROM places "
            "WHERE day = ? AND contract IS NOT NULL ORDER BY rowid",
            [str(day)],
        ):
            series = parse_stored_contract(contract).model_dump(
                include={"trade_kwh", "moved_kwh"}, exclude_none=True
            )
            homes[home] = {
                **{name: pad_to_whole_day(kwh, len(traded.plan.load_kwh)) for name, kwh in series.items()},
                **dict(zip(("cost", "baseline_cost", "adjustment"), money, strict=True)),
            }
        return traded.plan.model_validate(dict(traded.plan) | {"homes": homes})

    def market_at_expected_loads(self, traded: TradedDay) -> Market:
        """Return the day's market rules, given the homes' expected loads if the rules depend on them."""
        if not traded.market.needs_home_loads:
            return traded.market
        expected_kwh = self.expected_kwh(traded.day)
        return traded.market.at_home_loads(HomeLoads.of(expected_kwh, len(traded.plan.baseline_load_kwh)))

    def participations(self, day: date) -> dict[str, Participation]:
        rows = self._database.rows(
            f"SELECT home, expected_kwh, {_FULL_CONTRACT_SQL}, absence, guessed FROM places "
            "WHERE day = ? ORDER BY rowid",
            [str(day)],
        )
        return {home: _parse_participation(*rest) for home, *rest in rows}

    def participation(self, day: date, home: str) -> Participation | None:
        rows = self._database.rows(
            f"SELECT expected_kwh, {_FULL_CONTRACT_SQL}, absence, guessed FROM places "
            "WHERE day = ? AND home = ?",
            [str(day), home],
        )
        return _parse_participation(*rows[0]) if rows else None

    def expected_kwh(self, day: date) -> dict[str, list[float]]:
        """Return each invited home's expected net load per slot, omitting homes whose data was erased."""
        rows = self._database.rows("SELECT home, expected_kwh FROM places WHERE day = ?", [str(day)])
        return {home: series for home, text in rows if (series := from_json(text))}

    def absences(self, day: date) -> dict[str, Absence | None]:
        """Return the reason why each invited home has no contract, or None for a home that has one."""
        rows = self._database.rows(
            "SELECT home, absence FROM places WHERE day = ? ORDER BY rowid", [str(day)]
        )
        return {home: Absence(absence) if absence else None for home, absence in rows}

    def contract_message(self, day: date, home: str) -> AnyContract | NoContract | None:
        """Return the home's contract, or a message that it has none. Return None if the day is not traded."""
        participation = self.participation(day, home)
        if participation and participation.contract:
            return participation.contract
        if (traded := self.get(day)) is None:
            return None
        absence = participation.absence if participation and participation.absence else Absence.NOT_INVITED
        return NoContract(day=day, negotiation=traded.negotiation, reason=absence.sentence)

    def add_replan(self, day: date, schedule: BatterySchedule) -> None:
        """Store a battery schedule that was computed to replace the day's earlier schedule."""
        self._database.write(
            "INSERT INTO replans (day, record) VALUES (?, ?)", [str(day), schedule.model_dump_json()]
        )

    def replans(self, day: date) -> list[BatterySchedule]:
        rows = self._database.rows("SELECT record FROM replans WHERE day = ? ORDER BY id", [str(day)])
        return [BatterySchedule.model_validate_json(record) for (record,) in rows]

    def replan_count(self, day: date) -> int:
        return int(self._database.value("SELECT count(*) FROM replans WHERE day = ?", [str(day)]))

    def battery_schedule(self, day: date) -> BatterySchedule | None:
        """Return the battery's current schedule: the latest replan, or else the day-ahead plan."""
        record = self._database.value(
            "SELECT record FROM replans WHERE day = ? ORDER BY id DESC LIMIT 1", [str(day)]
        )
        if record:
            return BatterySchedule.model_validate_json(record)
        traded = self.get(day)
        return (
            BatterySchedule.of(traded.plan, traded.initial_kwh, traded.first_slot, traded.shadow)
            if traded
            else None
        )


def _parse_participation(
    expected_kwh: str, contract: str | None, absence: str | None, guessed: int
) -> Participation:
    return Participation(
        from_json(expected_kwh),
        parse_stored_contract(contract) if contract else None,
        Absence(absence) if absence else None,
        bool(guessed),
    )
