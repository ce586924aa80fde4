"""Decides which problems deserve an alert, and tracks which addresses have been notified. Does no I/O."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import BaseModel

from common.findings import Finding

# How long a problem must be absent before it is reported as cleared. This and the limits below were set by
# judgement, to keep alerts few and short.
CLEAR_AFTER_SECONDS = 900
# A problem is remembered for this long after it disappears. If it comes back within that time, the quiet
# period required before it is reported as cleared is multiplied by four. An intermittent fault therefore
# causes only a few alerts.
REMEMBERED_SECONDS = 86_400
_MAX_RECURRENCES = 3
_MAX_ALERT_LINES = 20


def _without_figures(sentence: str) -> str:
    """Replace the numbers and times in a message with "#", but keep digits that are part of a name.

    The result stays the same when only a count or a time changes. It can therefore serve as the key of a
    fault that has no code, such as an error message recorded by the daemon.
    """
    return re.sub(r"(?<![\w-])-?\d[\d.,:-]*(?![\w-])(?:( [^\W\d]+?)s?\b)?", r"#\1", sentence)


class Problem(BaseModel):
    """The alert state of one fault: whether it is present, and which addresses have been told."""

    sentence: str
    # The Unix time at which the problem last appeared or disappeared.
    since: float
    is_present: bool = True
    # True from when the problem has lasted long enough for an alert, until it counts as cleared.
    is_raised: bool = False
    # How many times the problem was raised again after clearing, or -1 if it has never been raised.
    relapses: int = -1
    # Line numbers of the addresses that were sent the alert, and not yet told that it has cleared.
    told: set[int] = set()


@dataclass(frozen=True)
class Alert:
    """The sentences to send to one address: the problems that have started, and those that cleared."""

    started: list[str]
    cleared: list[str]

    def __bool__(self) -> bool:
        return bool(self.started or self.cleared)

    @property
    def text(self) -> str:
        lines = [f"Wrong: {each}" for each in self.started] + [f"Cleared: {each}" for each in self.cleared]
        if len(lines) > _MAX_ALERT_LINES:
            lines[_MAX_ALERT_LINES:] = [
                f"And {len(lines) - _MAX_ALERT_LINES} more. See `sunpool operator status`."
            ]
        return "\n".join(lines)


class Problems(BaseModel):
    """All current and recent faults, each with its alert state."""

    known: dict[str, Problem] = {}

    @property
    def present(self) -> list[Finding]:
        return [Finding(False, each.sentence, key) for key, each in self.known.items() if each.is_present]

    def observe(self, faults: Iterable[Finding], now: float, raise_after_seconds: float) -> None:
        """Update the state of every problem. `faults` holds all the problems present at `now`."""
        present = {fault.code or _without_figures(fault.sentence): fault.sentence for fault in faults}
        # State saved by Sunpool 1.1 is keyed by each problem's message, not by its code. Move such an entry
        # to its code, so that the problem does not look new and cause a second alert.
        for key, sentence in list(present.items()):
            if key not in self.known and (old_key := _without_figures(sentence)) in self.known:
                self.known[key] = self.known.pop(old_key)
                present.pop(old_key, None)
        for key, sentence in present.items():
            self.known.setdefault(key, Problem(sentence=sentence, since=now)).sentence = sentence
        for key, problem in list(self.known.items()):
            if problem.is_present != (key in present) or now < problem.since:
                problem.is_present, problem.since = key in present, now
            seconds_in_state = now - problem.since
            if problem.is_present:
                if not problem.is_raised and seconds_in_state >= raise_after_seconds:
                    problem.is_raised, problem.relapses = True, min(problem.relapses + 1, _MAX_RECURRENCES)
            elif seconds_in_state >= CLEAR_AFTER_SECONDS * 4**problem.relapses:
                problem.is_raised = False
                if seconds_in_state >= REMEMBERED_SECONDS and not problem.told:
                    del self.known[key]

    def pending_alert(self, address: int) -> Alert:
        """Return the started and cleared problems that an address has not yet been told about.

        `address` is the address's line number in the addresses file.
        """
        problems = self.known.values()
        return Alert(
            [each.sentence for each in problems if each.is_raised and address not in each.told],
            [each.sentence for each in problems if not each.is_raised and address in each.told],
        )

    def mark_notified(self, address: int) -> None:
        """Record that the address on this line of the addresses file was sent its pending alert."""
        for problem in self.known.values():
            (problem.told.add if problem.is_raised else problem.told.discard)(address)
