"""What each setting of a sweep does to each figure, and how sure that is."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from evsite.inputs.arrays import Floats, Ints


def effects_table(settings: pd.DataFrame, figures: Sequence[str], values: Floats) -> pd.DataFrame:
    """One row for each setting and figure.

    `values` is by setting, seed and figure, and NaN where a run gave none. Differences are from
    the first setting, over the seeds that both have, so that the luck they share cancels.
    """
    count, mean, margin = _mean_with_margin(values)
    _, difference, difference_margin = _mean_with_margin(values - values[:1])
    columns = {
        "n": count,
        "mean": mean,
        "low": mean - margin,
        "high": mean + margin,
        "difference": difference,
        "difference_low": difference - difference_margin,
        "difference_high": difference + difference_margin,
    }
    table = settings.iloc[np.arange(len(settings)).repeat(len(figures))].reset_index(drop=True)
    return table.assign(
        figure=np.tile(np.array(figures, dtype=object), len(settings)),
        **{name: column.ravel() for name, column in columns.items()},
    )


def _mean_with_margin(values: Floats) -> tuple[Ints, Floats, Floats]:
    """Over the seeds: their number, the mean, and half of its 95% t interval."""
    count = np.isfinite(values).sum(axis=1)
    mean = np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
    freedom = np.where(count > 1, count - 1, np.nan)
    variance = np.nansum(np.square(values - mean[:, None]), axis=1) / freedom
    return count, mean, stdtrit(freedom, 0.975) * np.sqrt(variance / count)
