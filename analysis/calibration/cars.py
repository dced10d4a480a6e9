"""Three sizes of car, from a log's batteries or else from its energies."""

from dataclasses import dataclass

import numpy as np

from evsite.analysis.calibration.samples import FEWEST_CHARGES, known
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.readers.series.logs.charges import Charges
from evsite.inputs.schema.drivers import PAPER_VEHICLES, Vehicle

KWH_PER_KM = round(float(np.mean([car.kwh_per_km for car in PAPER_VEHICLES])), 3)
BATTERY_BOUNDS_KWH = (5, 1500)

_NAMES = ("small", "medium", "large")
_USUAL_BATTERY_KWH = sum(car.share * car.battery_kwh for car in PAPER_VEHICLES)
_LEAST_SOC_GAIN = 0.1  # below this, rounding in the SOC hides the battery's size
# Energies have a long tail, which a third would blur.
_ENERGY_CUTS = np.array([0.45, 0.85])


@dataclass(frozen=True, eq=False)
class Cars:
    vehicles: list[Vehicle]
    rows: list[Ints]  # the charges that tell each one's power
    has_batteries: bool


def cars_of(charges: Charges, *, at_fast_plugs: bool) -> Cars:
    """Only a fast plug shows what power a car can take."""
    gain = charges.soc_end - charges.soc_start
    implied_kwh = charges.energy_kwh / np.where(gain >= _LEAST_SOC_GAIN, gain, np.nan)
    battery_kwh = np.where(np.isnan(charges.battery_kwh), implied_kwh, charges.battery_kwh)
    shown = np.flatnonzero(~np.isnan(battery_kwh))
    if has_batteries := len(shown) >= FEWEST_CHARGES:
        rows = np.array_split(shown[np.argsort(battery_kwh[shown], kind="stable")], len(_NAMES))
        sizes_kwh, counts = np.array([battery_kwh[part].mean() for part in rows]), np.ones(3)
    else:
        rows = [np.arange(len(charges))] * len(_NAMES)
        sizes_kwh, counts = _guessed_sizes(charges.energy_kwh)
    sizes_kwh = sizes_kwh.clip(*BATTERY_BOUNDS_KWH)
    # A larger battery comes less often, so each of its charges stands for more cars.
    shares = rounded_shares(counts * sizes_kwh, 2)
    vehicles = [
        Vehicle(
            name=name,
            share=share,
            battery_kwh=float(size_kwh),
            kwh_per_km=KWH_PER_KM,
            max_kw=_top_kw(charges.max_kw[part if at_fast_plugs else []]),
        )
        for name, share, size_kwh, part in zip(_NAMES, shares, sizes_kwh, rows, strict=True)
    ]
    return Cars(vehicles, rows, has_batteries)


def rounded_shares(weights: Floats, digits: int) -> list[float]:
    """They sum to 1."""
    totals = (weights.cumsum() / weights.sum()).round(digits)
    return list(np.diff(totals, prepend=0).round(digits).tolist())


def _guessed_sizes(energy_kwh: Floats) -> tuple[Floats, Floats]:
    """Half of what sets charges apart is put down to the car. Also gives each size's charges.

    The mean battery is the default cars', or twice the mean charge if that is more.
    """
    parts = np.split(np.sort(energy_kwh), (_ENERGY_CUTS * len(energy_kwh)).astype(int))
    sizes, counts = np.sqrt([part.mean() for part in parts]), np.array([*map(len, parts)], float)
    mean_kwh = max(_USUAL_BATTERY_KWH, 2 * float(energy_kwh.mean()))
    return mean_kwh * sizes / np.average(sizes, weights=counts * sizes), counts


def _top_kw(logged_kw: Floats) -> float:
    if not len(known(logged_kw)):
        return PAPER_VEHICLES[0].max_kw
    return round(float(np.clip(np.nanmedian(logged_kw), 1, 5000)), 1)
