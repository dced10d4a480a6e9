"""Reading all the files that a command needs, before any long work."""

from datetime import date
from typing import Literal

import numpy as np

from evsite.agents.rules import find_rules
from evsite.analysis.feeder.fitting import fitted_to_phases
from evsite.inputs.case import Case
from evsite.inputs.energy.billing import Billing
from evsite.inputs.errors import InputError, Problems, listing
from evsite.inputs.groups import groups_of, unused_keys
from evsite.inputs.limits import MAX_BUS_LOAD_MW, MAX_SCENARIO_EV_MW
from evsite.inputs.readers.grids.catalogue import with_options
from evsite.inputs.readers.grids.formats import read_grid
from evsite.inputs.readers.keep import with_kept
from evsite.inputs.readers.plan import PlanSource, read_plan
from evsite.inputs.readers.roads.places import read_places
from evsite.inputs.readers.roads.town import read_town, town_without_map
from evsite.inputs.readers.scenarios import read_scenarios
from evsite.inputs.readers.series.year import read_year
from evsite.inputs.readers.sites import read_sites, with_battery_buses
from evsite.inputs.readers.tariffs import read_tariff
from evsite.inputs.readers.travel import read_all_diaries, with_days
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.drivers import WEEKDAYS, Roads
from evsite.inputs.types.grid import Kind
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.plan import station_buses
from evsite.inputs.types.sites import Sites, no_sites
from evsite.inputs.types.year import CHARGING, DAYS_IN_YEAR, HOURS_IN_YEAR

Command = Literal["simulate", "scenarios", "plan", "check", "headroom", "run", "study"]
# These cannot do with ready scenarios.
NEED_A_YEAR = ("scenarios", "check", "headroom")
# That are no leap years, by the weekday on which they start.
COMMON_YEARS = (2018, 2019, 2025, 2015, 2021, 2022, 2023)


def read_inputs(
    case: Case, command: Command, plan: PlanSource | None = None, keep: PlanSource | None = None
) -> Inputs:
    """Raises one `InputError` with the problems of all files."""
    if not isinstance(case, Case):
        raise TypeError("expected a case: give the result of evsite.load_case(path)")
    inputs, problems = Inputs(case), Problems()
    with problems.collect():
        for group in reversed(groups_of(case)):  # a fault of the case's own is named as that
            find_rules(group.case, group.place)
    with problems.collect():
        diaries, notes = read_all_diaries(case)
        inputs = inputs.plus(*_unused_note(case), *notes)
    solves = command in ("plan", "run", "study")
    if solves and case.scenarios.file:
        with problems.collect():
            inputs = _with_ready_scenarios(inputs, case.scenarios.file)
    needs_year = command in NEED_A_YEAR or (solves and not case.scenarios.file)
    has_weekends = any(group.case.fleet.weekend_arrival_shares for group in groups_of(case))
    needs_weekday = has_weekends and not case.fleet.first_weekday
    is_billed = plan is not None and (case.tariff or case.economics.energy_price_file)
    if needs_year or (
        case.profiles and (command == "run" or needs_weekday or case.travel or is_billed)
    ):
        with problems.collect():
            inputs = _with_year(inputs, command)
    if solves or plan is not None or (case.grid and (command == "scenarios" or case.travel)):
        with problems.collect():
            inputs = _with_network(inputs, command, plan, keep)
    if case.tariff:
        with problems.collect():
            inputs = _with_billing(inputs)
    with problems.collect():
        _check_grown(inputs, command)
    if case.travel and inputs.town is None and not problems.found:
        town, notes = town_without_map(case.travel.places, inputs.maybe_grid)
        inputs = inputs.plus(*notes, town=town)
    problems.raise_any()
    return with_days(inputs, diaries, command == "simulate") if case.travel else inputs


def _unused_note(case: Case) -> list[str]:
    if not (keys := unused_keys(case)):
        return []
    users = "the paper's drivers" if case.travel else "drivers with [travel]"
    return [f"Only {users} use these keys, so they do nothing here: {listing(keys)}."]


def _with_billing(inputs: Inputs) -> Inputs:
    """A case with no year gets a common one that starts on its fleet's first weekday."""
    tariff, year = read_tariff(inputs.case), inputs.year
    weekday = WEEKDAYS.index(inputs.case.fleet.first_weekday or "monday")
    calendar = (
        (year.first_day, len(year.load_mw))
        if year
        else (date(COMMON_YEARS[weekday], 1, 1), HOURS_IN_YEAR)
    )
    return inputs.plus(*tariff.notes, billing=Billing(tariff, *calendar))


