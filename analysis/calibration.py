"""Fit a fleet to a charging log, by matching what a simulation of it charges."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S
from evsite.inputs.readers.series.logs import Charges
from evsite.inputs.schema.drivers import MOST_STOPS_A_DAY, PAPER_VEHICLES, Fleet, Vehicle

if TYPE_CHECKING:
    import pandas as pd

# Gives the sessions of a fleet whose day 0 is a Monday, with the same draws at every call.
Simulate = Callable[[Fleet], "pd.DataFrame"]

LEFT_OUT_EVERY_DAYS = 5  # not 7, so that every weekday takes its turn
FEWEST_CHARGES = 30  # to fit anything to
SETTLING_DAYS = 7  # left out of a simulation, while the first day's SOC still shows
TRIAL_DRIVERS, TRIAL_DAYS = 150, 63
PROOF_DRIVERS, PROOF_DAYS = 1000, 63

_DEFAULT = Fleet()
_KWH_PER_KM = float(np.mean([car.kwh_per_km for car in PAPER_VEHICLES]))
_CLASSES = ("small", "medium", "large")
_BATTERY_BOUNDS_KWH = (5, 1500)
_LEAST_SOC_GAIN = 0.1  # below this, rounding in the SOC hides the battery's size
_FIRST_MONDAY = 4  # days after 1 January 1970
# The miss that counts as 1. Means come first; energy's misses are relative.
_TOLERANCES = {
    "mean_energy_kwh": 0.005,
    "mean_soc_start": 0.003,
    "mean_soc_end": 0.003,
    "sd_energy_kwh": 0.15,
    "sd_soc_end": 0.05,
}


def left_out_days(charges: Charges) -> Bools:
    """Which charges start on every fifth day, counted from the log's first."""
    turn: Ints = (charges.day - charges.day.min()) % LEFT_OUT_EVERY_DAYS
    return np.equal(turn, LEFT_OUT_EVERY_DAYS - 1)


def at_weekend(charges: Charges) -> Bools:
    return (charges.day - _FIRST_MONDAY) % 7 >= 5


def hour_shares(charges: Charges) -> Floats:
    """Each hour's share of the starts."""
    return np.bincount(charges.hour, minlength=24) / max(len(charges), 1)


def figures(charges: Charges, fewest: int = 1) -> dict[str, float]:
    """The mean and standard deviation of each quantity that `fewest` charges or more have."""
    found: dict[str, float] = {}
    for name in ("energy_kwh", "soc_start", "soc_end"):
        values = getattr(charges, name)
        if len(known := values[~np.isnan(values)]) >= fewest:
            found |= {f"mean_{name}": float(known.mean()), f"sd_{name}": float(known.std())}
    return found


def simulated_charges(fleet: Fleet, simulate: Simulate, drivers: int, days: int) -> Charges:
    """The log that the fleet would leave once it has settled."""
    sessions = simulate(fleet.model_copy(update={"size": drivers, "days": days}))
    sessions = sessions[sessions["start_h"].between(24 * SETTLING_DAYS, 24 * days)]
    start_h, end_h, energy_kwh, soc_start, soc_end = (
        sessions[name].to_numpy(float)
        for name in ("start_h", "end_h", "energy_kwh", "soc_start", "soc_end")
    )
    start_s = (start_h * HOUR_S).astype(np.int64) + _FIRST_MONDAY * DAY_S
    unknown = np.full(len(sessions), np.nan)
    return Charges(start_s, energy_kwh, end_h - start_h, soc_start, soc_end, unknown, unknown)


def fit_fleet(charges: Charges, simulate: Simulate) -> Fleet:
    """The fleet whose charges are most like these: the method of simulated moments.

    A log does not settle every setting, so each is also drawn towards its default.
    """
    from scipy.optimize import least_squares

    wanted = figures(charges, FEWEST_CHARGES)
    has_soc = "mean_soc_start" in wanted and "mean_soc_end" in wanted
    base = Fleet.model_validate({"vehicles": _vehicles(charges), **_arrivals(charges)})
    # Reserve; top of the target; its bottom as a share of that; logs of distance and battery.
    usual = np.array([_DEFAULT.reserve_soc, 1.0, 0.0, 0.0, 0.0])
    leeway = np.array([0.5, 1.0, 1.0, 0.3, 0.3 if has_soc else 0.01])
    bounds = np.array([[0.0, 0.05, 0.0, -4.0, -1.0], [0.9, 1.0, 1.0, 1.5, 1.0]])

    def misses(settings: Floats) -> Floats:
        fleet = _with_settings(base, settings)
        got = figures(simulated_charges(fleet, simulate, TRIAL_DRIVERS, TRIAL_DAYS))
        gaps = [
            (got.get(name, 0.0) - wanted[name])
            / (tolerance * (wanted["mean_energy_kwh"] if "energy" in name else 1))
            for name, tolerance in _TOLERANCES.items()
            if name in wanted
        ]
        return np.concatenate([gaps, (settings - usual) / leeway])

    def slopes(settings: Floats) -> Floats:
        # One charge more or less is a jump, so the steps are long enough to span many.
        here = misses(settings)
        steps = np.array([0.03, 0.03, 0.06, 0.1, 0.05])
        steps = np.where(settings + steps > bounds[1], -steps, steps)
        return np.column_stack([(misses(settings + d) - here) / d.sum() for d in np.diag(steps)])

    start = np.clip(_first_guess(wanted, base), bounds[0] + 0.01, bounds[1] - 0.01)
    fit = least_squares(misses, start, slopes, bounds, xtol=3e-3, ftol=1e-2, max_nfev=15)
    return _with_settings(base, fit.x)


