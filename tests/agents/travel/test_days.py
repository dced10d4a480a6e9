"""Which days drivers draw, and where those lead."""

import json
import runpy

import numpy as np
import pytest
from doc_examples import DOCS
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest
from travel_samples import commute, diary, town

import evsite
from evsite.agents.travel.destinations import Destinations
from evsite.agents.travel.draws import For, driver_keys, uniform, within
from evsite.agents.travel.typical_days import FIGURES_FILE
from evsite.analysis.travel import as_diaries, diary_figures
from evsite.inputs.readers.diaries import read_diaries
from evsite.inputs.schema.travel import DiarySource
from evsite.inputs.types.town import AWAY, Distances

# Of the US National Household Travel Survey 2022, with the error that each may have.
SURVEY = {
    "share_not_driven": (0.518, 0.1),
    "trips_per_driven": (2.829, 0.1),
    "median_km_driven": (26.6, 0.1),
    "p95_km_driven": (154.7, 0.15),
}
DEPARTURES = [
    2,
    1,
    1,
    0,
    5,
    15,
    33,
    70,
    62,
    57,
    63,
    70,
    71,
    69,
    76,
    82,
    83,
    83,
    56,
    38,
    27,
    19,
    9,
    7,
]


def driven(folder, days=None, **keys):
    keys = {"fleet.size": 400, "fleet.days": 70} | {
        k.replace("__", "."): v for k, v in keys.items()
    }
    result = evsite.simulate(town(folder, days, keys))
    return result, diary_figures(as_diaries(result.trips, keys["fleet.size"], keys["fleet.days"]))