def _check_grown(inputs: Inputs, command: Command) -> None:
    """The readers hold a file's figures to their limits, but know nothing of growth."""
    case, grid, scenarios = inputs.case, inputs.maybe_grid, inputs.ready_scenarios
    if grid is not None and case.grid and max(grid.load_growth) > 1:
        largest = np.abs([grid.load_mw, grid.load_mvar]).max(axis=(0, 1))
        if largest.max() > MAX_BUS_LOAD_MW:
            is_own = max(case.grid.load_growth or [1]) == max(grid.load_growth)
            key = "grid.load_growth" if is_own else "uncertainty.paths"
            raise InputError(
                f"{case.path}: {key}: grows the load at bus "
                f"{grid.buses[largest.argmax()]} past the limit of {MAX_BUS_LOAD_MW:,} MW or MVAr"
            )
    if scenarios is not None:
        key = "uncertainty.paths" if case.uncertainty else "horizon.ev_growth"
        largest_mw = scenarios[CHARGING].max(axis=None) * max(case.highest_growth)
        if command == "study" and largest_mw <= MAX_SCENARIO_EV_MW:
            key, largest_mw = "study.ev_scales", largest_mw * max(case.study.ev_scales)
        if largest_mw > MAX_SCENARIO_EV_MW:
            raise InputError(
                f"{case.path}: {key}: grows the scenarios' charging to {largest_mw:,.0f} MW, "
                f"past the limit of {MAX_SCENARIO_EV_MW:,}"
            )


def _with_ready_scenarios(inputs: Inputs, source: Source) -> Inputs:
    scenarios = read_scenarios(source, inputs.case.economics.energy_price_file is not None)
    if abs((total := scenarios["hours"].sum()) - HOURS_IN_YEAR) > 25:
        inputs = inputs.plus(
            f"The scenarios' hours sum to {total:,g}, not to a year's {HOURS_IN_YEAR:,}; "
            "yearly costs count only those hours."
        )
    return inputs.plus(ready_scenarios=scenarios)


def _with_year(inputs: Inputs, command: Command) -> Inputs:
    case = inputs.case
    if case.profiles is None:
        other = "" if command in NEED_A_YEAR else ", or ready ones in scenarios.file"
        raise InputError(f"{case.path}: profiles: is missing; `{command}` needs a year{other}")
    year = read_year(case)
    if not case.fleet.first_weekday:
        fleet = case.fleet.model_copy(update={"first_weekday": WEEKDAYS[year.first_day.weekday()]})
        case = case.model_copy(update={"fleet": fleet})
    inputs = inputs.plus(*year.notes, case=case, year=year)
    if case.fleet.days < DAYS_IN_YEAR and command != "simulate":
        return inputs.plus(f"The {case.fleet.days} simulated days are repeated to fill the year.")
    return inputs


def _with_network(
    inputs: Inputs, command: Command, source: PlanSource | None, keep: PlanSource | None
) -> Inputs:
    case, plan = inputs.case, None
    if case.grid is None:
        raise InputError(f"{case.path}: grid: is missing; `{command}` needs a grid")
    highest = np.max([path.load_growth for path in case.growth_paths], axis=0).tolist()
    grid = read_grid(case.grid.model_copy(update={"load_growth": highest}), case.horizon.periods)
    inputs = inputs.plus(*grid.notes, maybe_grid=grid)
    inputs = _with_weather_for(inputs.plus(*_check_band(inputs)))
    grid = inputs.grid
    if grid.feeder and command not in ("simulate", "scenarios"):
        grid = fitted_to_phases(grid, case.grid, _demand_factors(inputs))
    grid = with_options(grid, case.reinforcement, case.path)
    inputs = inputs.plus(*grid.notes[len(inputs.grid.notes) :], maybe_grid=grid)
    has_map = bool(case.roads) or grid.xy is not None
    if command == "scenarios" or (command == "simulate" and source is None):
        is_wanted = case.travel and has_map
        return _on_map(inputs, no_sites(case.stations), with_places=False) if is_wanted else inputs
    sites = read_sites(case, grid)
    case = with_battery_buses(case, sites, must_have_any=source is None and keep is None)
    if source is not None:
        plan = read_plan(source, case, grid)
        sites = sites.with_buses(station_buses(plan), case.stations)
    inputs = inputs.plus(case=case, maybe_sites=sites, plan=plan)
    for_drivers = case.formulation == "drivers"
    if keep is not None:
        inputs = with_kept(inputs, keep)
        case, sites = inputs.case, inputs.sites
    if has_map:
        tries_roads = case.roads is not None and command in ("run", "check", "headroom")
        tries_sites = command == "simulate" or bool(len(sites) and (for_drivers or tries_roads))
        if tries_sites or case.travel:
            return _on_map(inputs, sites, with_places=tries_sites)
    elif command == "simulate":
        raise InputError(
            f"{case.path}: roads: is missing, and the buses have no coordinates; "
            "drivers need one of them to reach a plan's stations"
        )
    elif for_drivers:
        model = case.model.model_copy(update={"formulation": "paper"})
        return inputs.plus(
            "The case has neither roads nor coordinates, so it uses the paper's formulation, "
            "which does not look at queues; the service target is not tested.",
            case=case.model_copy(update={"model": model}),
        )
    return inputs


