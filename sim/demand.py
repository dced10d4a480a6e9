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


def add_steady_mw(mw: Floats, place: Ints, start_h: Floats, end_h: Floats, kwh: Floats) -> None:
    """Add charges of constant power to `mw`, which is by place and hour."""
    first = np.floor(start_h)
    spans = (np.floor(end_h) - first).astype(np.int64) + 1
    charge = np.repeat(np.arange(len(spans)), spans)
    hour = first[charge] + np.arange(len(charge)) - (spans.cumsum() - spans)[charge]
    inside_h = np.minimum(end_h[charge], hour + 1) - np.maximum(start_h[charge], hour)
    whole_h = (end_h - start_h)[charge]
    shares = np.divide(inside_h, whole_h, out=np.ones(len(charge)), where=whole_h > 0)
    cells = place[charge] * mw.shape[1] + hour.astype(np.int64) % mw.shape[1]
    np.add.at(mw.reshape(-1), cells, shares * kwh[charge] / 1000)