def test_with_no_file_drivers_are_like_the_survey(tmp_path):
    result, figures = driven(tmp_path)
    for name, (published, error) in SURVEY.items():
        assert figures[name] == pytest.approx(published, rel=error)
    assert np.minimum(figures["departures_by_hour"], np.array(DEPARTURES) / 1000).sum() > 0.92
    low_km, high_km = result.drivers["driven_km"].quantile([0.1, 0.9])
    assert high_km > 3 * low_km
    to_work = result.trips[result.trips["to_place"] == "work"]
    assert (to_work["depart_h"] // 24 % 7 > 4).mean() < 0.15
    assert to_work["to_zone"].equals(to_work["driver"].map(result.drivers["work_zone"]))


def test_the_survey_is_read_as_published_and_the_figures_are_its_fit(shared):
    file = shared / "town/travel/nhts_2022.csv"
    expected = json.loads((shared / "town/expected.json").read_text())["travel/nhts_2022.csv"][
        "all"
    ]
    summary = evsite.inspect(file).summary
    assert summary["kind"] == "trips"
    for name in (
        "vehicles",
        "trips",
        "driven",
        "share_ending_home",
        "mean_km_per_vehicle",
        *SURVEY,
    ):
        assert summary[name] == pytest.approx(expected[name], rel=1e-3)
    fit = runpy.run_path(DOCS.parent / "tools/fit_travel.py")["fit"]
    for name, values in fit(read_diaries(DiarySource(file=file)).diaries).items():
        assert np.allclose(values, json.loads(FIGURES_FILE.read_text())[name], atol=2e-3)


def test_whole_days_are_drawn_by_weight_with_weekends_apart(tmp_path):
    days = commute(10, weight=2) + diary((9, 3, "other"), (10, 4, "home"), vehicle=2)
    days += diary(vehicle=3, weight=5) + diary((12, 50, "home"), vehicle=4, weekend=1)
    trips = driven(tmp_path, days, fleet__home_charging_share=1)[0].trips
    km = trips.groupby([trips["depart_h"] // 24, "driver"])["km"].sum().round(6)
    is_weekend = km.index.get_level_values(0) % 7 > 4
    assert km[is_weekend].value_counts().to_dict() == {50: 400 * 20}
    shares = km[~is_weekend].value_counts() / (400 * 50)
    assert shares.to_dict() == pytest.approx({20: 2 / 8, 7: 1 / 8}, abs=0.01)


def test_a_driver_keeps_to_cars_that_drive_as_far_and_to_one_commute(tmp_path):
    days = "".join(commute(km, vehicle=km, annual_km=9000) for km in (2, 30))
    days += diary((9, 70, "home"), vehicle=1, annual_km=40000)
    trips = driven(tmp_path, days)[0].trips
    assert (trips.groupby("driver")["km"].nunique() == 1).all()
    assert trips.groupby("driver")["km"].first().value_counts().tolist() == pytest.approx(
        [133] * 3, abs=3
    )


@pytest.mark.parametrize(
    "annual_km, share, km", [(1825, 0.25, 20), (5475, 0.75, 20), (14600, 1, 40)]
)
def test_annual_km_raises_the_days_driven_and_only_then_the_distances(
    tmp_path, annual_km, share, km
):
    days = diary((9, 10, "other"), (12, 10, "home")) + diary(vehicle=2)
    _, figures = driven(tmp_path, days, travel__annual_km=annual_km, fleet__days=28)
    assert 1 - figures["share_not_driven"] == pytest.approx(share, abs=0.015)
    assert figures["median_km_driven"] == pytest.approx(km)


@pytest.mark.parametrize("annual_km, inbound", [(13000, 0), (13000, 0.5), (60000, 0)])
def test_annual_km_is_the_fleets_mean(tmp_path, annual_km, inbound):
    _, figures = driven(tmp_path, travel__annual_km=annual_km, travel__inbound_share=inbound)
    assert 365 * figures["mean_km_per_vehicle"] == pytest.approx(annual_km, rel=0.03)


def test_more_km_make_no_journeys_that_would_be_charged_off_the_map(tmp_path):
    days = diary((9, 20, "home"), weight=9) + diary((9, 500, "home"), vehicle=2)
    trips = driven(tmp_path, days, travel__annual_km=365 * 140, fleet__size=20)[0].trips
    assert sorted(trips["km"].round(6).unique()) == [100, 500]


def test_cars_that_never_go_home_do_not_stay_away_for_good(tmp_path):
    shift = diary((6, 90, "other"), *((hour, 1, "other") for hour in range(9, 15)))
    trips = driven(tmp_path, shift, fleet__size=2, fleet__days=10)[0].trips
    assert (trips["to_zone"] == "away").mean() == pytest.approx(1 / 7)


@given(
    st.lists(st.tuples(st.integers(0, 40), st.sampled_from([0, 1, 3])), min_size=2, max_size=7),
    st.floats(0, 70),
)
def test_a_trip_ends_in_a_zone_about_that_far_by_its_weight(zones, km):
    x_km, weights = np.array(zones, dtype=float).T
    weights[1] += 1
    apart = np.abs(x_km - x_km[:, None])
    to = Destinations(Distances(np.arange(len(zones)), apart, apart), weights / weights.sum())
    draws = (np.arange(1000) + 0.5) / 1000
    found = to.near(np.zeros(1000, dtype=np.int64), np.full(1000, km), draws)
    near = weights * (apart[0] >= km / 1.3 - 0.2) * (apart[0] < km * 1.3 + 0.2)
    if near.any():
        assert np.bincount(found, None, len(zones)) / 1000 == pytest.approx(
            near / near.sum(), abs=2e-3
        )
    elif km / 1.3 - 0.2 > apart[0].max():
        assert (found == AWAY).all()
    else:
        assert weights[found].all()
        assert np.abs(apart[0, found] - km) == pytest.approx(
            np.abs(apart[0, weights > 0] - km).min()
        )


def test_draws_are_splitmix64_uniform_and_unrelated():
    # The first outputs of Vigna's reference code from the state 1234567.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    ours = [uniform(np.array([1234567], np.uint64), For(k))[0] for k in (1, 2, 3)]
    assert ours == [(bits >> 40) / 2**24 for bits in published]
    keys = within(driver_keys(1, np.arange(200))[:, None], np.arange(200))
    draws = uniform(keys, For.DAY)
    assert kstest(draws.ravel(), "uniform").pvalue > 0.01
    for other in (uniform(keys, For.ZONE), np.roll(draws, 1, 0), np.roll(draws, 1, 1)):
        assert abs(np.corrcoef(draws.ravel(), other.ravel())[0, 1]) < 0.015
