"""The errors that users meet, and a way to report all bad input at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral
from typing import Any

MOST_PROBLEMS_SHOWN = 40


class InputError(ValueError):
    """Input that cannot be used. Each of `problems` reads "file: place: cause"."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = list(self.problems[:MOST_PROBLEMS_SHOWN])
        if hidden := len(self.problems) - len(lines):
            lines.append(f"and {hidden} more")
        return "\n".join(lines)


class SolverError(RuntimeError):
    """A solver gave up for numerical reasons."""


class WorkerDied(RuntimeError):
    """A worker process ended in the middle of its work. `result` holds what was finished."""

    CAUSES = "a crash, or too little memory"
    result: Any = None

    def __init__(self, ending: str, work: str = "its work") -> None:
        super().__init__(ending, work)
        self.ending, self.work = ending, work

    def __str__(self) -> str:
        return f"A worker died {self.ending} during {self.work}: {self.CAUSES}."


class ClusterLost(Exception):
    """The runs of a sweep that are left cannot be done now."""


class Problems:
    """Collects problems, so that the user can mend them in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        if problem not in self.found[-MOST_PROBLEMS_SHOWN:]:
            self.found.append(problem)

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keep the problems of an `InputError` raised inside, and go on after the block."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(problem)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def check_count(flag: str, count: object) -> int:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"{flag} {count!r}: should be a whole number, 1 or more")
    return int(count)


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest known name, if one is near."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=0.5)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""


def listing(names: Iterable[object], most: int = 12) -> str:
    """The names with commas between, cut short after `most`."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
