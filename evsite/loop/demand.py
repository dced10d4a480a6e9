"""EV demand before there are any stations, and the scenarios made from it."""

from dataclasses import dataclass

import pandas as pd

from evsite.analysis.as_built import with_unknown_on
from evsite.analysis.scenarios import hourly_conditions, make_scenarios
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.inputs import Inputs
from evsite.sim.fleet import FleetRun, simulate_fleet


@dataclass(frozen=True, eq=False)
class Demand:
    scenarios: pd.DataFrame
    hours: pd.DataFrame | None  # with each hour's `scenario`, unless those came ready
    fleet: FleetRun | None


def drive_freely(case: Case, seed: int, progress: Progress) -> FleetRun:
    return simulate_fleet(case, seed=seed, progress=progress)


def find_demand(inputs: Inputs, fleet: FleetRun | None, progress: Progress) -> Demand:
    """Cluster the year, unless the case has ready scenarios."""
    case, year, grid, hours = inputs.case, inputs.year, inputs.maybe_grid, None
    if year and fleet:
        hours = hourly_conditions(case, year, fleet.ev_mw[0], fleet.home_mw[0])
    if (scenarios := inputs.ready_scenarios) is None:
        assert year is not None and hours is not None
        progress("Clustering the year")
        scenarios, hours = make_scenarios(case, year, hours, grid)
    if grid and grid.has("unknown"):
        scenarios = with_unknown_on(case, grid, scenarios, scenarios if hours is None else hours)
    return Demand(scenarios, hours, fleet)
