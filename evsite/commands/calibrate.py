"""`evsite calibrate`: a fleet fitted to a charging log, and how well it fits."""

import time
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import tomlkit

from evsite.analysis import calibration
from evsite.commands.record import versions
from evsite.commands.result import Result
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.progress import Progress, silent
from evsite.inputs.readers.series.describe import with_options
from evsite.inputs.readers.series.logs import Charges, read_log
from evsite.inputs.schema.drivers import Fleet
from evsite.inputs.schema.profiles import LogSource
from evsite.inputs.snapshot import Snapshot
from evsite.sim.fleet import set_up, simulate_fleet

_FITTED_KEYS = (
    "initial_soc",
    "daily_km",
    "reserve_soc",
    "target_soc",
    "arrival_shares",
    "weekend_arrival_shares",
)
# The misses on the fitted days past which the user is told: a share of the energy, and SOC.
_POOR_ENERGY_SHARE, _POOR_SOC = 0.03, 0.02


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
    left_out = calibration.left_out_days(read.charges)
    days = {"fitted": read.charges.select(~left_out), "left_out": read.charges.select(left_out)}
    if len(days["fitted"]) < calibration.FEWEST_CHARGES:
        raise InputError(
            f"{source.file}: has {len(days['fitted'])} charges on the days to fit to; "
            f"{calibration.FEWEST_CHARGES} or more are needed"
        )
    progress(f"Fitting a fleet to {len(days['fitted']):,} charges")
    fleet = calibration.fit_fleet(days["fitted"], partial(_sessions, seed=seed))
    # Other drivers than those it was fitted with, so that their luck is not counted as fit.
    size = calibration.PROOF_DRIVERS, calibration.PROOF_DAYS
    simulated = calibration.simulated_charges(fleet, partial(_sessions, seed=seed ^ 1), *size)
    fit = {name: _compare(charges, simulated) for name, charges in days.items()}
    summary = {
        "command": "calibrate",
        "seed": seed,
        "rows": read.rows,
        "rows_positive_energy": len(read.charges),
        **fit,
        "simulated": {"charges": len(simulated), **calibration.figures(simulated)},
        "equivalent_fleet_size": _equivalent_size(read.charges, simulated),
        "fleet": fleet.model_dump(include={*_FITTED_KEYS, "vehicles"}, exclude_none=True),
        "notes": [*read.notes, *_remarks(fleet, fit)],
        "seconds": {"calibrating": round(time.perf_counter() - start, 3)},
        "versions": versions(),
        "input_hashes": Snapshot({source.file.name: source.file.read_bytes()}).hashes,
    }
    tables = _tables({**days, "simulated": simulated})
    return Result(summary, tables, files={"fleet.toml": _fleet_toml(summary).encode()})


def _sessions(fleet: Fleet, seed: int) -> pd.DataFrame:
    case = Case(seed=seed, fleet=fleet.model_copy(update={"first_weekday": "monday"}))
    return simulate_fleet(set_up(case)).sessions


def _compare(logged: Charges, simulated: Charges) -> dict[str, float]:
    """The log's figures, and the simulation's errors against them."""
    figures, got = calibration.figures(logged), calibration.figures(simulated)
    facts = {"days": len(np.unique(logged.day)), "charges": len(logged), **figures}
    if not len(logged) or not len(simulated):
        return facts
    facts["energy_error_share"] = got["mean_energy_kwh"] / figures["mean_energy_kwh"] - 1
    for name in ("soc_start", "soc_end"):
        if f"mean_{name}" in figures:
            facts[f"{name}_error"] = got[f"mean_{name}"] - figures[f"mean_{name}"]
    shares = calibration.hour_shares(logged), calibration.hour_shares(simulated)
    facts["arrival_overlap_share"] = float(np.minimum(*shares).sum())
    return facts


def _equivalent_size(logged: Charges, simulated: Charges) -> float:
    """How many of the fitted drivers charge as often as the log does on the days that it has."""
    driver_days = calibration.PROOF_DRIVERS * (calibration.PROOF_DAYS - calibration.SETTLING_DAYS)
    daily = len(logged) / len(np.unique(logged.day))
    return round(daily * driver_days / max(len(simulated), 1), 1)


def _remarks(fleet: Fleet, fit: dict[str, dict[str, float]]) -> list[str]:
    fitted = fit["fitted"]
    soc_errors = [abs(fitted[key]) for key in ("soc_start_error", "soc_end_error") if key in fitted]
    remarks = {
        "The log has no SOC, so only energy and arrival times are fitted; the cars and SOC "
        "settings are one choice among many that give that energy.": not soc_errors,
        "Weekdays and weekends share their arrival times, because one of them has too few "
        "charges.": fleet.weekend_arrival_shares is None,
        "The log is too short to leave a day out, so the fit is not tested.": (
            not fit["left_out"]["charges"]
        ),
        "The reserve rule cannot match this log closely; see the errors on the fitted days.": (
            abs(fitted.get("energy_error_share", 1)) > _POOR_ENERGY_SHARE
            or max(soc_errors, default=0) > _POOR_SOC
        ),
    }
    return [remark for remark, applies in remarks.items() if applies]


def _tables(samples: dict[str, Charges]) -> dict[str, pd.DataFrame]:
    fit = [
        {"sample": name, "charges": len(charges), **calibration.figures(charges)}
        for name, charges in samples.items()
    ]
    arrivals = [
        {"sample": name, "weekend": weekend, "hour": hour, "share": share}
        for name, charges in samples.items()
        for weekend in (False, True)
        for hour, share in enumerate(
            calibration.hour_shares(charges.select(calibration.at_weekend(charges) == weekend))
        )
    ]
    return {"fit": pd.DataFrame(fit), "arrivals": pd.DataFrame(arrivals)}


def _fleet_toml(summary: dict[str, Any]) -> str:
    settings, section = summary["fleet"], tomlkit.table()
    for key in filter(settings.__contains__, _FITTED_KEYS):
        section[key] = settings[key]
    cars = tomlkit.array().multiline(True)
    for car in settings["vehicles"]:
        row = tomlkit.inline_table()
        row.update(car)
        cars.append(row)
    section["vehicles"] = cars
    return (
        f"# Fitted to {summary['fitted']['charges']:,} charges. Add `size`: the log's chargers "
        f"serve the equal of {summary['equivalent_fleet_size']:g} such drivers.\n"
        "# A log shows no distances: `daily_km` leaves its default only as far as the fit needs.\n"
        + tomlkit.dumps({"fleet": section})
    )
