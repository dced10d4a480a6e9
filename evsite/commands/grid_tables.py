"""The grid and its AC check, as results."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from evsite.analysis.cautions import off_grid_share
from evsite.commands.network.feeder import record_feeder
from evsite.commands.network.reinforcement import branch_loadings, substation_loadings
from evsite.commands.record import Record
from evsite.inputs.arrays import Floats
from evsite.inputs.energy.prices import BOUGHT, PRICE
from evsite.inputs.types.hourly import in_pieces
from evsite.inputs.types.year import UNKNOWN_ON
from evsite.loop.grid_check import PeriodCheck, Verdict, year_co2_t, year_running_cost
from evsite.loop.scheduling.year import BEFORE
from evsite.loop.state import RUNNING_TERMS
from evsite.opt.model.investments import investment
from evsite.opt.solving.solution import Solution

MOST_UNPLACED_SHARE = 0.25


def record_grid(
    record: Record, v_min_pu: Floats | float, v_max_pu: Floats | float, loading: Floats | float
) -> None:
    """What the report's map needs. The figures run through the places, period by period."""
    grid, places, case = record.inputs.grid, record.inputs.places, record.inputs.case
    assert case.grid is not None
    names, lines = np.array(grid.buses, dtype=object), grid.branches
    x, y = np.full((2, len(names)), np.nan) if grid.xy is None else grid.xy.T
    is_substation = np.isin(np.arange(len(names)), grid.substations.bus)

    def by_period(columns: dict[str, object]) -> pd.DataFrame:
        periods = range(1, case.horizon.periods + 1)
        return pd.concat([pd.DataFrame(columns).assign(period=period) for period in periods])

    buses = by_period({"bus": names, "x": x, "y": y, "is_substation": is_substation})
    if (sites := record.inputs.maybe_sites) and sites.existing_plugs.any():
        plugs = grid.by_bus(sites.existing_plugs.sum(axis=1), grid.positions(sites.buses))
        buses["existing_plugs"] = np.tile(plugs.astype(np.int64), case.horizon.periods)
    ends = {"from_bus": names[lines.from_bus], "to_bus": names[lines.to_bus]}
    record.tables |= {
        "buses": buses.assign(load_mw=grid.load_mw.ravel(), v_min_pu=v_min_pu, v_max_pu=v_max_pu),
        "lines": by_period({"line": lines.names, **ends}).assign(max_loading=loading),
    }
    if places:
        record.tables["roads"] = pd.DataFrame(places.segments, columns=["x1", "y1", "x2", "y2"])
    if grid.feeder and len(segments := grid.feeder.segments):
        record.tables["lateral_lines"] = pd.DataFrame(segments, columns=["x1", "y1", "x2", "y2"])
    band = [case.grid.v_min_pu, case.grid.v_max_pu]
    record.summary |= {"geographic": grid.geographic, "voltage_band_pu": band}


def _unplaced_load(record: Record) -> list[str]:
    """A forgotten column must not be what lets a plan pass."""
    town, plugs = record.inputs.town, record.tables.get("slow_plugs")
    if town is None or plugs is None or town.states_buses:
        return []
    if (share := off_grid_share(plugs)) <= MOST_UNPLACED_SHARE:
        return []
    return [
        f"The AC check leaves out {share:.0%} of the map's parked charging, since its zones name "
        "no bus. Give the table of zones or places a column `bus`, blank where that is meant."
    ]


