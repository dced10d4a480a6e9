import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsite.inputs.case import Case
from evsite.inputs.types.feeder import Outlets
from evsite.inputs.types.hourly import Drawn, HourlyPeriod
from evsite.loop.unbalanced.dealing import Dealer

BUS = np.array([0, 0, 0, 1, 3, 3])
OUTLETS = Outlets(tuple("abcdef"), np.full(6, 0.24), BUS, np.array([1, 3, 6, 2, 5, 5.0]))
HOURS = np.arange(72)


def dealt_kw(parked_mw, seed=1, cars=30):
    """By hour and plug, and by hour and outlet."""
    case = Case(seed=seed, fleet={"size": cars, "home_charging_share": 1.0})
    ones, none = np.ones(len(HOURS)), np.zeros(4)
    dealer = Dealer(case, OUTLETS, HourlyPeriod(0, ones, ones, ones, none, none, None, parked_mw))
    return dealer.plug_kw(HOURS), dealer.plug_kw(HOURS) @ dealer.at_outlets


@given(st.integers(0, 2**32), st.floats(0, 0.3))
def test_each_bus_keeps_its_power_and_no_plug_gives_more_than_it_can(seed, most_mw):
    mw = np.random.default_rng(seed).uniform(0, most_mw, (3, len(HOURS)))
    by_plug, by_outlet = dealt_kw(Drawn.placed(mw, np.array([0, 1, 3]), 4), seed)
    assert by_outlet @ np.equal.outer(BUS, [0, 1, 3]) == pytest.approx(1000 * mw.T, abs=1e-6)
    assert by_plug.max(initial=0) <= 7


@given(st.integers(0, 2**32))
def test_a_total_that_was_spread_like_the_load_becomes_whole_cars(seed):
    cars = np.random.default_rng(seed).integers(0, 4, len(HOURS))
    by_plug, _ = dealt_kw(Drawn.spread(0.007 * cars, np.array([0.5, 0.1, 0, 0.4])), seed)
    assert by_plug.sum(axis=1) == pytest.approx(7 * cars)
    assert (by_plug > 6.99).sum(axis=1).tolist() == cars.tolist()


def test_plugs_stand_at_customers_in_proportion_to_their_load():
    everyone = Drawn.placed(np.array([[21.0], [0]]).repeat(len(HOURS), 1), np.array([0, 1]), 4)
    _, by_outlet = dealt_kw(everyone, cars=3000)
    assert by_outlet[0, :3] / 21000 == pytest.approx([0.1, 0.3, 0.6], abs=0.03)
