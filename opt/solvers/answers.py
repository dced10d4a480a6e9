"""What is asked of an integer solver, and what comes back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from evsite.inputs.arrays import Floats

Status = Literal["optimal", "time_limit", "interrupted", "infeasible"]
# Told the best objective so far, and the bound.
Watcher = Callable[[float, float], None]


@dataclass(frozen=True)
class Effort:
    solver: str
    time_limit_s: float
    relative_gap: float = 0.0
    absolute_gap: float = 0.0


@dataclass(frozen=True, eq=False)
class Answer:
    status: Status
    bound: float
    solutions: list[Floats] = field(default_factory=list)  # the best first
