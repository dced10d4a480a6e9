import pytest
from small_cases import FEEDER, write_case

import evsite

WEAK_LINE = {"lines": FEEDER["lines"].replace("B,C,1,0.5,0.4,300", "B,C,1,0.5,0.4,30")}
SMALL_SUBSTATION = {"buses": FEEDER["buses"].replace("S,0,0,8", "S,0,0,2.25")}
BARE = {"wind": None, "pv": None}


@pytest.mark.parametrize("method", ["auto", "direct"])
@pytest.mark.parametrize(
    ("settings", "tables", "limit", "words", "without_evs"),
    [
        ({"grid.v_min_pu": 0.99}, {}, "low_voltage", "voltage at bus C", True),
        ({}, WEAK_LINE, "line", "At best, line B-C carries", True),
        ({}, SMALL_SUBSTATION, "substation", "substation at bus S", False),
        ({"horizon.ev_growth": [3.5]}, {}, "room", "0.100 MW", False),
    ],
)
def test_the_limit_place_period_and_scenario_are_named(
    tmp_path, method, settings, tables, limit, words, without_evs
):
    case = write_case(tmp_path, BARE | settings | {"solver.method": method}, tables)
    summary = evsite.plan(case).summary
    assert summary["status"] == "infeasible"
    assert summary["breaches"][0]["limit"] == limit
    assert words in summary["reason"]
    assert "in period 1, scenario 'peak'" in summary["reason"]
    assert ("even without EVs" in summary["reason"]) == without_evs


def test_a_lines_overload_is_its_flow_over_its_rating(tmp_path):
    reason = evsite.plan(write_case(tmp_path, BARE, WEAK_LINE)).summary["reason"]
    percent = float(reason.split("carries ")[1].split("%")[0])
    assert percent == pytest.approx(100 * abs(0.7 + 0.3j) / (3**0.5 * 11 * 0.03), rel=0.03)


def test_an_impossible_cap_gives_the_least_co2(tmp_path):
    least_t = evsite.plan(write_case(tmp_path, BARE)).summary["co2_t"]
    summary = evsite.plan(write_case(tmp_path, BARE | {"economics.co2_cap_t": 100})).summary
    stated_t = float(summary["reason"].split("below ")[1].split(" t")[0].replace(",", ""))
    assert stated_t == pytest.approx(least_t, rel=1e-3)