def _demand_factors(inputs: Inputs) -> tuple[float, float]:
    """The least and the greatest."""
    if year := inputs.year:
        return float(year.load_mw.min() / year.load_mw.max()), 1.0
    if (ready := inputs.ready_scenarios) is not None:
        return float(ready["demand_factor"].min()), float(ready["demand_factor"].max())
    return 1.0, 1.0  # neither could be read, which the caller reports


def _check_band(inputs: Inputs) -> list[str]:
    """Gives notes on the file's own controls, which are as they are. The case's are refused."""
    grid, section, notes = inputs.grid, inputs.case.grid, []
    assert section is not None
    low_pu, high_pu = grid.band(section.v_min_pu, section.v_max_pu)
    empty = low_pu > high_pu
    empty[grid.substations.bus] = False
    if empty.any():
        buses = listing([grid.buses[bus] for bus in empty.nonzero()[0]])
        raise InputError(
            f"{inputs.case.path}: grid.v_min_pu and grid.v_max_pu: no voltage is within both "
            f"this band and the grid file's own, at buses: {buses}"
        )
    for changer in grid.tap_changers:
        bus, edges_pu = changer.bus, changer.edges_pu
        if edges_pu[0] >= low_pu[bus] - 1e-9 and edges_pu[1] <= high_pu[bus] + 1e-9:
            continue
        text = (
            f"bus {grid.buses[bus]} is held from {edges_pu[0]:.4g} to {edges_pu[1]:.4g} pu, which "
            f"is not within its limits of {low_pu[bus]:.4g} to {high_pu[bus]:.4g} pu"
        )
        if section.tap_control is not None:
            raise InputError(f"{inputs.case.path}: grid.tap_control: {text}")
        notes.append(
            f"By the grid file's control, {text}. No plan can mend that; grid.tap_control states "
            "another, or [] for none."
        )
    return notes


def _with_weather_for(inputs: Inputs) -> Inputs:
    """Wind and PV that have no weather to follow may give anything."""
    case, year, ready = inputs.case, inputs.year, inputs.ready_scenarios
    is_dark = (year and year.irradiance_w_m2 is None) or (
        ready is not None and not ready["pv_factor"].any()
    )
    if is_dark and case.has_rooftop_pv:
        raise InputError(
            f"{case.path}: rooftop_pv_mw: the case has no sun for it: give profiles.weather with "
            "irradiance, or the ready scenarios a pv_factor"
        )
    if year is None:
        return inputs
    weather: dict[Kind, object] = {"wind": year.wind_m_s, "pv": year.irradiance_w_m2}
    for kind, series in weather.items():
        if series is None and inputs.grid.has(kind):
            inputs = inputs.plus(
                f"The case has no weather for the grid's own {kind.replace('pv', 'PV')}, so it "
                "counts as of unknown type: the plan must hold with it off, and at full output.",
                maybe_grid=inputs.grid.with_kind(kind, "unknown"),
            )
    return inputs


def _on_map(inputs: Inputs, sites: Sites, *, with_places: bool) -> Inputs:
    case, roads, town = inputs.case, inputs.case.roads or Roads(), None
    try:
        if case.travel:
            town, places = read_town(roads, case.travel.places, inputs.grid, sites)
        else:
            places = read_places(roads, inputs.grid, sites.nodes, sites.buses)
    except InputError as error:
        named = (f"{case.path}: {p}" if p.startswith("roads: ") else p for p in error.problems)
        raise InputError(*named) from None
    return inputs.plus(*places.notes, town=town, places=places if with_places else None)
