"""The shapes of the load's chart, in the pixels of its drawing."""

from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from evsite.view.frame import Frame
from evsite.view.load import KEPT_DAYS, PLACES, QUARTER_MIN

WIDTH_PX, HEIGHT_PX = 330, 140
MOST_STEPS = 4
LEAST_TOP_MW = 0.01


class Chart(NamedTuple):
    areas: list[tuple[str, str]]  # a place, and the corners of its polygon
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def chart_of(frame: Frame) -> Chart:
    """Whole days: today, and those before it that the meter keeps."""
    load = frame.load
    end_day = max(ceil(load.end_h / 24), 1)
    start_h, end_h = 24 * max(end_day - KEPT_DAYS, 0), 24 * end_day
    quarters = round((load.end_h - start_h) * 60 / QUARTER_MIN)
    tops_mw = load.recent_mw[len(load.recent_mw) - quarters :].cumsum(axis=1)
    step_mw = _round_up(most_mw := tops_mw.max(initial=LEAST_TOP_MW), MOST_STEPS)
    steps, px_per_h = ceil(most_mw / step_mw), WIDTH_PX / (end_h - start_h)
    xs = np.repeat(np.arange(quarters + 1) * QUARTER_MIN / 60 * px_per_h, 2)
    areas = []
    for column, place in reversed(list(enumerate(PLACES))):  # each covers the one above it
        if load.drawn_mwh[place] > 0:
            heights = np.pad(np.repeat(tops_mw[:, column], 2), 1) / (steps * step_mw)
            corners = zip(xs, HEIGHT_PX * (1 - heights), strict=True)
            areas.append((place, " ".join(f"{x:.1f},{y:.1f}" for x, y in corners)))
    x_ticks = [
        ((h - start_h) * px_per_h, f"{h % 24:02}:00" if h % 24 else frame.weekday(h // 24)[:3])
        for h in range(start_h, end_h, 6 if end_day == 1 else 12)
    ]
    y_ticks = [(HEIGHT_PX * (1 - n / steps), f"{n * step_mw:g}") for n in range(steps + 1)]
    return Chart(areas, x_ticks, y_ticks)


def _round_up(span: float, steps: int) -> float:
    """The least round step with which so many cover the span."""
    power = 10.0 ** floor(log10(span / steps))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * steps >= span)
