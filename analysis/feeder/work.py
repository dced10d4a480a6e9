"""What is past a limit and does not fail the plan: work for the utility."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from evsite.analysis.feeder.outcome import Tried
from evsite.analysis.feeder.strains import HIGH, LOADING, LOW
from evsite.inputs.arrays import Floats
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.feeder import OFF_BACKBONE, Readings
from evsite.inputs.types.grid import Grid

BACKBONE, TRANSFORMER, LINE, CUSTOMERS = "backbone", "service_transformer", "lateral", "customers"


class Work(NamedTuple):
    part: str
    limit: str
    element: str
    bus: str
    hour: int
    value: float
    value_today: float
    rating_kva: float = np.nan


def utility_work(grid: Grid, section: GridSection, hours: Mapping[int, Tried]) -> Iterator[Work]:
    """Each at its worst hour. On the backbone it is what breaks a limit with no plan too."""
    feeder, solved = grid.feeder, {h: one for h, one in hours.items() if one.readings}
    assert feeder and feeder.today
    if not solved:
        return
    when, today = list(solved), feeder.today.readings
    found = [one.readings for one in solved.values() if one.readings]
    every = Readings(*map(np.array, zip(*found, strict=True)))
    limits = {LOW: section.v_min_pu, HIGH: section.v_max_pu, LOADING: 1.0}

    def past(limit: str, name: str) -> Iterator[tuple[int, tuple[int, float, float]]]:
        """Each place, with its hour, its figure, and today's."""
        by_hour: Floats = getattr(every, name)
        excess = np.nan_to_num((by_hour - limits[limit]) * (-1 if limit == LOW else 1), nan=-1)
        for place in np.flatnonzero(excess.max(axis=0) > 0).tolist():
            row = int(excess[:, place].argmax())
            yield place, (when[row], by_hour[row, place], getattr(today, name)[place])

    excess, count = np.max([one.excess for one in solved.values()], axis=0), len(grid.buses)
    strain = np.max([one.strain for one in solved.values()], axis=0)
    is_old = excess < strain
    for start, limit, name in ((0, LOW, "v_min_pu"), (count, HIGH, "v_max_pu")):
        for bus, figures in past(limit, name):
            if is_old[start + bus]:
                yield Work(BACKBONE, limit, f"bus {grid.buses[bus]}", grid.buses[bus], *figures)
    for branch, figures in past(LOADING, "loading"):
        if is_old[2 * count + branch]:
            bus = grid.buses[grid.branches.to_bus[branch]]
            yield Work(BACKBONE, LOADING, grid.branches.names[branch], bus, *figures)
    rated = feeder.rated
    for row, figures in past(LOADING, "rated_loading"):
        if rated.branch[row] == OFF_BACKBONE:
            kva = rated.kva[row] if np.isfinite(rated.kva[row]) else np.nan
            part, bus = LINE if np.isnan(kva) else TRANSFORMER, grid.buses[rated.bus[row]]
            yield Work(part, LOADING, rated.names[row], bus, *figures, kva)
    for limit, name in ((LOW, "customer_v_min_pu"), (HIGH, "customer_v_max_pu")):
        for row, figures in past(limit, name):
            lateral = feeder.laterals[row]
            yield Work(CUSTOMERS, limit, lateral.head, grid.buses[lateral.bus], *figures)
