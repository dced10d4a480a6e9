"""Sets of charges, logged or simulated: their figures, and how far two of them differ."""

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.readers.series.logs.charges import Charges, is_huge

LEFT_OUT_EVERY_DAYS = 5  # not 7, so that every weekday takes its turn
FEWEST_CHARGES = 30  # to fit anything to
FIRST_MONDAY = 4  # days after 1 January 1970

Figures = dict[str, float]

# Each relative error, and the figure that it is of.
_ERROR_SHARES = {
    "energy_error_share": "mean_energy_kwh",
    "sd_energy_error_share": "sd_energy_kwh",
    "stay_error_share": "mean_stay_min",
    "sd_stay_error_share": "sd_stay_min",
    "median_stay_error_share": "median_stay_min",
}
_ROUNDING = 1e-6


def left_out_days(charges: Charges) -> Bools:
    """Which charges start on every fifth day, counted from the log's first."""
    turn: Ints = (charges.day - charges.day.min()) % LEFT_OUT_EVERY_DAYS
    return np.equal(turn, LEFT_OUT_EVERY_DAYS - 1)


def at_weekend(charges: Charges) -> Bools:
    return (charges.day - FIRST_MONDAY) % 7 >= 5


def hour_shares(charges: Charges) -> Floats:
    """Each hour's share of the starts."""
    return np.bincount(charges.hour, minlength=24) / max(len(charges), 1)


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def figures(charges: Charges, fewest: int = 1) -> Figures:
    """The mean and standard deviation of each quantity that `fewest` charges or more have."""
    quantities = {name: getattr(charges, name) for name in ("energy_kwh", "soc_start", "soc_end")}
    found: Figures = {}
    for name, values in {**quantities, "stay_min": 60 * charges.stay_h}.items():
        if len(values := known(values)) >= fewest:
            found |= {f"mean_{name}": float(values.mean()), f"sd_{name}": float(values.std())}
    if "mean_stay_min" in found:
        found["median_stay_min"] = 60 * float(np.nanmedian(charges.stay_h))
    return found


def wanted_figures(charges: Charges) -> Figures:
    """Those to fit to. One false reading would pass for the whole spread of energy."""
    energy_kwh = charges.energy_kwh
    usual_kwh = energy_kwh[~is_huge(energy_kwh)]
    return {**figures(charges, FEWEST_CHARGES), "sd_energy_kwh": float(usual_kwh.std())}


def compare(logged: Charges, simulated: Charges) -> Figures:
    """The log's figures, and the simulation's errors against them."""
    wanted, got = figures(logged), figures(simulated)
    facts = {"days": len(np.unique(logged.day)), "charges": len(logged), **wanted}
    if not len(logged) or not len(simulated):
        return facts
    for error, name in _ERROR_SHARES.items():
        if name in got and (name == "mean_energy_kwh" or wanted.get(name, 0) > _ROUNDING):
            facts[error] = got[name] / wanted[name] - 1
    for name in ("soc_start", "soc_end"):
        if (mean := f"mean_{name}") in wanted and mean in got:
            facts[f"{name}_error"] = got[mean] - wanted[mean]
    overlap = np.minimum(hour_shares(logged), hour_shares(simulated))
    return {**facts, "arrival_overlap_share": float(overlap.sum())}
