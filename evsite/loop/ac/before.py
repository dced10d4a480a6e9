"""The same year on the grid as it is today, to show what the reinforcement is for."""

from copy import copy
from dataclasses import replace
from functools import reduce
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from evsite.analysis.feeder.judging import Judge
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Grid
from evsite.loop.ac.checked import PeriodCheck
from evsite.loop.ac.figures import Extremes, by_phase


class Before(NamedTuple):
    """One period. Hours count once on each growth path."""

    extremes: Extremes
    hours_violating: int
    hours_unsolved: int


def unreinforced(check: PeriodCheck, today: Grid, section: GridSection) -> Before:
    """Wind, PV and cars do as they did in the check."""
    extremes, violating, unsolved = [], 0, 0
    for on_path in check.by_path.values():
        worst = np.zeros(len(on_path.way))
        for way, found in zip_longest(map(copy, on_path.ways), on_path.unbalanced):
            parts: dict[str, Any] = {"branches": today.branches, "substations": today.substations}
            way.grid, own = replace(way.grid, **parts, added=()), []
            for piece in way.pieces(way.hours):
                own.append(Extremes.of(piece))
                worst[piece.hours] = np.maximum(worst[piece.hours], piece.breaches.worst)
            extremes.append(reduce(Extremes.joined, own))
            if found:
                given = {hour: tried.given for hour, tried in found.hours.items()}
                hours, _ = Judge(way.grid, section, {}, found.today_share).solve(given)
                found = replace(found, hours=hours)
                worst[found.failing] = np.maximum(worst[found.failing], 2)  # at least these
                extremes[-1] = by_phase(extremes[-1], way.grid, found)
        violating, unsolved = violating + (worst > 1).sum(), unsolved + np.isinf(worst).sum()
    return Before(reduce(Extremes.joined, extremes), int(violating), int(unsolved))
