"""What OpenDSS found in a period's hardest hours."""

from dataclasses import dataclass
from typing import NamedTuple

from evsite.inputs.arrays import Floats
from evsite.inputs.types.feeder import Readings
from evsite.inputs.writers.opendss.hours import Hour


class Tried(NamedTuple):
    """One hour."""

    given: Hour
    readings: Readings | None  # None with no solution
    losses_mw: float
    # As the strains of a `Scale`: past the limits, and past what is allowed. They differ where a
    # limit is broken with no plan too.
    strain: Floats
    excess: Floats
    breach: str = ""  # its worst, if it fails


@dataclass(frozen=True, eq=False)
class Unbalanced:
    hours: dict[int, Tried]
    preamble: list[str]  # the commands between the script and an hour's
    untried: int  # laterals' and services' elements that may be overloaded in another hour

    @property
    def failing(self) -> list[int]:
        """The worst first."""
        failing = (hour for hour, tried in self.hours.items() if tried.breach)
        return sorted(failing, key=lambda hour: -self.hours[hour].excess.max())

    def breach_in(self, hour: int) -> str:
        return self.hours[hour].breach if hour in self.hours else ""
