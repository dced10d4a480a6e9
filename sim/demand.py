"""Hourly demand from charges. What runs past the last midnight counts at the first."""

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.charging import soc_after


def drawn_mw(
    start_h: Floats,
    soc_start: Floats,
    soc_end: Floats,
    curves: Floats,
    kwh_per_soc: Floats,
    place: Ints,
    shape: tuple[int, int],
) -> Floats:
    """The energy drawn by place and hour, with each charge split where it crosses an hour."""
    places, hours = shape
    total_kwh = np.zeros(places * hours)
    hour, soc = np.floor(start_h), soc_start.copy()
    active = np.arange(len(start_h))
    while len(active):
        elapsed_h = hour[active] + 1 - start_h[active]
        reached = soc_after(soc_start[active], elapsed_h, curves[active])
        reached = np.where(reached > soc_end[active] - 1e-12, soc_end[active], reached)
        cells = place[active] * hours + hour[active].astype(np.int64) % hours
        kwh = (reached - soc[active]) * kwh_per_soc[active]
        total_kwh += np.bincount(cells, kwh, len(total_kwh))
        soc[active] = reached
        hour[active] += 1
        active = active[reached < soc_end[active]]
    return total_kwh.reshape(shape) / 1000


def nameplate_mw(start_h: Floats, kw: Floats, hours: int) -> Floats:
    """Each charge at its full power, in the hour that it starts."""
    return np.bincount(start_h.astype(np.int64) % hours, kw, hours)[None] / 1000
