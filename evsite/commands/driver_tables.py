"""What drivers did, and the scenarios made from it, as results."""

import numpy as np
import pandas as pd

from evsite.analysis import service
from evsite.analysis.scenarios import scenario_errors
from evsite.commands.record import Record
from evsite.loop.demand import Demand
from evsite.loop.proof import Proof
from evsite.sim.fleet import FleetRun


def record_demand(record: Record, demand: Demand) -> None:
    record.tables["scenarios"] = demand.scenarios
    record.summary["scenarios"] = len(demand.scenarios)
    if record.inputs.ready_scenarios is None:
        record.tables["hours"] = demand.hours
        record.summary["scenario_fit"] = scenario_errors(demand.scenarios, demand.hours)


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
        ev_mw, home_mw = proof.demand_mw(record.inputs, period)
        used = np.union1d(grid.positions(list(plugs)), np.flatnonzero(home_mw.any(axis=1)))
        demand = {
            "bus": np.repeat(np.array(grid.buses, dtype=object)[used], 24 * run.days),
            "hour": np.tile(np.arange(24 * run.days), len(used)),
            "ev_mw": ev_mw[used].ravel(),
            "home_mw": home_mw[used].ravel(),
        }
        stations = service.stations_table(run.sessions, case, plugs, run.days)
        for name, table in zip(parts, (run.drivers, stations, pd.DataFrame(demand)), strict=True):
            parts[name].append(table.assign(period=period + 1))
        figures = proof.service[period]
        periods.append({"period": period + 1, "plugs": sum(counts), **figures})
    record.tables |= {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
    runs = list(proof.runs.values())
    sessions = pd.concat([run.sessions for run in runs], ignore_index=True)
    _record_charges(record, sessions, runs)
    record.summary |= service.service_figures(sessions, case, sum(run.days for run in runs))
    has_stations = all(period["plugs"] for period in periods)
    if (stranded := record.summary["stranded_share"]) > 0.01 and has_stations:
        record.notes.append(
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
    day, peak_day = service.day_table(runs[-1].ev_mw.sum(axis=0))
    record.tables |= {"sessions": sessions, "soc": service.soc_table(sessions), "day": day}
    record.summary |= service.charge_figures(
        sessions, max(run.ev_mw.sum(axis=0).max() for run in runs)
    )
    home_mwh = sum(run.drivers["home_kwh"].sum() for run in runs) / 1000
    record.summary |= {"home_energy_mwh": home_mwh, "peak_day": peak_day, "days": runs[-1].days}
    record.summary["cancelled_km"] = sum(run.drivers["cancelled_km"].sum() for run in runs)
