"""The paper's cases, set against each other."""

import numpy as np
import pandas as pd
import pytest
from small_cases import write_case

import evsite

PV = {"buses": ["A", "C"], "unit_mw": 0.1, "unit_cost": 200000, "max_per_bus": 10}


@pytest.mark.parametrize("year", [False, True])
def test_the_studys_frontier_and_fleet_sizes_are_in_order(tmp_path, year):
    result = evsite.study(write_case(tmp_path, {"pv": PV}, year=year), workers=1)
    rows = dict(list(result.results.groupby("case")))
    assert {name: len(table) for name, table in rows.items()} == {
        "I": 1,
        "II": 1,
        "sequential": 1,
        "III": 9,
        "IV": 5,
    }
    frontier = rows["III"]
    assert frontier["objective"].is_monotonic_increasing
    assert frontier["co2_t"].is_monotonic_decreasing
    assert (frontier["co2_t"] <= frontier["co2_cap_t"] * (1 + 1e-6)).all()
    assert frontier["cost_per_t_avoided"].max() > 0
    assert (np.diff(rows["IV"]["total_cost"]) > 0).all()
    assert rows["II"]["objective"].item() <= rows["sequential"]["objective"].item()
    assert rows["I"]["stations_cost"].item() == 0


def test_the_tables_do_not_depend_on_the_workers(tmp_path):
    case = write_case(tmp_path, {"pv": PV, "solver.name": "highs"})
    alone, together = (evsite.study(case, workers=count) for count in (1, 3))
    for name, table in alone.tables.items():
        pd.testing.assert_frame_equal(together.tables[name], table, check_exact=True)


def test_ctrl_c_keeps_the_plans_found(tmp_path):
    def interrupt_the_frontier(message):
        if message.startswith("Case III"):
            raise KeyboardInterrupt

    case = write_case(tmp_path, {"pv": PV})
    result = evsite.study(case, workers=2, progress=interrupt_the_frontier)
    assert result.summary["status"] == "interrupted"
    assert result.results["case"].tolist() == ["I", "II", "sequential", "III", *["IV"] * 5]
