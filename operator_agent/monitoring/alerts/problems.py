"""Decides which problems deserve an alert, and tracks which addresses have been notified. Does no I/O."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import BaseModel

# How long a problem must be absent before it is reported as cleared. This and the limits below were set by
# judgement, to keep alerts few and short.
CLEAR_AFTER_SECONDS = 900
# How long a cleared problem is remembered. Each time it recurs within this period, it must stay away four
# times as long before it is reported as cleared. This limits alerts about an intermittent fault.
REMEMBERED_SECONDS = 86_400
_MAX_RECURRENCES = 3
_MAX_LINES = 20


def _problem_key(sentence: str) -> str:
    """Return a key for the problem that ignores changing figures and times, but keeps digits in names."""
    return re.sub(r"(?<![\w-])-?\d[\d.,:-]*(?![\w-])(?:( [^\W\d]+?)s?\b)?", r"#\1", sentence)


class Problem(BaseModel):
    sentence: str
    since: float  # When the problem last appeared or disappeared.
    is_present: bool = True
    is_raised: bool = False
    relapses: int = -1
    # Line numbers of the addresses that were sent the alert, and not yet told that it has cleared.
    told: set[int] = set()


@dataclass(frozen=True)
class Alert:
    started: list[str]
    cleared: list[str]

    def __bool__(self) -> bool:
        return bool(self.started or self.cleared)

    @property
    def text(self) -> str:
        lines = [f"Wrong: {each}" for each in self.started] + [f"Cleared: {each}" for each in self.cleared]
        if len(lines) > _MAX_LINES:
            lines[_MAX_LINES:] = [f"And {len(lines) - _MAX_LINES} more. See `sunpool operator status`."]
        return "\n".join(lines)


class Problems(BaseModel):
    known: dict[str, Problem] = {}

    @property
    def present(self) -> list[str]:
        return [problem.sentence for problem in self.known.values() if problem.is_present]

    def observe(self, sentences: Iterable[str], now: float, raise_after_seconds: float) -> None:
        """Update the state of every problem. `sentences` describes all the problems present at `now`."""
        present = {_problem_key(sentence): sentence for sentence in sentences}
        for key, sentence in present.items():
            self.known.setdefault(key, Problem(sentence=sentence, since=now)).sentence = sentence
        for key, problem in list(self.known.items()):
            if problem.is_present != (key in present) or now < problem.since:
                problem.is_present, problem.since = key in present, now
            lasted = now - problem.since
            if problem.is_present:
                if not problem.is_raised and lasted >= raise_after_seconds:
                    problem.is_raised, problem.relapses = True, min(problem.relapses + 1, _MAX_RECURRENCES)
            elif lasted >= CLEAR_AFTER_SECONDS * 4**problem.relapses:
                problem.is_raised = False
                if lasted >= REMEMBERED_SECONDS and not problem.told:
                    del self.known[key]

    def pending_alert(self, address: int) -> Alert:
        problems = self.known.values()
        return Alert(
            [each.sentence for each in problems if each.is_raised and address not in each.told],
            [each.sentence for each in problems if not each.is_raised and address in each.told],
        )

    def mark_notified(self, address: int) -> None:
        for problem in self.known.values():
            (problem.told.add if problem.is_raised else problem.told.discard)(address)
