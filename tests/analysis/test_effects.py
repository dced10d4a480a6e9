import numpy as np
import pandas as pd
import pytest
from scipy import stats

from evsite.analysis.effects import effects_table

SETTINGS = pd.DataFrame({"fleet.size": [30, 10, 20]})


def test_intervals_agree_with_scipy_also_where_runs_are_missing():
    values = np.random.default_rng(1).normal(100, 5, (3, 7, 2))
    values[0, 1, 0] = values[2, 3, :] = np.nan
    table = effects_table(SETTINGS, ["a", "b"], values)
    assert table["fleet.size"].tolist() == [30, 30, 10, 10, 20, 20]
    for number, row in table.iterrows():
        own, first = values[number // 2, :, number % 2], values[0, :, number % 2]
        kept = own[np.isfinite(own)]
        assert (row["figure"], row["n"]) == ("ab"[number % 2], len(kept))
        assert row["mean"] == pytest.approx(kept.mean())
        interval = stats.ttest_1samp(kept, 0).confidence_interval(0.95)
        assert (row["low"], row["high"]) == pytest.approx(tuple(interval))
        both = np.isfinite(own + first)
        paired = (0, 0)
        if number >= 2:
            paired = tuple(stats.ttest_rel(own[both], first[both]).confidence_interval(0.95))
        assert (row["difference_low"], row["difference_high"]) == pytest.approx(paired)
        assert row["difference"] == pytest.approx(np.mean(paired))


@pytest.mark.filterwarnings("error")
def test_one_seed_has_no_interval_and_none_has_no_mean():
    values = np.array([[1, 2], [5, np.nan], [np.nan, np.nan]])[..., None]
    table = effects_table(SETTINGS, ["a"], values)
    assert table["n"].tolist() == [2, 1, 0]
    assert table.loc[1, ["mean", "difference"]].tolist() == [5, 4]
    assert table.loc[1, ["low", "high", "difference_low", "difference_high"]].isna().all()
    assert table.loc[2, "mean":].isna().all()
