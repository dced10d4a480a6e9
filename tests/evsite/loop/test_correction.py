"""Wind and PV corrected on the whole year, against the AC year of other plans."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import FEEDER, write_case

import evsite
from evsite.commands.case_files import read_inputs
from evsite.inputs.progress import silent
from evsite.loop.correction.estimate import Candidates, YearEstimate
from evsite.loop.grid_check import Verdict, check_plan, year_co2_t, year_running_cost
from evsite.opt.model.investments import investment

pytestmark = pytest.mark.xdist_group("correction")
# One scenario for each season's days hides most of the curtailment.
SKETCHY = {"fleet.size": 0, "fleet.days": 7, "scenarios.clusters": 1, "stations.buses": []}
PV = {"buses": ["C"], "unit_mw": 0.5, "unit_cost": 300000, "max_per_bus": 10}
WIND = {"buses": ["B"], "unit_mw": 1.5, "unit_cost": 700000, "max_per_bus": 2}


class Judge:
    """The AC year of any wind and PV, given by period and candidate."""

    def __init__(self, case):
        self.inputs, self.hours = read_inputs(case, "run"), evsite.scenarios(case).hours
        self.places = [
            (a, b) for a in ("wind", "pv") if getattr(case, a) for b in getattr(case, a).buses
        ]

    def __call__(self, units):
        inputs, added = self.inputs, np.diff(units, axis=0, prepend=0)
        rows = [
            (p + 1, self.places[k][1], self.places[k][0], n) for (p, k), n in np.ndenumerate(added)
        ]
        plan = pd.DataFrame(rows, columns=["period", "bus", "asset", "units"])
        checks = check_plan(inputs, plan, self.hours, None, inputs.limits, silent)
        built = investment(plan, inputs.case, inputs.grid, inputs.sites)
        return built + year_running_cost(inputs.case, checks), checks


@pytest.mark.parametrize("cap_t", [None, 12500])
def test_the_plan_is_the_cheapest_of_all_over_the_year(tmp_path, cap_t):
    keys = SKETCHY | {"pv": PV, "wind": WIND, "economics.co2_cap_t": cap_t}
    case = write_case(tmp_path, keys, year=True)
    judged = map(Judge(case), ([units] for units in product(range(3), range(11))))
    least = min(cost for cost, checks in judged if not any(Verdict.of(case, checks)))
    summary, uncorrected = evsite.run(case).summary, evsite.plan(case)
    assert summary["year_total_cost"] == pytest.approx(least)
    assert summary["shortfalls"] == []
    assert summary["plan"] != uncorrected.summary["plan"]
    if cap_t is None:
        before = evsite.check(case, uncorrected.plan).summary["year_total_cost"]
        assert summary["year_saving"] == pytest.approx(before - least)
        assert summary["bound"] <= uncorrected.summary["total_cost"] < summary["total_cost"]
        assert summary["gap"] <= 1e-4 and "before wind and PV" in summary["gap_basis"]


@pytest.fixture(scope="module", params=[None, 40], ids=["no export", "export"])
def two_trees(request, tmp_path_factory):
    tables = {
        "buses": FEEDER["buses"] + "T,9,0,8\nD,8,0,\n",
        "lines": FEEDER["lines"] + "D,T,2,0.5,0.4,300\n",
        "loads": FEEDER["loads"] + "D,1,0.2\n",
    }
    keys = {"pv": PV | {"buses": ["A", "C", "D"]}, "wind": WIND, "horizon.periods": 2}
    keys |= {"economics.export_price_per_mwh": request.param, "grid.v_max_pu": 1.1}
    judge = Judge(write_case(tmp_path_factory.mktemp("trees"), SKETCHY | keys, tables, year=True))
    units, weather = (
        np.array([[1, 1, 2, 2], [1, 2, 2, 3]]),
        judge.hours[["wind_factor", "pv_factor"]],
    )
    cost, checks = judge(units)
    inputs = judge.inputs
    estimate = YearEstimate(inputs, Candidates.of(inputs), weather.to_numpy(), units, checks)
    assert estimate.of(units) == pytest.approx((cost, year_co2_t(inputs.case, checks)), rel=1e-12)
    return judge, estimate, units


@settings(max_examples=5)
@given(st.lists(st.integers(-1, 1), min_size=4, max_size=4))
def test_the_estimate_follows_the_ac_year(two_trees, change):
    judge, estimate, units = two_trees
    cost, checks = judge(units + change)
    exact = cost, year_co2_t(judge.inputs.case, checks)
    assert estimate.of(units + change) == pytest.approx(exact, rel=5e-4)


def test_no_more_is_built_than_the_case_allows(tmp_path):
    pv = PV | {"buses": ["A", "C"], "unit_cost": 1000, "max_per_bus": 4, "max_total": 6}
    case = write_case(tmp_path, SKETCHY | {"pv": pv, "wind": None, "horizon.periods": 2}, year=True)
    plan = evsite.run(case).plan
    assert plan["units"].sum() == 6 and plan["units"].between(1, 4).all()


def test_pv_that_a_voltage_limit_cuts_back_is_not_overbuilt(tmp_path):
    keys = {"pv": PV | {"unit_cost": 150000}, "wind": None, "grid.v_max_pu": 1.012}
    case = write_case(tmp_path, SKETCHY | keys | {"economics.export_price_per_mwh": 90}, year=True)
    result, judge = evsite.run(case), Judge(case)
    units, summary = result.plan["units"].sum(), result.summary
    assert summary["hours_redispatched"] > 100 and summary["hours_violating"] == 0
    assert all(judge([[units + change]])[0] > summary["year_total_cost"] for change in (-1, 1))


def test_a_plan_is_costed_by_hand(tmp_path):
    keys = {"horizon.periods": 2, "stations.operating_share": 0.1, "fleet.days": 7}
    rows = [(1, "A", "dc50", 2), (1, "B", "station", 1), (2, "A", "pv", 3), (2, "A", "dc50", 1)]
    plan = pd.DataFrame(rows, columns=["period", "bus", "asset", "units"])
    summary = evsite.check(write_case(tmp_path, keys, year=True), plan).summary
    built = 2 * 22000 + 2 * 30000 + (3 * 200000 + 30000) / 1.1**5
    assert summary["year_total_cost"] - summary["year_running_cost"] == pytest.approx(built)
