"""The method of simulated moments: settings at which a simulation has a log's figures."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from evsite.analysis.calibration.samples import Figures
from evsite.inputs.arrays import Floats

_MOST_STEPS = 12


class Setting(NamedTuple):
    """A log does not settle every setting, so each is also drawn towards its usual value."""

    start: float
    usual: float
    leeway: float  # the distance from the usual that counts as a miss of 1
    low: float
    high: float
    step: float  # one charge more or less is a jump, so a slope is taken over many


def match(
    wanted: Figures,
    tolerances: Figures,
    settings: list[Setting],
    figures_at: Callable[[list[float]], Figures],
) -> list[float]:
    """A tolerance is the miss that counts as 1; those of energy are shares of the mean charge."""
    from scipy.optimize import least_squares

    start, usual, leeway, low, high, step = np.transpose(settings)
    scales = {
        name: tolerance * (wanted["mean_energy_kwh"] if "energy" in name else 1)
        for name, tolerance in tolerances.items()
        if name in wanted
    }

    @cache
    def gaps(*values: float) -> list[float]:
        got = figures_at(list(values))
        return [(got.get(name, 0.0) - wanted[name]) / scale for name, scale in scales.items()]

    def misses(values: Floats) -> Floats:
        return np.concatenate([gaps(*values.tolist()), (values - usual) / leeway])

    def slopes(values: Floats) -> Floats:
        moves = np.diag(np.where(values + step > high, -step, step))
        return np.column_stack([(misses(values + d) - misses(values)) / d.sum() for d in moves])

    start = np.clip(start, low + 0.01, high - 0.01)
    fit = least_squares(
        misses, start, slopes, (low, high), xtol=3e-3, ftol=1e-2, max_nfev=_MOST_STEPS
    )
    return list(fit.x.tolist())
