"""The charges of a log, as arrays."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.readers.series.clock.stamps import (
    DAY_S,
    HOUR_S,
)

_LARGEST_CAR_KWH = 250


@dataclass(frozen=True, eq=False)
class Charges:
    """Charges that delivered energy, with NaN for what a log does not say."""

    start_s: Ints  # seconds since 1970 on the local wall clock
    energy_kwh: Floats
    stay_h: Floats
    soc_start: Floats
    soc_end: Floats
    battery_kwh: Floats
    max_kw: Floats
    plug: Ints  # the same number for the same plug, and -1 where none is named

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def day(self) -> Ints:
        return self.start_s // DAY_S

    @property
    def hour(self) -> Ints:
        return self.start_s % DAY_S // HOUR_S

    def select(self, rows: Bools | Ints) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


def is_huge(energy_kwh: Floats) -> Bools:
    return energy_kwh > max(_LARGEST_CAR_KWH, 10 * float(np.median(energy_kwh[energy_kwh > 0])))
