"""What OpenDSS found in a period's hardest hours."""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from evsite.inputs.arrays import Floats, Ints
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
    today_share: float  # of this period's load
    untried: int  # laterals' and services' elements that may be overloaded in another hour
    alike: Ints  # where an hour fails: the others that are estimated to

    @property
    def failing(self) -> list[int]:
        """The worst first."""
        failing = (hour for hour, tried in self.hours.items() if tried.breach)
        return sorted(failing, key=lambda hour: -self.hours[hour].excess.max())

    @property
    def readings(self) -> Readings | None:
        """The worst of all hours that have a solution."""
        solved = [tried.readings for tried in self.hours.values() if tried.readings]
        return reduce(Readings.joined, solved) if solved else None

    @property
    def blames_generation(self) -> bool:
        """Whether a voltage is too high in an hour in which the plan's wind or PV give power."""
        for tried in (self.hours[hour] for hour in self.failing):
            count = len(tried.readings.v_max_pu) if tried.readings else 0
            made = (kva for device, kva in tried.given.kva.items() if device.kind in ("wind", "pv"))
            if any(made) and (tried.excess[count : 2 * count] > 0).any():
                return True
        return False

    def breach_in(self, hour: int) -> str:
        return self.hours[hour].breach if hour in self.hours else ""
