"""`evsite calibrate`: a fleet fitted to a charging log, and how well it fits."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from evsite.analysis.calibration import samples
from evsite.analysis.calibration.cars import cars_of
from evsite.analysis.calibration.needs import fit_needs
from evsite.analysis.calibration.parked import fit_parked, parked_charges
from evsite.analysis.calibration.plugs import Sorted, sort_charges
from evsite.analysis.calibration.stays import fit_stays
from evsite.analysis.calibration.trials import Trial
from evsite.commands.calibration_text import fleet_toml, remarks
from evsite.commands.record import versions
from evsite.commands.result import Result
from evsite.inputs.arrays import Bools
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.progress import Progress, silent
from evsite.inputs.readers.roads.town import town_without_map
from evsite.inputs.readers.series.describe import with_options
from evsite.inputs.readers.series.logs.charges import Charges
from evsite.inputs.readers.series.logs.read import read_log
from evsite.inputs.schema.drivers import Fleet
from evsite.inputs.schema.profiles import LogSource
from evsite.inputs.schema.travel import Travel
from evsite.inputs.snapshot import Snapshot
from evsite.inputs.types.year import DAYS_IN_YEAR
from evsite.sim.fleet import set_up, simulate_fleet

# Drivers and days.
TRIAL_SIZE, PROOF_SIZE, TRAVEL_PROOF_SIZE = (150, 49), (1000, 63), (500, 49)

_STATION_KEYS = (
    *("initial_soc", "daily_km", "reserve_soc", "target_soc", "arrival_shares"),
    *("weekend_arrival_shares", "idle_min", "vehicles"),
)


def calibrate(
    log: str | Path,
    *,
    timezone: str | None = None,
    columns: dict[str, str] | None = None,
    seed: int = 1,
    energy_unit: str | None = None,
    swapped_dates: bool | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Fit a `[fleet]` section to a log, leaving out every fifth day to judge the fit by."""
    reading = {"encoding": encoding, "decimal": decimal, "day_first": day_first, "sheet": sheet}
    meaning = {"columns": columns, "energy_unit": energy_unit, "swapped_dates": swapped_dates}
    source = with_options(LogSource, {"file": Path(log)}, timezone=timezone, **reading, **meaning)
    if not 0 <= seed < 2**63:
        raise InputError(f"seed: is {seed}; it must be at least 0 and below 2**63")
    start, read = time.perf_counter(), read_log(source)
    left_out = samples.left_out_days(read.charges)
    if (count := int((~left_out).sum())) < samples.FEWEST_CHARGES:
        raise InputError(
            f"{source.file}: has {count} charges on the days to fit to; "
            f"{samples.FEWEST_CHARGES} or more are needed"
        )
    progress(f"Fitting a fleet to {count:,} charges")
    plugs = sort_charges(read.charges, ~left_out)
    trial = Trial(partial(_simulate, seed=seed), *TRIAL_SIZE)
    # Other drivers than those it was fitted with, so that their luck is not counted as fit.
    others = partial(_simulate, seed=seed ^ 1)
    proof, travel_proof = Trial(others, *PROOF_SIZE), Trial(others, *TRAVEL_PROOF_SIZE)

    days = _station_days(plugs, left_out)
    cars = cars_of(days["fitted"], at_fast_plugs=plugs.kind != "slow")
    fleet = fit_stays(days["fitted"], cars, fit_needs(days["fitted"], cars, trial), trial)
    simulated, _ = proof.at_stations(fleet)
    fit: dict[str, Any] = {
        **_judged(days, simulated),
        "equivalent_fleet_size": _equivalent_size(days, len(simulated) / proof.driver_days),
        "km_per_year": round(DAYS_IN_YEAR * float(np.mean(fleet.daily_km))),
        "travel": _judged(days, travel_proof.at_stations(fleet, travel=True)[0]),
    }
    keys = list(_STATION_KEYS)
    if plugs.is_slow.any():
        slow = _days(plugs.charges, plugs.is_slow, left_out)
        progress(f"Fitting parked cars to {len(slow['fitted']):,} charges")
        parked = fit_parked(slow["fitted"], fleet, trial)
        fleet, keys = parked.fleet, keys + parked.keys
        fit["parked"] = {
            "place": next(iter(parked.place_shares)),
            "place_shares": parked.place_shares,
            "plug_kw": parked.plug_kw,
            "shows_power": parked.shows_power,
            **_judged(slow, parked_charges(fleet, parked.place_shares, travel_proof)),
        }
    summary: dict[str, Any] = {
        "command": "calibrate",
        "seed": seed,
        "rows": read.rows,
        "rows_positive_energy": len(read.charges),
        "plugs": plugs.kind,
        "slow_share": float(plugs.is_slow.mean()) if plugs.is_judged else None,
        **fit,
        "fleet": fleet.model_dump(include=set(keys), exclude_none=True),
    }
    summary |= {
        "notes": [*read.notes, *remarks(summary, read.charges, plugs)],
        "seconds": {"calibrating": round(time.perf_counter() - start, 3)},
        "versions": versions(),
        "input_hashes": Snapshot({source.file.name: source.file.read_bytes()}).hashes,
    }
    tables = {"fit": _fit_table(summary), "arrivals": _arrivals({**days, "simulated": simulated})}
    return Result(summary, tables, files={"fleet.toml": fleet_toml(summary).encode()})


