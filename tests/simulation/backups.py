"""A copy of the ledger, which later takes the ledger's place, and a record of what that loses."""

from operator_agent.ledger import Ledger

_PROMISES = "SELECT day, home, contract FROM places UNION SELECT day, home, message FROM statements"


class Backups:
    def __init__(self, world):
        self._world, self._settings = world, world.community.settings
        self._copy = self._settings.ledger_file.with_name("backup.sqlite")
        self.lost_days = set()  # as text: the days of which a restore lost a contract or a statement
        self.lost_statements = set()  # each is a home and a serial

    def take(self):
        with Ledger(self._settings) as ledger:
            ledger.database.back_up(self._copy)

    def restore(self):
        server, file = self._world.server, self._settings.ledger_file
        server.stop()
        promises, statements = self._read_promises()
        for suffix in ("-wal", "-shm"):
            file.with_name(file.name + suffix).unlink(missing_ok=True)
        self._copy.replace(file)
        kept_promises, kept_statements = self._read_promises()
        self.lost_days |= {day for day, _, _ in promises - kept_promises}
        self.lost_statements |= statements - kept_statements
        self._world.tally["restored backups"] += 1
        server.start()

    def _read_promises(self):
        with Ledger(self._settings) as ledger:
            rows = ledger.database.rows
            return set(rows(_PROMISES)), set(rows("SELECT home, serial FROM statements"))
