"""The home's own records: one SQLite file."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel

from common.findings import Finding
from common.storage.database import Database
from household_agent.records.loads import LoadRepository
from household_agent.records.readings import ReadingRepository
from household_agent.records.trades import TradeRepository
from household_agent.settings import HomeSettings

_APPLICATION_ID = int.from_bytes(b"SunH")


class HomeStatus(BaseModel):
    """The latest status that the running daemon saved."""

    updated_at: float
    findings: list[Finding]


class Records:
    def __init__(self, settings: HomeSettings) -> None:
        self.database = Database(
            settings.records_file, _APPLICATION_ID, Path(__file__).with_name("migrations")
        )
        # Limit SQLite's page cache to 256 KiB (a negative size means KiB). By default it would grow to 2 MB.
        self.database.rows("PRAGMA cache_size = -256")
        self.database.require_facts(home=settings.home, **settings.fixed_settings)
        self.readings = ReadingRepository(self.database, settings.calendar.slot_seconds)
        self.trades = TradeRepository(self.database)
        self.loads = LoadRepository(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    @property
    def is_paused(self) -> bool:
        return self.database.fact("paused") == "1"

    def set_paused(self, paused: bool) -> None:
        self.database.set_fact("paused", str(int(paused)))

    def status(self) -> HomeStatus | None:
        record = self.database.fact("status")
        return HomeStatus.model_validate_json(record) if record else None

    def save_status(self, status: HomeStatus) -> None:
        self.database.set_fact("status", status.model_dump_json())
