from datetime import date

import numpy as np
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evsite.analysis.renewables import pv_factor, wind_factor
from evsite.analysis.scenarios import hourly_conditions, make_scenarios
from evsite.analysis.service import share_with_margin
from evsite.inputs.case import Case
from evsite.inputs.schema.planning import PvCurve, WindCurve
from evsite.inputs.types.year import CONDITIONS, Year


def reduce(year=2021, seed=0, levels=None, southern=False, **section):
    count = 8784 if year % 4 == 0 else 8760
    draws = np.random.default_rng(seed).random((4, count))
    load, wind, sun, cars = draws if levels is None else np.ceil(draws[[0] * 4] * levels)
    weather = Year(date(year, 1, 1), load, 9 * wind, 10, 500 * sun, 20 + 0 * sun, southern)
    case = Case.model_validate({"scenarios": {"clusters": 3} | section})
    return make_scenarios(
        case, weather, hourly_conditions(case, weather, cars, np.zeros((3, 24))), None
    )


@settings(max_examples=10)
@given(st.sampled_from([2020, 2021]), st.integers(0, 99), st.sampled_from([None, 1, 2]))
def test_hours_means_and_the_ev_peak_are_kept(year, seed, levels):
    scenarios, hours = reduce(year, seed, levels)
    assert scenarios["hours"].sum() == len(hours) == (8784 if year == 2020 else 8760)
    means = scenarios["hours"] @ scenarios[CONDITIONS] / len(hours)
    assert means.to_numpy() == pytest.approx(hours[CONDITIONS].mean().to_numpy())
    assert scenarios["ev_mw"].max() == hours["ev_mw"].max()
    assert hours["scenario"].value_counts().to_dict() == dict(
        scenarios[["scenario", "hours"]].values
    )
    assert (~scenarios["scenario"].str.startswith("peak")).sum() == 4 * (levels or 3)


def test_empty_blocks_have_no_scenarios():
    scenarios, _ = reduce(summer_months=[], day_hours=[0, 24], extremes=False)
    assert scenarios["scenario"].tolist() == ["winter-day-1", "winter-day-2", "winter-day-3"]


@pytest.mark.parametrize(("southern", "season"), [(False, "winter"), (True, "summer")])
def test_january_follows_the_hemisphere(southern, season):
    first_day = reduce(southern=southern, extremes=False)[1]["scenario"][:24].str[:-2]
    assert first_day.tolist() == [
        f"{season}-{'day' if 6 <= h < 18 else 'night'}" for h in range(24)
    ]


def test_the_extreme_hours_are_what_they_are_called():
    scenarios = reduce()[0].set_index("scenario")
    load, surplus = scenarios.loc["peak-load"], scenarios.loc["peak-surplus"]
    assert load["demand_factor"] > 0.95 > 0.3 > load["wind_factor"]
    assert surplus["demand_factor"] < 0.1 < 0.8 < surplus["wind_factor"]


def test_the_wind_curve():
    at_hub = np.array([0, 3, 8, 13, 24.9, 25])
    assert wind_factor(at_hub / 10 ** (1 / 7) + 1e-12, 10, WindCurve()) == pytest.approx(
        [0, 0, 0.5, 1, 1, 0]
    )


def test_pv_matches_pvlib():
    sun, air = np.array([0.0, 200, 800, 1100]), np.array([5.0, -10, 20, 35])
    expected = pvlib.pvsystem.pvwatts_dc(sun, pvlib.temperature.ross(sun, air, noct=45), 1, -0.0045)
    assert pv_factor(sun, air, PvCurve()) == pytest.approx(expected)


def test_the_interval_covers_the_truth_when_whole_days_share_their_luck():
    rng, need_h = np.random.default_rng(0), np.arange(0, 24 * 60, 0.5)
    covered = 0
    for _ in range(300):
        served = rng.random(len(need_h)) < rng.uniform(0.6, 1, 60).repeat(48)
        share, margin = share_with_margin(served, need_h)
        covered += abs(share - 0.8) <= margin
    assert 0.91 <= covered / 300 <= 0.99
