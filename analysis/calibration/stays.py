"""Fit the time on a fast plug: an idle time, and each car's energy over its own power.

A pace is the hours that a kWh takes. Unlike powers, paces add up to the mean stay.
"""

import math
from typing import NamedTuple

import numpy as np

from evsite.analysis.calibration.cars import Cars, rounded_shares
from evsite.analysis.calibration.samples import FEWEST_CHARGES, known, wanted_figures
from evsite.analysis.calibration.trials import Trial
from evsite.inputs.arrays import Floats
from evsite.inputs.readers.series.logs.charges import Charges
from evsite.inputs.schema.drivers import Charging, Fleet, Vehicle

# Each speed's share of a size's cars. The few that take longest make most of the spread.
_SPEEDS = {"quick": 0.5, "usual": 0.4, "lingering": 0.1}
_ENOUGH_SPREAD_SHARE = 0.95
_IDLE_STEPS, _STRETCHES = 6, [tenths / 10 for tenths in range(5, 16)]
_FEWEST_OF_A_SIZE = 10
_POWER_BOUNDS_KW = (1, 4000)


class _Timing(NamedTuple):
    idle_h: float
    shares: Floats  # by speed
    paces: Floats  # by size and speed

    def moments_h(self, energies_kwh: list[Floats]) -> tuple[float, float]:
        """The mean and standard deviation of the charging time, for each size's energies."""
        hours = np.concatenate(list(map(np.outer, energies_kwh, self.paces)))
        mean_h = float(hours.mean(axis=0) @ self.shares)
        return mean_h, math.sqrt(((hours - mean_h) ** 2).mean(axis=0) @ self.shares)


def fit_stays(charges: Charges, cars: Cars, fleet: Fleet, trial: Trial) -> Fleet:
    """The fleet with `idle_min` and each car's `mean_kw`, if the log has stays enough."""
    timed = _with_stays(charges)
    if len(timed) < FEWEST_CHARGES:
        return fleet
    sizes = [_with_stays(charges.select(rows)) for rows in cars.rows]
    sizes = [size if len(size) >= _FEWEST_OF_A_SIZE else timed for size in sizes]
    simulated, names = trial.at_stations(fleet)
    kinds = np.array(names, dtype=str)
    energies_kwh = [simulated.energy_kwh[kinds == car.name] for car in fleet.vehicles]
    timing = _timing(timed, sizes, energies_kwh if names else [s.energy_kwh for s in sizes])
    changes = {"idle_min": round(60 * timing.idle_h, 1), "vehicles": _vehicles(fleet, timing)}
    return fleet.model_copy(update=changes)


def strong_plug_kw(mean_kw: float) -> int:
    """The weakest plug that gives a battery this power, at the default losses."""
    return math.ceil(mean_kw / Charging().efficiency)


def _with_stays(charges: Charges) -> Charges:
    return charges.select(~np.isnan(charges.stay_h))


def _timing(timed: Charges, sizes: list[Charges], energies_kwh: list[Floats]) -> _Timing:
    """The plainest that gives these energies the log's mean stay, and its spread: without that,
    queues are too short.

    All cars idle equally long, so idle time that varies has to count as charging: the last resort.
    """

    def with_mean_stay(idle_h: float, shares: Floats, stretch: float) -> _Timing:
        paces = np.array([_paces(size, idle_h, shares, stretch) for size in sizes])
        charging_h, _ = _Timing(idle_h, shares, paces).moments_h(energies_kwh)
        return _Timing(idle_h, shares, paces * (timed.stay_h.mean() - idle_h) / charging_h)

    def first_to_reach(spread_h: float, timings: list[_Timing]) -> _Timing:
        return max(timings, key=lambda timing: min(timing.moments_h(energies_kwh)[1], spread_h))

    # Speeds are not made up for a spread that the energies lack.
    reach = np.concatenate(energies_kwh).std() / max(wanted_figures(timed)["sd_energy_kwh"], 1e-9)
    wanted_h = float(min(reach, 1) * timed.stay_h.std())
    idle_h, speeds = _idle_h(timed), np.array(list(_SPEEDS.values()))
    varied = [
        first_to_reach(wanted_h, [with_mean_stay(hours, speeds, s) for s in _STRETCHES])
        for hours in np.linspace(idle_h, 0, _IDLE_STEPS).tolist()
    ]
    plain = with_mean_stay(idle_h, np.ones(1), 1)
    return first_to_reach(_ENOUGH_SPREAD_SHARE * wanted_h, [plain, *varied])


def _idle_h(timed: Charges) -> float:
    """Where the line of stay against work meets no work.

    Cars that take more are often quicker, which would pass for idle time. So the work is the
    time at the charge's own peak power, where that is logged.
    """
    has_peak, work, stay_h = ~np.isnan(timed.max_kw), timed.energy_kwh, timed.stay_h
    if has_peak.sum() >= FEWEST_CHARGES:
        work, stay_h = (work / timed.max_kw)[has_peak], stay_h[has_peak]
    usual = work <= np.quantile(work, 0.99)  # one false reading would tilt the line
    work, stay_h = work[usual], stay_h[usual]
    if work.std() < 1e-6 * work.mean():
        return 0.0
    intercept_h = np.polyfit(work, stay_h, 1)[1]
    # A stay that hardly depends on the energy must still leave time to deliver it.
    charging_h = timed.energy_kwh.mean() / (2 * _top_kw(timed))
    return float(np.clip(intercept_h, 0, max(timed.stay_h.mean() - charging_h, 0)))


def _paces(size: Charges, idle_h: float, shares: Floats, stretch: float) -> Floats:
    """The mean pace of each share of the energy, the quickest first.

    `stretch` sets them further apart, but none quicker than the plugs were seen to be.
    """
    hours = size.stay_h - idle_h
    order = np.argsort(hours / size.energy_kwh, kind="stable")
    passed_kwh, passed_h = (np.append(0, v[order].cumsum()) for v in (size.energy_kwh, hours))
    cuts_kwh = np.append(0, shares.cumsum()) * passed_kwh[-1]
    paces = np.diff(np.interp(cuts_kwh, passed_kwh, passed_h)) / np.diff(cuts_kwh)
    least, mean = 1 / _top_kw(size), passed_h[-1] / passed_kwh[-1]
    if mean <= least:
        return np.full(len(shares), max(mean, least / 2))
    paces = np.maximum(mean + stretch * (paces - mean) - least, 0)
    return np.asarray(least + paces * (mean - least) / (paces @ shares))


def _top_kw(timed: Charges) -> float:
    seen_kw = np.fmax(timed.max_kw, timed.energy_kwh / timed.stay_h)
    return float(np.quantile(known(seen_kw), 0.99))


def _vehicles(fleet: Fleet, timing: _Timing) -> list[Vehicle]:
    endings = [f"_{speed}" for speed in _SPEEDS] if len(timing.shares) > 1 else [""]
    weights = np.outer([car.share for car in fleet.vehicles], timing.shares)
    shares, vehicles = iter(rounded_shares(weights.ravel(), 3)), []
    for car, paces in zip(fleet.vehicles, timing.paces, strict=True):
        for ending, pace in zip(endings, paces, strict=True):
            mean_kw = round(float(np.clip(1 / pace, *_POWER_BOUNDS_KW)), 1)
            # A car picks its plug by `max_kw`, so that must cover `mean_kw`.
            max_kw = max(car.max_kw, float(strong_plug_kw(mean_kw)))
            changes = {"name": car.name + ending, "share": next(shares), "max_kw": max_kw}
            vehicles.append(car.model_copy(update={**changes, "mean_kw": mean_kw}))
    return vehicles
