"""EV demand before there are any stations, and the scenarios made from it."""

from dataclasses import dataclass

import pandas as pd

from evsite.analysis.scenarios import hourly_conditions, make_scenarios, scenario_errors
from evsite.commands.plan_tables import record_free_drivers
from evsite.commands.record import Record
from evsite.sim.fleet import FleetRun, simulate_fleet


@dataclass(frozen=True, eq=False)
class Demand:
    scenarios: pd.DataFrame
    hours: pd.DataFrame | None  # with each hour's `scenario`, unless those came ready
    fleet: FleetRun | None


def find_demand(record: Record) -> Demand:
    """Simulate and cluster, as far as the case's ready scenarios leave anything to do."""
    inputs = record.inputs
    case, year, scenarios = inputs.case, inputs.year, inputs.ready_scenarios
    fleet = hours = None
    if year or inputs.plans_for_drivers:
        with record.stage("drivers"):
            fleet = simulate_fleet(case, progress=record.progress)
            record_free_drivers(record, fleet)
    if year and fleet:
        hours = hourly_conditions(case, year, fleet.ev_mw[0], fleet.home_mw[0])
    if scenarios is None:
        assert year is not None and hours is not None
        with record.stage("scenarios"):
            record.progress("Clustering the year")
            grid = inputs.maybe_grid
            peak_mw = float(grid.load_mw.sum(axis=1).max()) if grid else None
            scenarios, hours = make_scenarios(case, year, hours, peak_mw)
        record.tables["hours"] = hours
        record.summary["scenario_fit"] = scenario_errors(scenarios, hours)
    record.tables["scenarios"] = scenarios
    record.summary["scenarios"] = len(scenarios)
    return Demand(scenarios, hours, fleet)