def _arrivals(charges: Charges) -> dict[str, list[float]]:
    weekend = at_weekend(charges)
    groups = {"arrival_shares": charges}
    if min(weekend.sum(), (~weekend).sum()) >= FEWEST_CHARGES:
        groups = {
            "arrival_shares": charges.select(~weekend),
            "weekend_arrival_shares": charges.select(weekend),
        }
    return {key: hour_shares(group).round(5).tolist() for key, group in groups.items()}


def _vehicles(charges: Charges) -> list[Vehicle]:
    """Three sizes of car where the log shows batteries, or else the default cars."""
    gain = charges.soc_end - charges.soc_start
    implied_kwh = charges.energy_kwh / np.where(gain >= _LEAST_SOC_GAIN, gain, np.nan)
    battery_kwh = np.where(np.isnan(charges.battery_kwh), implied_kwh, charges.battery_kwh)
    known = np.flatnonzero(~np.isnan(battery_kwh))
    if len(known) < FEWEST_CHARGES:
        return _default_vehicles(float(charges.energy_kwh.mean()))
    thirds = np.array_split(known[np.argsort(battery_kwh[known], kind="stable")], len(_CLASSES))
    sizes_kwh = np.clip([battery_kwh[rows].mean() for rows in thirds], *_BATTERY_BOUNDS_KWH)
    # A larger battery comes less often, so its third of the charges stands for more cars.
    shares = (sizes_kwh / sizes_kwh.sum()).round(2)
    shares[-1] = round(1 - shares[:-1].sum(), 2)
    return [
        Vehicle(
            name=name,
            share=float(share),
            battery_kwh=float(size_kwh),
            kwh_per_km=round(_KWH_PER_KM, 3),
            max_kw=_top_power_kw(charges.max_kw[rows]),
        )
        for name, share, size_kwh, rows in zip(_CLASSES, shares, sizes_kwh, thirds, strict=True)
    ]


def _default_vehicles(mean_charge_kwh: float) -> list[Vehicle]:
    """With batteries enlarged, if need be, so that the mean charge is at most half of one."""
    mean_battery_kwh = sum(car.share * car.battery_kwh for car in PAPER_VEHICLES)
    scale = max(1.0, min(2 * mean_charge_kwh, _BATTERY_BOUNDS_KWH[1]) / mean_battery_kwh)
    return [c.model_copy(update={"battery_kwh": c.battery_kwh * scale}) for c in PAPER_VEHICLES]


def _top_power_kw(logged_kw: Floats) -> float:
    known_kw = logged_kw[~np.isnan(logged_kw)]
    if not len(known_kw):
        return PAPER_VEHICLES[0].max_kw
    return round(float(np.clip(np.median(known_kw), 1, 5000)), 1)


def _first_guess(wanted: dict[str, float], base: Fleet) -> Floats:
    """A charge starts about half a day's use above the reserve, and ends mid-target."""
    battery_kwh = sum(car.share * car.battery_kwh for car in base.vehicles)
    day_kwh = float(np.mean(base.daily_km)) * _KWH_PER_KM
    distance = min(1.0, wanted["mean_energy_kwh"] / (2 * day_kwh))
    half_day = distance * day_kwh / battery_kwh / 2
    start = wanted.get("mean_soc_start", _DEFAULT.reserve_soc + half_day)
    end = wanted.get("mean_soc_end", start + wanted["mean_energy_kwh"] / battery_kwh)
    reach = min(0.2, max(end - start, 0.0) / 2, max(1 - end, 0.0))
    top = max(end + reach, 0.05)
    return np.array([start - half_day, top, (end - reach) / top, np.log(distance), 0.0])


def _with_settings(base: Fleet, settings: Floats) -> Fleet:
    reserve, top, bottom_share, log_distance, log_battery = settings.tolist()
    cars = [
        car.model_copy(update={"battery_kwh": round(car.battery_kwh * np.e**log_battery, 1)})
        for car in base.vehicles
    ]
    leg_km = min(car.battery_kwh * (1 - reserve) / car.kwh_per_km for car in cars)
    scale = min(np.e**log_distance, (MOST_STOPS_A_DAY - 1) * leg_km / base.daily_km[1])
    changes = {
        "reserve_soc": round(reserve, 3),
        "target_soc": [round(top * bottom_share, 3), round(top, 3)],
        "initial_soc": [round(reserve, 3), round(max(top, reserve), 3)],
        "daily_km": [round(km * scale, 1) for km in base.daily_km],
        "vehicles": cars,
    }
    return base.model_copy(update=changes)