def record_check(record: Record, checks: list[PeriodCheck]) -> None:
    case, grid = record.inputs.case, record.inputs.grid
    record.shortfalls += _unplaced_load(record)
    on_paths = [one for check in checks for one in check.by_path.values()]
    table = record.tables["check"] = pd.concat(
        [_hours(one, case.has_days) for one in on_paths], ignore_index=True
    )
    if grid.has("unknown"):
        table[UNKNOWN_ON] = np.concatenate([check.unknown_on for check in on_paths])
    record.tables.put_off("injections", partial(_injections, grid.buses, on_paths))
    extremes = [check.extremes for check in checks]
    record_grid(
        record,
        np.concatenate([check.extremes.v_min_pu for check in checks]),
        np.concatenate([check.extremes.v_max_pu for check in checks]),
        branch_loadings(grid, extremes),
    )
    record.tables["buses"]["loading"] = substation_loadings(grid, extremes)
    record_feeder(record, checks)
    year_cost, plan = year_running_cost(case, checks), record.tables["plan"]
    record.summary |= {
        "hours_checked": len(table),
        "hours_violating": table["violating"].sum(),
        "hours_redispatched": table["redispatched"].sum(),
        "v_min_pu": record.tables["buses"]["v_min_pu"].min(),
        "v_max_pu": record.tables["buses"]["v_max_pu"].max(),
        "max_loading": np.fmax.reduce(
            np.concatenate([part for c in checks for part in c.extremes[2:]])
        ),
        "year_running_cost": year_cost,
        "year_total_cost": investment(plan, case, grid, record.inputs.sites) + year_cost,
        "year_co2_t": year_co2_t(case, checks),
    }
    if (costs := record.summary.get("costs")) and year_cost and not case.uncertainty:
        planned = sum(costs.get(term, 0) for term in RUNNING_TERMS)
        record.summary["scenario_cost_error_share"] = planned / year_cost - 1
    if over_t := Verdict.of(case, checks).over_cap_t:
        record.shortfalls.append(
            f"The CO2 cap is broken: over the AC year the plan emits {math.ceil(over_t):,} t "
            f"more than economics.co2_cap_t = {case.economics.co2_cap_t:,.0f}."
        )
    if failing := record.summary["hours_violating"]:
        period, hour, breach = _worst(checks)
        assert record.inputs.year is not None
        when = pd.Timestamp(record.inputs.year.first_day) + pd.Timedelta(hours=hour)
        record.shortfalls.append(
            f"The AC check fails in {'about ' * bool(grid.feeder)}{failing:,} of {len(table):,} "
            f"hours. At worst, in hour {hour} ({when.day} {when:%B, %H:%M}) of period "
            f"{period + 1}, {breach}."
        )


def scenarios_failure(solution: Solution, checks: list[PeriodCheck]) -> str:
    """A sentence, if the AC check of the scenarios finds what the linear grid has missed."""
    if not any(check.violating.any() for check in checks):
        return ""
    number, row, breach = _worst(checks)
    scenario = solution.spec.scenarios["scenario"].iloc[row]
    place = f"period {checks[number].ways[0].year.period + 1}, scenario '{scenario}'"
    return f"The plan holds on the linear grid, but not by AC power flow: in {place}, {breach}."


def _worst(checks: list[PeriodCheck]) -> tuple[int, int, str]:
    """Which check, its hour, and what happens then."""
    number = int(np.argmax([check.hourly.worst.max() for check in checks]))
    hour = int(np.argmax(checks[number].hourly.worst))
    return number, hour, checks[number].describe(hour)


def _hours(check: PeriodCheck, has_days: bool) -> pd.DataFrame:
    hourly = check.hourly
    columns = {
        "hour": np.arange(len(hourly.worst)),
        "v_min_pu": hourly.v_min_pu,
        "v_max_pu": hourly.v_max_pu,
        "max_loading": hourly.max_loading,
        "losses_mw": hourly.losses_mw,
        "import_mw": hourly.substation_mw.sum(axis=1),
        "curtailed_mw": hourly.curtailed_mw,
        "redispatched": hourly.redispatched,
        "violating": check.violating,
    }
    if (year := check.ways[0].year).prices is not None:
        columns[PRICE] = year.prices[:, BOUGHT]
    if year.flexible and year.moved and year.moved.diary:
        columns |= {f"unscheduled_{name}": own for name, own in year.moved.diary.before.items()}
    elif has_days:  # nothing stands yet that could move
        columns |= {f"unscheduled_{name}": columns[name] for name in BEFORE}
    return pd.DataFrame(columns).assign(**check.ways[0].year.labels)


def _injections(buses: tuple[str, ...], checks: list[PeriodCheck]) -> Iterator[pd.DataFrame]:
    names = np.array(buses, dtype=object)
    for check in checks:
        for hours in in_pieces(np.arange(len(check.violating)), len(names)):
            p_mw, q_mvar = check.injections(hours)
            where = {"hour": hours.repeat(len(names)), "bus": np.tile(names, len(hours))}
            figures = {"p_mw": p_mw.ravel(), "q_mvar": q_mvar.ravel()}
            yield pd.DataFrame({**check.ways[0].year.labels, **where, **figures}, copy=False)
