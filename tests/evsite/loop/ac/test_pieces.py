"""A check in pieces, against one in a single piece and against a power flow of its injections."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from small_cases import FEEDER, write_case

from evsite.analysis.as_built import hardest
from evsite.analysis.breaches import Breaches
from evsite.analysis.powerflow import power_flow
from evsite.commands.case_files import read_inputs
from evsite.inputs.progress import silent
from evsite.inputs.types import hourly
from evsite.inputs.types.grid import Generator
from evsite.inputs.types.year import CONDITIONS
from evsite.loop.grid_check import check_plan
from evsite.opt.solving import redispatch

PATHS = [
    {"name": "slow", "probability": 0.5, "ev_growth": [0.1]},
    {"name": "fast", "probability": 0.5, "ev_growth": [1.5]},
]
KEYS = {"grid.v_min_pu": 0.9, "grid.v_max_pu": 1.012, "uncertainty.paths": PATHS}
# Fine pieces on weak lines understate currents, so the check has limits to tighten.
KEYS |= {"model": {"blocks": 40, "pieces": "flow"}, "economics.export_price_per_mwh": 50}
WEAK_LINES = {"lines": FEEDER["lines"].replace("0.5,0.4,300", "1.8,1.2,110")}
GENERATORS = (Generator("chp", 3, "unknown", 1.9), Generator("mill", 1, "wind", 0.4))
HOLDER = Generator("dam", 2, "firm", 0.1, 0.995, (-0.1, 0.1))
UNITS = [(1, "B", "wind", 3), (1, "C", "pv", 8)]
PLUGS = [(1, "A", "dc50", 6), (1, "C", "dc50", 6)]
HOURS = pd.DataFrame(np.random.default_rng(3).random((48, len(CONDITIONS))), columns=CONDITIONS)
HOURS *= [{"ev_mw": 0.4, "demand_factor": 1.3}.get(name, 1) for name in CONDITIONS]
HOURS.loc[::3, ["wind_factor", "pv_factor"]] = 0
HOURS.loc[20, "demand_factor"] = 60  # has no solution
EVERY = np.arange(len(HOURS))


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    return read_inputs(write_case(tmp_path_factory.mktemp("feeder"), KEYS, WEAK_LINES), "plan")


def checked(inputs, rows, generators):
    inputs = replace(inputs, maybe_grid=replace(inputs.grid, generators=generators))
    plan = pd.DataFrame(rows, columns=["period", "bus", "asset", "units"])
    return check_plan(inputs, plan, HOURS, None, inputs.limits, silent)[0]


def use_small_pieces(monkeypatch, lp_hours=5):
    monkeypatch.setattr(hourly, "BUS_HOURS_A_PIECE", 4 * 7)
    monkeypatch.setattr(redispatch, "HOURS_AT_ONCE", lp_hours)


def figures(check):
    injections = dict(zip("pq", check.injections(EVERY), strict=True))
    year = {"way": check.way, "cost": check.yearly_cost, "co2": check.yearly_co2_t}
    by_hour = {f"hourly {name}": values for name, values in vars(check.hourly).items()}
    limits = {f"limit of {name}": values for name, values in vars(check.limits).items()}
    return by_hour | limits | check.extremes._asdict() | injections | year


@pytest.mark.parametrize(
    ("rows", "lp_hours", "tolerance"),
    [(UNITS, 200, 1e-9), (UNITS + PLUGS, 5, 1e-5)],
    ids=["spread cars", "routed cars"],
)
def test_pieces_give_what_the_whole_gives(feeder, monkeypatch, rows, lp_hours, tolerance):
    """In other batches the LP may find another dispatch that breaks a limit just as little."""
    whole = checked(feeder, rows, (*GENERATORS, HOLDER))
    expected, hardest_hours = figures(whole), whole.hardest_hours()
    assert whole.hourly.redispatched.any() and 1 < whole.violating.sum() < len(HOURS)
    assert whole.way.max() == 3 and whole.limits.branch_loading.min() < 1
    use_small_pieces(monkeypatch, lp_hours)
    parts = checked(feeder, rows, (*GENERATORS, HOLDER))
    for name, values in figures(parts).items():
        assert values == pytest.approx(expected[name], tolerance, tolerance, nan_ok=True), name
    assert parts.hardest_hours() == hardest_hours


@pytest.mark.parametrize("generators", [(), GENERATORS], ids=["one way", "four ways"])
def test_the_figures_are_those_of_the_injections(feeder, monkeypatch, generators):
    use_small_pieces(monkeypatch)
    check = checked(feeder, UNITS + PLUGS, generators)
    flows = power_flow(feeder.grid, *check.injections(EVERY))
    breaches = Breaches.of(flows, feeder.grid, feeder.case.grid, np.inf)
    assert check.hourly.worst == pytest.approx(breaches.worst)
    assert check.hourly.losses_mw == pytest.approx(flows.losses_mw, nan_ok=True)
    if not generators:  # what an hour was before it was dispatched again must not count
        assert check.extremes.v_max_pu == pytest.approx(np.nanmax(flows.v_pu, axis=0))
        assert check.extremes.v_min_pu == pytest.approx(np.nanmin(flows.v_pu, axis=0))
    for found, excess in zip(check.hardest_hours(), breaches.excess.values(), strict=True):
        by_place = sorted(excess.T, key=lambda by_hour: -by_hour.max())
        assert found == [by_hour.argmax() for by_hour in by_place if by_hour.max() > 1]
    for hour in np.flatnonzero(check.violating).tolist():
        assert check.describe(hour).startswith(breaches.describe(hour, feeder.grid, flows))
        assert ("unknown type" in check.describe(hour)) == check.unknown_on[hour]


def test_the_hardest_hours_are_those_of_the_whole_year(feeder, monkeypatch):
    grid, hours = replace(feeder.grid, generators=GENERATORS), HOURS.drop(index=20)
    whole = list(hardest(feeder.case, grid, hours, []))
    use_small_pieces(monkeypatch)
    assert whole and list(hardest(feeder.case, grid, hours, [])) == whole
