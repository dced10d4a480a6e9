"""The load so far, by place: a mean for each quarter of an hour."""

from collections import deque
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats

# From the bottom of the chart. The last is not on the map's grid, so it is not in the peak.
PLACES = ("home", "work", "other", "station", "away")
QUARTER_MIN = 15
KEPT_DAYS = 3


class Load(NamedTuple):
    end_h: float
    recent_mw: Floats  # by quarter, up to `end_h`, and place
    drawn_mwh: dict[str, float]
    peak_mw: float


class Meter:
    def __init__(self) -> None:
        self._recent_mw: deque[Floats] = deque(maxlen=KEPT_DAYS * 24 * 60 // QUARTER_MIN)
        self._drawn_mwh, self._end_h, self._peak_mw = np.zeros(len(PLACES)), 0.0, 0.0

    def read(self, drawn_mwh: dict[str, float]) -> None:
        """At the end of each quarter."""
        before_mwh, self._drawn_mwh = self._drawn_mwh, np.array([drawn_mwh[p] for p in PLACES])
        self._recent_mw.append(mw := (self._drawn_mwh - before_mwh) * 60 / QUARTER_MIN)
        self._end_h += QUARTER_MIN / 60
        self._peak_mw = max(self._peak_mw, float(mw[:-1].sum()))

    @property
    def load(self) -> Load:
        drawn_mwh = dict(zip(PLACES, self._drawn_mwh.tolist(), strict=True))
        recent_mw = np.array(self._recent_mw).reshape(-1, len(PLACES))
        return Load(self._end_h, recent_mw, drawn_mwh, self._peak_mw)
