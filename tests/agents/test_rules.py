import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_cases import write_case

import evsite
from evsite.agents import ChargingRule, ChoiceRule
from evsite.inputs.schema.drivers import PAPER_VEHICLES, Charging
from evsite.inputs.types.charging import ChargeCurve, soc_after

PLAN = pd.DataFrame({"period": 1, "bus": ["A", "C"], "asset": "dc50", "units": 5})
LAST = """
from evsite.agents import ChoiceRule

class Last(ChoiceRule):
    def choose(self, need, stations):
        return stations[-1]

class Idle(ChoiceRule):
    pass
"""


@given(st.floats(0, 0.99), st.floats(0.01, 1), st.sampled_from([7, 45, 50, 150]))
def test_charging_time_equals_the_integral_of_the_taper(soc, part, plug_kw):
    leaf, target = PAPER_VEHICLES[0], soc + part * (1 - soc)
    curve, edges = ChargeCurve.of(leaf, plug_kw, Charging()), np.linspace(soc, target, 2001)
    kw = np.minimum(plug_kw, np.interp((edges[1:] + edges[:-1]) / 2, [0.8, 1], [50, 12.5]))
    hours = curve.hours(soc, target)
    assert hours == pytest.approx((np.diff(edges) * 40 / (0.92 * kw)).sum(), rel=1e-4)
    assert soc_after(np.array([soc]), np.array([hours]), np.array([curve])) == pytest.approx(target)


def test_a_rule_beside_the_case_is_used_and_saved_with_the_results(tmp_path):
    case = write_case(tmp_path / "case", {"choice.model": "mine:Last", "fleet.days": 3}, year=True)
    (tmp_path / "case/mine.py").write_text(LAST)
    result = evsite.simulate(case, PLAN)
    assert set(result.sessions["bus"]) == {"C"}
    result.save(tmp_path / "out", report=False)
    (tmp_path / "case/mine.py").unlink()
    again = evsite.simulate(evsite.load_case(tmp_path / "out/case.toml"), PLAN)
    assert again.sessions.equals(result.sessions)


def test_a_driver_who_never_plans_a_charge_still_stops_before_running_flat(tmp_path):
    class Never(ChargingRule):
        def target_soc(self, car, trip_km, draw):
            return None

    result = evsite.simulate(write_case(tmp_path, {"fleet.charging_rule": Never}, year=True))
    assert len(result.sessions)
    assert result.sessions["soc_start"].between(0, 0.2 + 1e-9).all()


class Elsewhere(ChoiceRule):
    def choose(self, need, stations):
        return "C"


class Overfill(ChargingRule):
    def target_soc(self, car, trip_km, draw):
        return 80


@pytest.mark.parametrize(
    ("key", "rule", "words"),
    [
        ("choice.model", "logti", "did you mean 'logit'"),
        ("choice.model", "absent:Last", "cannot import 'absent'"),
        ("choice.model", "mine:Lats", "did you mean 'Last'"),
        ("choice.model", "mine:Idle", "with a method `choose`"),
        ("fleet.charging_rule", "mine:Last", "subclass of evsite.agents.ChargingRule"),
        ("choice.model", Elsewhere, "not one of the stations offered"),
        ("fleet.charging_rule", Overfill, "the SOC 80"),
    ],
)
def test_a_bad_rule_is_bad_input(tmp_path, key, rule, words):
    (tmp_path / "mine.py").write_text(LAST)
    with pytest.raises(evsite.InputError, match=f"case.toml: {key}: .*{words}"):
        evsite.simulate(write_case(tmp_path, {key: rule}, year=True), PLAN)
