"""At the top of the voltage band, the planner's losses are those that pandapower finds."""

import os
from concurrent.futures import ThreadPoolExecutor

import pandapower
import pytest
from scipy.optimize import brentq
from small_cases import FEEDER, write_case

import evsite

TABLES = {
    "loads": "bus,p_mw,q_mvar\nA,0.8,0.3\nB,0.5,0.2\n",
    "lines": FEEDER["lines"].replace(",1,0.5,0.4,300", ",2,0.3,0.6,600"),
    "scenarios": "scenario,hours,demand_factor,ev_mw,wind_factor,pv_factor\n"
    "noon,3000,0.2,0,0,1\nnight,5760,0.6,0,0,0\n",
}
SETTINGS = {"wind": None, "stations": {}, "economics.export_price_per_mwh": 80}


def highest_pu(pv_mw):
    net = pandapower.create_empty_network()
    pandapower.create_buses(net, 4, 11)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], 2, 0.3, 0.6, 0, 0.6)
    pandapower.create_loads(net, [1, 2], [0.16, 0.1], q_mvar=[0.06, 0.04])
    pandapower.create_sgen(net, 3, pv_mw)
    pandapower.runpp(net, numba=False)
    return net.res_bus["vm_pu"].max()


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_planned_pv_gives_what_the_band_really_allows(tmp_path, method):
    pv = {"buses": ["C"], "unit_mw": 0.5, "unit_cost": 1e5, "max_per_bus": 14, "power_factor": 1}
    settings = SETTINGS | {"pv": pv, "solver.method": method, "model.pieces": "flow"}
    result = evsite.plan(write_case(tmp_path, settings, TABLES))
    most_mw = brentq(lambda mw: highest_pu(mw) - 1.05, 1, 7, xtol=1e-3)
    assert result.dispatch["pv_mw"].max() == pytest.approx(most_mw, rel=0.03)


@pytest.mark.parametrize(("v_pu", "status"), [(1.048, "optimal"), (1.053, "infeasible")])
def test_existing_pv_passes_only_below_the_limit(tmp_path, v_pu, status):
    pv_mw = brentq(lambda mw: highest_pu(mw) - v_pu, 1, 7, xtol=1e-3)
    loads = f"bus,p_mw,q_mvar,generator_type\nA,0.8,0.3,\nB,0.5,0.2,\nC,{-pv_mw},0,pv\n"
    case = write_case(tmp_path, SETTINGS | {"pv": None}, TABLES | {"loads": loads})
    summary = evsite.plan(case).summary
    assert summary["status"] == status
    assert status == "optimal" or f"bus C is {v_pu:.4f} pu" in summary["reason"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="this system has no named pipes")
def test_a_pipe_gets_only_the_model_that_was_solved_last(tmp_path):
    pv = {"buses": ["C"], "unit_mw": 0.5, "unit_cost": 1e5, "max_per_bus": 14, "power_factor": 1}
    case = write_case(tmp_path, SETTINGS | {"pv": pv, "model.pieces": "flow"}, TABLES)
    evsite.plan(case, file := tmp_path / "model.mps")
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        read = pool.submit(pipe.read_bytes)
        with pipe.open("wb"):  # so that the reader waits for a second model, if one comes
            evsite.plan(case, pipe)
    assert b"loss_allowance" in read.result() and read.result() == file.read_bytes()
