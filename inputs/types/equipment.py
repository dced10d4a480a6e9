"""What a grid's branches are made of, the taps that move, and what could be added."""

from dataclasses import dataclass
from math import inf, nan
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Bools, Complexes, Floats, Ints

AT_SUBSTATION = -1


@dataclass(frozen=True)
class Nameplate:
    """A transformer, as the pattern for a new one beside it. Per unit is that of `Branches`."""

    mva: float
    vk: complex  # the short-circuit voltage, as a share
    z_pu: complex
    y_pu: complex
    rating_mva: float


@dataclass(frozen=True)
class Makeup:
    """Of one branch. Where several elements are in parallel, the figures are the first's."""

    elements: tuple[str, ...] = ()  # such as "line 12"
    is_line: bool = False
    length_km: float = nan
    hz: float = 50.0
    allowed_share: float = 1.0  # of a rating, by the file's rule for this place
    warm_factor: float = 1.0  # of a resistance at 20 °C, at the file's temperature for this place
    switch_mva: float = inf  # what its switches can carry
    nameplate: Nameplate | None = None


@dataclass(frozen=True, eq=False)
class Taps:
    """A transformer by tap position. The scales are of its figures at the saved position."""

    ratio: Floats
    z_scale: Complexes
    y_scale: Complexes
    rating_scale: Floats


@dataclass(frozen=True, eq=False)
class TapChanger:
    """It moves when the voltage of `bus` leaves the band. Later `taps` raise that voltage."""

    branch: int
    bus: int
    v_pu: float
    band_pu: float  # the whole width
    taps: Taps

    @property
    def edges_pu(self) -> tuple[float, float]:
        return self.v_pu - self.band_pu / 2, self.v_pu + self.band_pu / 2

    @property
    def gain(self) -> Floats:
        """By position: a figure to which the voltage is about in proportion."""
        ratio = self.taps.ratio
        return ratio if ratio[-1] > ratio[0] else 1 / ratio


class Added(NamedTuple):
    """An option that has been built."""

    branch: int
    name: str
    length_km: float


@dataclass(frozen=True, eq=False)
class Options:
    """Each entry of the catalogue at each place that it fits. A place takes at most one.

    The last three figures are those of the whole branch, or substation, once it is built.
    """

    name: tuple[str, ...]
    kind: tuple[str, ...]  # `line` or `transformer`
    bus: Ints  # that the branch feeds, or the substation's own
    branch: Ints  # or AT_SUBSTATION
    is_listed: Bools  # the planner may choose it; a plan from a file may have any
    length_km: Floats
    cost: Floats
    life_years: Floats  # inf with none
    z_pu: Complexes
    y_pu: Complexes
    rating_mva: Floats

    def __len__(self) -> int:
        return len(self.name)

    def added(self, option: int) -> Added:
        return Added(int(self.branch[option]), self.name[option], float(self.length_km[option]))


def no_options() -> Options:
    whole, real, both = np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.complex128)
    return Options((), (), whole, whole, whole > 0, real, real, real, both, both, real)
