"""Fit when drivers charge and how much: their hours, reserve, target, distance and batteries."""

import math

import numpy as np

from evsite.analysis.calibration.cars import BATTERY_BOUNDS_KWH, KWH_PER_KM, Cars
from evsite.analysis.calibration.moments import Setting, match
from evsite.analysis.calibration.samples import (
    FEWEST_CHARGES,
    Figures,
    at_weekend,
    figures,
    hour_shares,
    wanted_figures,
)
from evsite.analysis.calibration.trials import Trial
from evsite.inputs.readers.series.logs.charges import Charges
from evsite.inputs.schema.drivers import MOST_STOPS_A_DAY, Fleet

# Means come first. A spread is known less well: a few large charges move it.
_TOLERANCES = {
    "mean_energy_kwh": 0.005,
    "mean_soc_start": 0.003,
    "mean_soc_end": 0.003,
    "sd_energy_kwh": 0.02,
    "sd_soc_end": 0.05,
}


def fit_needs(charges: Charges, cars: Cars, trial: Trial) -> Fleet:
    """The fleet whose charges are most like these in energy, SOC and hour."""
    wanted = wanted_figures(charges)
    has_soc = "mean_soc_start" in wanted and "mean_soc_end" in wanted
    base = Fleet.model_validate({"vehicles": cars.vehicles, **_arrivals(charges)})
    reserve, top, bottom_share, log_distance = _first_guess(wanted, base)
    settings = [
        Setting(reserve, base.reserve_soc, 0.5 if has_soc else 0.05, 0, 0.9, 0.03),
        Setting(top, 1, 1, 0.05, 1, 0.03),
        Setting(bottom_share, 0, 1, 0, 1, 0.06),
        Setting(log_distance, 0, 0.3, -4, 1.5, 0.1),
        Setting(1, 1, 0.3, 0, 2.5, 0.15),  # how far apart the batteries are
        *[Setting(0, 0, 0.3, -1, 1, 0.05)] * has_soc,  # the log of a factor on them all
    ]

    def figures_at(values: list[float]) -> Figures:
        return figures(trial.at_stations(_with_settings(base, *values))[0])

    return _with_settings(base, *match(wanted, _TOLERANCES, settings, figures_at))


def _arrivals(charges: Charges) -> dict[str, list[float]]:
    weekend = at_weekend(charges)
    groups = {"arrival_shares": charges}
    if min(weekend.sum(), (~weekend).sum()) >= FEWEST_CHARGES:
        groups = {
            "arrival_shares": charges.select(~weekend),
            "weekend_arrival_shares": charges.select(weekend),
        }
    return {key: hour_shares(group).round(5).tolist() for key, group in groups.items()}


def _first_guess(wanted: Figures, base: Fleet) -> tuple[float, float, float, float]:
    """A charge starts about half a day's use above the reserve, and ends mid-target."""
    battery_kwh = 1 / sum(car.share / car.battery_kwh for car in base.vehicles)
    day_kwh = float(np.mean(base.daily_km)) * KWH_PER_KM
    distance = min(1.0, wanted["mean_energy_kwh"] / (2 * day_kwh))
    half_day = distance * day_kwh / battery_kwh / 2
    start = wanted.get("mean_soc_start", base.reserve_soc + half_day)
    end = wanted.get("mean_soc_end", start + wanted["mean_energy_kwh"] / battery_kwh)
    reach = min(0.2, max(end - start, 0.0) / 2, max(1 - end, 0.0))
    top = max(end + reach, 0.05)
    return start - half_day, top, (end - reach) / top, math.log(distance)


def _with_settings(
    base: Fleet,
    reserve: float,
    top: float,
    bottom_share: float,
    log_distance: float,
    stretch: float,
    log_battery: float = 0.0,
) -> Fleet:
    shares, usual_kwh = np.transpose([(car.share, car.battery_kwh) for car in base.vehicles])
    sizes = usual_kwh**stretch
    sizes_kwh = math.exp(log_battery) * sizes * (shares @ usual_kwh) / (shares @ sizes)
    sizes_kwh = sizes_kwh.clip(*BATTERY_BOUNDS_KWH).round(1)
    leg_km = float(sizes_kwh.min()) * (1 - reserve) / KWH_PER_KM
    scale = min(math.exp(log_distance), (MOST_STOPS_A_DAY - 1) * leg_km / base.daily_km[1])
    changes = {
        "reserve_soc": round(reserve, 3),
        "target_soc": [round(top * bottom_share, 3), round(top, 3)],
        "initial_soc": [round(reserve, 3), round(max(top, reserve), 3)],
        "daily_km": [round(km * scale, 1) for km in base.daily_km],
        "vehicles": [
            car.model_copy(update={"battery_kwh": size_kwh})
            for car, size_kwh in zip(base.vehicles, sizes_kwh.tolist(), strict=True)
        ],
    }
    return base.model_copy(update=changes)