def _simulate(fleet: Fleet, travel: bool, seed: int) -> dict[str, pd.DataFrame]:
    case = Case(seed=seed, fleet=fleet, travel=Travel() if travel else None)
    run = simulate_fleet(set_up(case, town=town_without_map(None, None)[0] if travel else None))
    return {"sessions": run.sessions, "drivers": run.drivers, **run.travel}


def _days(charges: Charges, part: Bools, left_out: Bools) -> dict[str, Charges]:
    return {"fitted": charges.select(part & ~left_out), "left_out": charges.select(part & left_out)}


def _station_days(plugs: Sorted, left_out: Bools) -> dict[str, Charges]:
    """The fast charges. A log with none lends its energies and hours, but not its stays."""
    if plugs.kind != "slow":
        return _days(plugs.charges, ~plugs.is_slow, left_out)
    untimed = replace(plugs.charges, stay_h=np.full(len(left_out), np.nan))
    return _days(untimed, plugs.is_slow, left_out)


def _judged(days: dict[str, Charges], simulated: Charges) -> dict[str, samples.Figures]:
    errors = {name: samples.compare(charges, simulated) for name, charges in days.items()}
    return {**errors, "simulated": {"charges": len(simulated), **samples.figures(simulated)}}


def _equivalent_size(days: dict[str, Charges], charges_a_driver_day: float) -> float:
    """How many of the fitted drivers charge as often as the log does on the days that it has."""
    day = np.concatenate([charges.day for charges in days.values()])
    return round(len(day) / len(np.unique(day)) / max(charges_a_driver_day, 1e-6), 1)


def _fit_table(summary: dict[str, Any]) -> pd.DataFrame:
    parts = {"": summary, **({"parked_": summary["parked"]} if "parked" in summary else {})}
    rows = [
        {"sample": prefix + name, **part[name]}
        for prefix, part in parts.items()
        for name in ("fitted", "left_out", "simulated")
    ]
    return pd.DataFrame(rows).drop(columns="days")


def _arrivals(found: dict[str, Charges]) -> pd.DataFrame:
    return pd.DataFrame(
        {"sample": name, "weekend": weekend, "hour": hour, "share": share}
        for name, charges in found.items()
        for weekend in (False, True)
        for hour, share in enumerate(
            samples.hour_shares(charges.select(samples.at_weekend(charges) == weekend))
        )
    )
