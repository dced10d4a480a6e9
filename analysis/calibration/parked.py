"""Fit the charging of parked cars to a log of slow plugs: power, places, and when to plug in."""

from dataclasses import dataclass, fields

import numpy as np

from evsite.analysis.calibration.cars import rounded_shares
from evsite.analysis.calibration.moments import Setting, match
from evsite.analysis.calibration.plugs import MOST_AC_KW
from evsite.analysis.calibration.samples import (
    FEWEST_CHARGES,
    Figures,
    figures,
    known,
    wanted_figures,
)
from evsite.analysis.calibration.trials import Trial
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.readers.series.logs.charges import Charges
from evsite.inputs.schema.drivers import Fleet

# How each place's keys begin.
PLACE_KEYS = {"home": "home", "work": "work", "other": "destination"}

_LEAST_PLACE_SHARE = 0.15
_STAY_EDGES_H, _HOURS_A_CELL = np.array([1, 3, 6, 11, 24]), 3
_SHORTEST_TIMED_H = 0.25  # below this, times in whole minutes blur the power
_LEAST_PLUG_KW = 1.0
_BAND, _LEAST_PILE_SHARE, _FEWEST_IN_A_PILE = 1.1, 0.03, 5
_TOLERANCES = {
    "mean_energy_kwh": 0.01,
    "mean_soc_start": 0.01,
    "mean_soc_end": 0.01,
    "sd_energy_kwh": 0.15,
}


@dataclass(frozen=True, eq=False)
class Parked:
    fleet: Fleet  # in which nobody has a plug yet: a log does not show how many do
    place_shares: dict[str, float]  # of the charges, the largest first
    plug_kw: float
    shows_power: bool  # or else the plugs may be stronger

    @property
    def keys(self) -> list[str]:
        """Those of `[fleet]` that were fitted."""
        powers = [f"{PLACE_KEYS[place]}_kw" for place in self.place_shares]
        return [*powers, "plug_in_soc", "home_target_soc"]


def fit_parked(charges: Charges, fleet: Fleet, trial: Trial) -> Parked:
    wanted, (plug_kw, shows_power) = wanted_figures(charges), _plug_kw(charges)
    cars = [
        car.model_copy(update={"max_ac_kw": max(car.max_ac_kw, plug_kw)}) for car in fleet.vehicles
    ]
    powers = {f"{key}_kw": plug_kw for key in PLACE_KEYS.values()}
    base = fleet.model_copy(update={"vehicles": cars, **powers})
    shares = _place_shares(charges, base, trial)
    depth, target = base.plug_in_soc / base.home_target_soc, base.home_target_soc
    settings = [Setting(depth, depth, 0.3, 0.05, 1, 0.05)]
    if "mean_soc_end" in wanted:
        settings.append(Setting(target, target, 0.3, 0.3, 1, 0.03))

    def with_settings(depth: float, target: float = target) -> Fleet:
        socs = {"plug_in_soc": round(depth * target, 3), "home_target_soc": round(target, 3)}
        return base.model_copy(update=socs)

    def figures_at(values: list[float]) -> Figures:
        return figures(parked_charges(with_settings(*values), shares, trial))

    fitted = with_settings(*match(wanted, _TOLERANCES, settings, figures_at))
    return Parked(fitted, shares, plug_kw, shows_power)


def parked_charges(fleet: Fleet, place_shares: dict[str, float], trial: Trial) -> Charges:
    """Each place's charges, thinned evenly to its share."""
    found = [(_at(place, fleet, trial), share) for place, share in place_shares.items()]
    total = min(len(charges) / share for charges, share in found)
    parts = [
        charges.select(np.linspace(0, len(charges) - 1, int(total * share)).astype(np.int64))
        for charges, share in found
    ]
    return Charges(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Charges)))


def _at(place: str, fleet: Fleet, trial: Trial) -> Charges:
    """Of drivers who always find a plug at this place, and at no other."""
    return trial.parked(fleet.model_copy(update={f"{PLACE_KEYS[place]}_charging_share": 1.0}))


def _plug_kw(charges: Charges) -> tuple[float, bool]:
    """With no peaks logged, a plug's power shows only in cars that left before they were full.

    Those pile up at one power, whatever their stay, with few above. If there are none, a weak
    plug would be a guess that flatters the grid, so the default is the least.
    """
    if len(peaks_kw := charges.max_kw[charges.max_kw <= MOST_AC_KW]) >= FEWEST_CHARGES:
        return _rounded_kw(np.quantile(peaks_kw, 0.9)), True
    shortest_h = np.maximum(_SHORTEST_TIMED_H, charges.energy_kwh / MOST_AC_KW)
    timed, default_kw = charges.select(charges.stay_h >= shortest_h), Fleet().home_kw
    if not len(timed):
        return default_kw, False
    mean_kw = timed.energy_kwh / timed.stay_h
    fewest = max(_FEWEST_IN_A_PILE, _LEAST_PILE_SHARE * len(timed))
    for kw in np.quantile(mean_kw, np.linspace(1, 0.75, 51)):
        band = (mean_kw > kw / _BAND) & (mean_kw <= kw)
        above = (mean_kw > kw) & (mean_kw <= kw * _BAND)
        if band.sum() >= max(fewest, 3 * above.sum()):
            short_h, long_h = np.quantile(timed.stay_h[band], [0.1, 0.9])
            if long_h >= 2 * short_h:
                return _rounded_kw(np.quantile(mean_kw[band], 0.75)), True
    return _rounded_kw(max(np.quantile(mean_kw, 0.9), default_kw)), False


def _rounded_kw(kw: float) -> float:
    return round(max(float(kw), _LEAST_PLUG_KW), 1)


def _place_shares(charges: Charges, fleet: Fleet, trial: Trial) -> dict[str, float]:
    """The likeliest mix of places, by the hour of arrival and the length of stay."""
    if has_stays := len(known(charges.stay_h)) >= FEWEST_CHARGES:
        charges = charges.select(~np.isnan(charges.stay_h))
    cells = 24 // _HOURS_A_CELL * (len(_STAY_EDGES_H) + 1)
    simulated = [_cells(_at(place, fleet, trial), has_stays) for place in PLACE_KEYS]
    # Half a charge more in each cell, so that no logged charge is impossible.
    chances = np.array([np.bincount(found, minlength=cells) + 0.5 for found in simulated])
    chances /= chances.sum(axis=1, keepdims=True)
    counts = np.bincount(_cells(charges, has_stays), minlength=cells)
    shares: Floats = np.full(len(chances), 1 / len(chances))
    for _ in range(200):  # expectation-maximisation
        shares = shares * (chances @ (counts / (shares @ chances))) / counts.sum()
    kept = [row for row in np.argsort(-shares) if shares[row] >= _LEAST_PLACE_SHARE]
    places = [list(PLACE_KEYS)[row] for row in kept]
    return dict(zip(places, rounded_shares(shares[kept], 2), strict=True))


def _cells(charges: Charges, has_stays: bool) -> Ints:
    length = _STAY_EDGES_H.searchsorted(charges.stay_h) if has_stays else 0
    return np.asarray(charges.hour // _HOURS_A_CELL * (len(_STAY_EDGES_H) + 1) + length)
