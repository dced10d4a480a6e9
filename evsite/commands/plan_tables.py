"""Putting each stage's outcome into the summary and the tables."""

import json
from dataclasses import asdict

import numpy as np
import pandas as pd

from evsite.analysis.geojson import plan_geojson
from evsite.analysis.service import (
    charge_figures,
    day_table,
    service_figures,
    soc_table,
    stations_table,
)
from evsite.commands.record import Record
from evsite.inputs.arrays import Floats
from evsite.inputs.types.plan import plan_table
from evsite.loop.grid_check import PeriodCheck
from evsite.loop.proof import Proof
from evsite.opt.model.investments import yearly_weights
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.solving.explaining import explain
from evsite.opt.solving.solve import Solution
from evsite.sim.fleet import FleetRun


def record_free_drivers(record: Record, run: FleetRun) -> None:
    """Drivers who charge wherever they are."""
    demand = {"hour": np.arange(24 * run.days), "ev_mw": run.ev_mw[0], "home_mw": run.home_mw[0]}
    record.tables |= {"demand": pd.DataFrame(demand), "drivers": run.drivers}
    _record_charges(record, run.sessions, [run])


def record_served_drivers(record: Record, proof: Proof) -> None:
    """Drivers at a plan's stations. Figures cover all of the periods simulated."""
    case, sites, grid = record.inputs.case, record.inputs.sites, record.inputs.grid
    parts: dict[str, list[pd.DataFrame]] = {"drivers": [], "stations": [], "demand": []}
    periods = []
    for period, run in proof.runs.items():
        counts = proof.plugs[period].sum(axis=1).tolist()
        plugs = {bus: count for bus, count in zip(sites.buses, counts, strict=True) if count}
        ev_mw, home_mw = proof.by_bus(period)
        used = np.union1d(grid.positions(list(plugs)), np.flatnonzero(home_mw.any(axis=1)))
        demand = {
            "bus": np.repeat(np.array(grid.buses, dtype=object)[used], 24 * run.days),
            "hour": np.tile(np.arange(24 * run.days), len(used)),
            "ev_mw": ev_mw[used].ravel(),
            "home_mw": home_mw[used].ravel(),
        }
        tables = (
            run.drivers,
            stations_table(run.sessions, case, plugs, run.days),
            pd.DataFrame(demand),
        )
        for name, table in zip(parts, tables, strict=True):
            parts[name].append(table.assign(period=period + 1))
        figures = proof.service[period]
        periods.append({"period": period + 1, "plugs": sum(counts), **figures})
    record.tables |= {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
    runs = list(proof.runs.values())
    sessions = pd.concat([run.sessions for run in runs], ignore_index=True)
    _record_charges(record, sessions, runs)
    record.summary |= service_figures(sessions, case, sum(run.days for run in runs))
    if (stranded := record.summary["stranded_share"]) > 0.01:
        record.inputs.notes.append(
            f"{stranded:.0%} of needs can reach no station. More plugs will not help: check that "
            "every zone has a road to one, and that the roads' lengths are in km."
        )
    record.summary |= {
        "periods": periods,
        "max_wait_min": case.service.max_wait_min,
        "target_share": case.service.target_share,
        "drivers_seed": proof.seed,
    }


def _record_charges(record: Record, sessions: pd.DataFrame, runs: list[FleetRun]) -> None:
    day, peak_day = day_table(runs[-1].ev_mw.sum(axis=0))
    record.tables |= {"sessions": sessions, "soc": soc_table(sessions), "day": day}
    record.summary |= charge_figures(sessions, max(run.ev_mw.sum(axis=0).max() for run in runs))
    home_mwh = sum(run.drivers["home_kwh"].sum() for run in runs) / 1000
    record.summary |= {"home_energy_mwh": home_mwh, "peak_day": peak_day, "days": runs[-1].days}


def record_solution(record: Record, spec: ProblemSpec, solution: Solution) -> None:
    case = spec.case
    for_drivers = record.inputs.plans_for_drivers
    record.summary |= {
        "formulation": "drivers" if for_drivers else "paper",
        "status": solution.status,
        **dict.fromkeys(("total_cost", "gap", "gap_cost", "costs", "co2_t")),
        "bound": solution.bound,
        "years_per_period": case.horizon.years_per_period,
    }
    record.tables["scenarios"] = spec.scenarios
    record.shortfalls.pop("gap", None)
    if solution.status == "infeasible":
        with record.stage("explaining"):
            reason, breaches = explain(spec, record.progress)
        record.summary |= {"reason": reason, "breaches": [asdict(breach) for breach in breaches]}
    if solution.built is not None and solution.dispatch is not None:
        record.summary |= solution_figures(solution)
        if for_drivers:
            record.summary["driver_cost"] = solution.driver_cost
        dispatch = solution.dispatch
        record.tables["dispatch"] = dispatch if case.uncertainty else dispatch.drop(columns="path")
        record_plan(record, plan_table(solution.built, case, spec.sites))
        voltages = dispatch.groupby(["period", "bus"], sort=False)["v_pu"].agg(["min", "max"])
        record_grid(record, voltages["min"].to_numpy(), voltages["max"].to_numpy(), np.nan)
    if solution.status == "time_limit":
        gap = record.summary["gap"]
        found = "before any plan was found" if gap is None else f"at a gap of {gap:.4%}"
        record.shortfalls["gap"] = (
            f"The solve stopped {found}; its time limit is {case.solver.time_limit_s:g} s."
        )


def solution_figures(solution: Solution) -> dict[str, object]:
    gap_cost = max(solution.objective - solution.bound, 0)
    return {
        "total_cost": solution.total_cost,
        "objective": solution.objective,
        "bound": solution.bound,
        "gap": gap_cost / (abs(solution.objective) or 1),
        "gap_cost": gap_cost,
        "costs": solution.costs,
        "co2_t": solution.co2_t,
    }


def record_plan(record: Record, plan: pd.DataFrame) -> None:
    record.tables["plan"] = plan
    record.summary["plan"] = plan.to_dict("records")
    if record.inputs.grid.geographic:
        record.files["plan.geojson"] = json.dumps(plan_geojson(record.inputs.grid, plan)).encode()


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
    ends = {"from_bus": names[lines.from_bus], "to_bus": names[lines.to_bus]}
    record.tables |= {
        "buses": buses.assign(load_mw=grid.load_mw.ravel(), v_min_pu=v_min_pu, v_max_pu=v_max_pu),
        "lines": by_period({"line": lines.names, **ends}).assign(max_loading=loading),
    }
    if places:
        record.tables["roads"] = pd.DataFrame(places.segments, columns=["x1", "y1", "x2", "y2"])
    band = [case.grid.v_min_pu, case.grid.v_max_pu]
    record.summary |= {"geographic": grid.geographic, "voltage_band_pu": band}


def record_check(record: Record, checks: list[PeriodCheck]) -> None:
    case, grid = record.inputs.case, record.inputs.grid
    table = record.tables["check"] = pd.concat([check.table for check in checks], ignore_index=True)
    buses = len(grid.buses)
    record.tables["injections"] = pd.DataFrame(
        {
            "period": table["period"].to_numpy().repeat(buses),
            "hour": table["hour"].to_numpy().repeat(buses),
            "bus": np.tile(np.array(grid.buses, dtype=object), len(table)),
            "p_mw": np.concatenate([check.p_mw.ravel() for check in checks]),
            "q_mvar": np.concatenate([check.q_mvar.ravel() for check in checks]),
        }
    )
    unrated = np.where(np.isfinite(grid.branches.rating_mva), 0, np.nan)
    record_grid(
        record,
        np.concatenate([np.fmin.reduce(check.flows.v_pu) for check in checks]),
        np.concatenate([np.fmax.reduce(check.flows.v_pu) for check in checks]),
        np.concatenate([np.fmax.reduce(check.flows.loading) + unrated for check in checks]),
    )
    year_cost = yearly_weights(case.horizon) @ [check.yearly_cost for check in checks]
    record.summary |= {
        "hours_checked": len(table),
        "hours_violating": table["violating"].sum(),
        "hours_redispatched": table["redispatched"].sum(),
        "v_min_pu": table["v_min_pu"].min(),
        "v_max_pu": table["v_max_pu"].max(),
        "max_loading": table["max_loading"].max(),
        "year_running_cost": year_cost,
        "year_co2_t": case.horizon.years_per_period * sum(c.yearly_co2_t for c in checks),
    }
    if (costs := record.summary.get("costs")) and year_cost and not case.uncertainty:
        planned = costs["energy"] + costs["upkeep"] + costs["co2"]
        record.summary["scenario_cost_error_share"] = planned / year_cost - 1
    record.shortfalls.pop("grid", None)
    if count := record.summary["hours_violating"]:
        period = int(np.argmax([check.breaches.worst.max() for check in checks]))
        hour = int(np.argmax(checks[period].breaches.worst))
        assert record.inputs.year is not None
        when = pd.Timestamp(record.inputs.year.first_day) + pd.Timedelta(hours=hour)
        record.shortfalls["grid"] = (
            f"The AC check fails in {count:,} of {len(table):,} hours. At worst, in hour {hour} "
            f"({when.day} {when:%B, %H:%M}) of period {period + 1}, "
            f"{checks[period].breaches.describe(hour, grid)}."
        )
