"""Random draws for many drivers at once, each of which depends only on what it is for.

NumPy's generators run in sequence, so one more trip would shift all draws after it. This is
SplitMix64 (Steele, Lea and Flood, 2014), read at a position.
"""

from enum import IntEnum, auto

import numpy as np
from numpy.typing import NDArray

from evsite.inputs.arrays import Floats, Ints

Keys = NDArray[np.uint64]
STEP = np.uint64(0x9E3779B97F4A7C15)


class For(IntEnum):
    FIRST_SOC = auto()
    WORKPLACE = auto()
    KIND_OF_DAY = auto()
    DAY = auto()
    OCCASION = auto()
    TARGET = auto()
    ZONE = auto()
    PLUG = auto()
    CHOICE = auto()
    SPARE = auto()


def driver_keys(seed: int, drivers: Ints) -> Keys:
    state = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    return within(state.astype(np.uint64), drivers)


def within(keys: Keys, numbers: Ints) -> Keys:
    """The keys of a driver's days, or of a day's trips."""
    return _mixed(keys + (numbers + len(For) + 1).astype(np.uint64) * STEP)


def uniform(keys: Keys, purpose: For) -> Floats:
    """With 24 bits, so that it stays under 1 when it is packed."""
    bits = _mixed(keys + np.array([purpose], np.uint64) * STEP) >> np.uint64(40)
    return np.asarray(bits.view(np.int64) * 2.0**-24)


def _mixed(state: Keys) -> Keys:
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(factor)
    state ^= state >> np.uint64(31)
    return state
