"""Reading all the files that a command needs, before any long work."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from evsite.agents.rules import find_rules
from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.grids.formats import read_grid
from evsite.inputs.readers.plan import PlanSource, read_plan
from evsite.inputs.readers.roads.places import read_places
from evsite.inputs.readers.scenarios import read_scenarios
from evsite.inputs.readers.series.year import read_year
from evsite.inputs.readers.sites import read_sites
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.drivers import WEEKDAYS, Roads
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.places import Places
from evsite.inputs.types.plan import station_buses
from evsite.inputs.types.sites import Sites
from evsite.inputs.types.year import DAYS_IN_YEAR, HOURS_IN_YEAR, Year

Command = Literal["simulate", "scenarios", "plan", "check", "run", "study"]


@dataclass(eq=False)
class Setting:
    """A case and what its files hold. What the command does not use is None."""

    case: Case
    notes: list[str] = field(default_factory=list)
    maybe_grid: Grid | None = None
    maybe_sites: Sites | None = None
    places: Places | None = None
    year: Year | None = None
    ready_scenarios: pd.DataFrame | None = None
    plan: pd.DataFrame | None = None

    @property
    def grid(self) -> Grid:
        assert self.maybe_grid is not None
        return self.maybe_grid

    @property
    def sites(self) -> Sites:
        assert self.maybe_sites is not None
        return self.maybe_sites

    @property
    def plans_for_drivers(self) -> bool:
        return self.case.formulation == "drivers" and self.places is not None

    @property
    def home_shares(self) -> Floats:
        """Where charging at home falls, by period and bus."""
        periods, buses = range(self.case.horizon.periods), len(self.grid.buses)
        if (places := self.places) is None:
            return np.array([self.grid.load_shares(period) for period in periods])
        return np.array([np.bincount(places.home_bus, places.weights[p], buses) for p in periods])


def read_setting(case: Case, command: Command, plan: PlanSource | None = None) -> Setting:
    """Raises one `InputError` with the problems of all files."""
    if not isinstance(case, Case):
        raise TypeError("expected a case: give the result of evsite.load_case(path)")
    setting, problems = Setting(case), Problems()
    with problems.collect():
        find_rules(case)
    solves = command in ("plan", "run", "study")
    if solves and case.scenarios.file:
        with problems.collect():
            _read_ready_scenarios(setting, case.scenarios.file)
    needs_year = command in ("scenarios", "check") or (solves and not case.scenarios.file)
    needs_weekday = case.fleet.weekend_arrival_shares and not case.fleet.first_weekday
    if needs_year or (case.profiles and (command == "run" or needs_weekday)):
        with problems.collect():
            _read_year(setting, command)
    if solves or plan is not None or (command == "scenarios" and case.grid):
        with problems.collect():
            _read_network(setting, command, plan)
    problems.raise_any()
    return setting


def _read_ready_scenarios(setting: Setting, source: Source) -> None:
    setting.ready_scenarios = read_scenarios(source)
    total = setting.ready_scenarios["hours"].sum()
    if abs(total - HOURS_IN_YEAR) > 25:
        setting.notes.append(
            f"The scenarios' hours sum to {total:,g}, not to a year's {HOURS_IN_YEAR:,}; "
            "yearly costs count only those hours."
        )


def _read_year(setting: Setting, command: Command) -> None:
    case = setting.case
    if case.profiles is None:
        other = "" if command in ("scenarios", "check") else ", or ready ones in scenarios.file"
        raise InputError(f"{case.path}: profiles: is missing; `{command}` needs a year{other}")
    year = setting.year = read_year(case)
    setting.notes += year.notes
    if case.fleet.days < DAYS_IN_YEAR:
        setting.notes.append(f"The {case.fleet.days} simulated days are repeated to fill the year.")
    if not case.fleet.first_weekday:
        fleet = case.fleet.model_copy(update={"first_weekday": WEEKDAYS[year.first_day.weekday()]})
        setting.case = case.model_copy(update={"fleet": fleet})


def _read_network(setting: Setting, command: Command, plan: PlanSource | None) -> None:
    case = setting.case
    if case.grid is None:
        raise InputError(f"{case.path}: grid: is missing; `{command}` needs a grid")
    grid = setting.maybe_grid = read_grid(case.grid, case.horizon.periods)
    setting.notes += grid.notes
    if command == "scenarios":
        return
    sites = read_sites(case, grid)
    if plan is not None:
        setting.plan = read_plan(plan, case, grid)
        sites = sites.with_buses(station_buses(setting.plan), case.stations)
    setting.maybe_sites = sites
    for_drivers = case.formulation == "drivers"
    if case.roads or grid.xy is not None:
        tries_roads = case.roads is not None and command in ("run", "check")
        if command == "simulate" or (len(sites) and (for_drivers or tries_roads)):
            setting.places = _read_places(case, grid, sites)
            setting.notes += setting.places.notes
    elif command == "simulate":
        raise InputError(
            f"{case.path}: roads: is missing, and the buses have no coordinates; "
            "drivers need one of them to reach a plan's stations"
        )
    elif for_drivers:
        model = case.model.model_copy(update={"formulation": "paper"})
        setting.case = case.model_copy(update={"model": model})
        setting.notes.append(
            "The case has neither roads nor coordinates, so it uses the paper's formulation, "
            "which does not look at queues; the service target is not tested."
        )


def _read_places(case: Case, grid: Grid, sites: Sites) -> Places:
    try:
        return read_places(case.roads or Roads(), grid, sites.nodes)
    except InputError as error:
        named = (f"{case.path}: {p}" if p.startswith("roads: ") else p for p in error.problems)
        raise InputError(*named) from None
