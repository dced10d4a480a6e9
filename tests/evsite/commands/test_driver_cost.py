"""What a plan costs drivers: the drive and the waits, slow plugs, and lost trips."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from small_cases import write_case

import evsite


def station(plugs):
    return pd.DataFrame({"period": [1], "bus": "A", "asset": "dc50", "units": plugs})


def test_the_cost_follows_from_the_sessions(tmp_path):
    # With no taper or loss, a charge takes its energy over its power.
    car = {"name": "car", "share": 1, "battery_kwh": 50, "kwh_per_km": 0.16, "max_kw": 100}
    keys = {"charging": {"taper_soc": 1, "efficiency": 1}, "fleet.vehicles": [car]}
    keys |= {"choice": {"value_of_time_per_h": 12, "lost_trip_cost": 70}, "fleet.days": 20}
    result = evsite.simulate(write_case(tmp_path, keys, year=True), station(1))
    needs = result.sessions
    expected = {
        "travel": 12 * needs["travel_min"].sum() / 60,
        "waiting": 12 * needs["wait_min"].sum() / 60,
        "slow_plugs": 12 * needs["energy_kwh"].sum() * (1 / 50 - 1 / 100),
        "lost_trips": 70 * (needs["outcome"] != "charged").sum(),
    }
    assert min(expected.values()) > 0
    yearly = {cause: cost * 365 / 20 for cause, cost in expected.items()}
    assert result.summary["driver_costs_per_year"] == pytest.approx(yearly)
    assert result.summary["driver_cost_per_year"] == pytest.approx(sum(yearly.values()))
    assert result.summary["cancelled_km"] == pytest.approx(result.drivers["cancelled_km"].sum())


@settings(max_examples=20, phases=[Phase.generate])
@given(
    plugs=st.integers(2, 7),
    kw=st.sampled_from([7, 11, 22, 50, 150]),
    patience_min=st.sampled_from([0, 5, 30, 120]),
    size=st.integers(10, 120),
    seed=st.integers(0, 1000),
)
def test_taking_a_plug_away_never_helps_drivers(tmp_path, plugs, kw, patience_min, size, seed):
    keys = {"stations.chargers.dc50.kw": kw, "choice.patience_min": patience_min, "seed": seed}
    case = write_case(tmp_path, keys | {"fleet": {"size": size, "days": 28}})

    def cost(count):
        """With two standard errors, were a need's cost to vary by as much as its mean."""
        result = evsite.simulate(case, station(count))
        yearly = result.summary["driver_cost_per_year"]
        return yearly, yearly * 2 / np.sqrt(len(result.sessions))

    (fewer, _), (more, error) = cost(plugs - 1), cost(plugs)
    assert fewer >= more - error
