"""Many segments as one line on a map, in no more bytes than they are worth."""

import numpy as np
import pandas as pd

from evsite.analysis.report.figures import style
from evsite.analysis.report.figures.style import Trace
from evsite.inputs.arrays import Floats

FINEST_CELLS = 4000


def strokes(name: str, segments: Floats, colour: str, width_px: float) -> Trace:
    """A segment that starts where the one before it ends goes on from there."""
    points = np.c_[segments, np.full((len(segments), 2), np.nan)].reshape(-1, 3, 2)
    is_drawn = np.ones((len(segments), 3), dtype=bool)
    is_drawn[1:, 0] = is_drawn[:-1, 2] = (segments[1:, :2] != segments[:-1, 2:]).any(axis=1)
    x, y = points[is_drawn].T
    line = {"width": width_px, "simplify": False}
    return style.curve(name, x, y, colour, line=line, hoverinfo="skip")


def thinned(segments: Floats, span: float, most: int) -> Floats:
    """Too many are snapped to the finest raster that leaves few enough, which keeps them joined."""
    cell, kept = span / FINEST_CELLS, segments
    while len(kept) > most:
        cells = np.ascontiguousarray(np.round(segments / cell))
        either_way = np.sort(cells.view(complex), axis=1)
        is_first = ~pd.DataFrame(either_way.view(float)).duplicated().to_numpy()
        kept = cells[is_first & (either_way[:, 0] != either_way[:, 1])] * cell
        cell *= 1.5
    return kept
