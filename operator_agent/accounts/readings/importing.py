"""Stores the distributor's readings in the ledger and settles their days (`sunpool operator import`).

All the readings are checked before any are stored. Each day is then stored and settled in one transaction, so
an interrupted import leaves only whole days, and running it again completes it.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from common.clock import Clock
from operator_agent.accounts.members.editor import command_author
from operator_agent.accounts.readings.comparison import MeterComparison
from operator_agent.accounts.readings.key_comparison import KeyComparison
from operator_agent.accounts.readings.matching import read_day
from operator_agent.accounts.readings.preview import (
    ImportPreview,
    ImportRequest,
    OnProgress,
    Progress,
    ignore_progress,
    preview_readings,
)
from operator_agent.accounts.settlement.settler import Settler
from operator_agent.ledger import Ledger
from operator_agent.ledger.imports import owner_of
from operator_agent.ledger.meter_owners import MeterOwners
from operator_agent.ledger.settlements import StatementChanges
from operator_agent.settings import OperatorSettings
from operator_agent.settings.members import read_members
from operator_agent.trading.timetable import first_day_too_recent_to_settle


@dataclass
class ImportResult:
    """What an import found and did."""

    preview: ImportPreview
    days: list[date] = field(default_factory=list)  # the days for which the files had readings of a member
    changed_days: list[date] = field(default_factory=list)
    homes: set[str] = field(default_factory=set)
    gateways: dict[str, MeterComparison] = field(default_factory=lambda: defaultdict(MeterComparison))
    key: KeyComparison = field(default_factory=KeyComparison)
    changes: StatementChanges = field(default_factory=lambda: StatementChanges(0, 0, [], 0))


class Importer:
    def __init__(self, settings: OperatorSettings, ledger: Ledger, clock: Clock) -> None:
        self._settings, self._ledger, self._clock = settings, ledger, clock

    def preview(self, request: ImportRequest, on_progress: OnProgress = ignore_progress) -> ImportPreview:
        """Check the readings against the members file, and summarise them. Nothing is stored."""
        settings, expired_before = self._settings, self._ledger.privacy.expired_before()
        owners = MeterOwners(read_members(settings.members_file).everyone, settings.readings.battery_meter)
        return preview_readings(settings, request, owners, expired_before, self._clock.now(), on_progress)

    def store(
        self, request: ImportRequest, on_progress: OnProgress = ignore_progress, author: str | None = None
    ) -> ImportResult:
        """Check the readings as `preview` does, then store them and settle every day that they affect.

        The change log records `author` as the importer. The default is the user who runs the command.
        """
        settings, ledger, now = self._settings, self._ledger, self._clock.now()
        result, settler = (
            ImportResult(self.preview(request, on_progress)),
            Settler(settings, ledger, self._clock),
        )
        is_logged = False
        checkpoint = ledger.settlements.checkpoint()
        first_open = first_day_too_recent_to_settle(settings.calendar, now)
        is_one_sided = any(meter.lacks for meter in request.meters.values())
        earlier_directions = ledger.imports.directions_ever_imported() if is_one_sided else {}
        for done, day in enumerate(result.preview.days, 1):
            with ledger.database.transaction():
                owners = settler.meter_owners()
                _, read = read_day(request.meters, owners, request.home, settings.calendar.day(day), now)
                # A file may hold only a meter's imports or only its exports. If earlier files gave this
                # meter's other direction, treat that direction's readings as missing until they arrive. If no
                # file has ever given the other direction, treat it as zero.
                if earlier_directions:
                    read.has_direction[:] |= [earlier_directions.get(s, (False, False)) for s in read.sources]
                is_changed = ledger.imports.add(day, read, owners)
                # Write the log entry together with the first day that changes, so that even an interrupted
                # import is logged with its author.
                if is_changed and not is_logged:
                    days = f"{day} to {max(result.preview.days)}"
                    facts = {"meters": (None, len(request.meters)), "days": (None, days)}
                    ledger.log.add(now, author or command_author(), "readings", facts)
                    is_logged = True
                if day < first_open and ledger.settlements.is_unsettled(day):
                    settler.settle(day)
            of_rows = (owner_of(source, day, owners) for source in read.sources)
            if homes := {owner.home for owner in of_rows if owner.home and owner.is_member}:
                result.days.append(day)
                result.changed_days += [day] * is_changed
                result.homes |= homes
                self._compare_gateways_with_meters(day, homes, result)
            settler.let_others_write()
            on_progress(Progress("storing", done, len(result.preview.days)))
        settler.catch_up()
        if any(meter.allocated_kwh for meter in result.preview.meters):
            for day in result.days:
                result.key.add_day(settings, ledger, day)
        result.changes = ledger.settlements.changes_since(checkpoint)
        return result

    def _compare_gateways_with_meters(self, day: date, homes: set[str], result: ImportResult) -> None:
        reported = self._ledger.meters.readings(day)
        if both := homes & reported.keys():
            for home, imported in self._ledger.meters.distributor_energy(day, both).net_readings().items():
                result.gateways[home].add(reported[home], imported)
