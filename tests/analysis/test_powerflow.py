import math

import numpy as np
import pytest
from grid_samples import pandapower_feeder, pandapower_grid, pandapower_voltages, table_grid

from evsite.analysis.powerflow import peak_flow, power_flow

LINES_HEADER = "from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,max_current_a\n"


@pytest.fixture
def one_line(tmp_path):
    """r = 0.01 and x = 0.02 per unit."""
    return table_grid(
        tmp_path,
        buses="bus,substation_mva\na,\nsub,50\n",
        lines=LINES_HEADER + "a,sub,1,4,8,100\n",
        loads="bus,p_mw,q_mvar\na,1,0\n",
    )


def test_one_line_has_a_closed_form(one_line):
    # The last is within 1% of collapse, at 15.45 MW.
    p, q = np.array([0, 3, -4, 15.3]), np.array([0, 1, 2, 0])
    half = (1 - 2 * (0.01 * p + 0.02 * q)) / 2
    v_squared = half + np.sqrt(half**2 - 0.0005 * (p**2 + q**2))
    current_squared = (p**2 + q**2) / v_squared
    flows = power_flow(one_line, np.column_stack([p, np.ones(4)]), np.column_stack([q, 0 * q]))
    assert flows.v_pu[:, 0] == pytest.approx(np.sqrt(v_squared), abs=1e-8)
    assert flows.losses_mw == pytest.approx(0.01 * current_squared, abs=1e-7)
    assert flows.substation_mw[:, 0] == pytest.approx(p + 1 + 0.01 * current_squared, abs=1e-6)
    assert flows.substation_mvar[:, 0] == pytest.approx(q + 0.02 * current_squared, abs=1e-6)
    assert flows.loading[:, 0] == pytest.approx(np.sqrt(current_squared / 12), abs=1e-7)


def test_an_hour_with_no_solution_leaves_the_others(one_line):
    p_mw = np.array([[1, 0], [16, 0], [math.nan, 0], [1e300, 0], [1, 0]])
    flows = power_flow(one_line, p_mw, np.zeros_like(p_mw))
    assert flows.converged.tolist() == [True, False, False, False, True]
    assert np.isnan(flows.v_pu[1:4]).all()
    assert np.isnan(flows.losses_mw[1:4]).all()
    assert flows.v_pu[0] == pytest.approx(flows.v_pu[4])


def test_no_hours_and_no_lines(one_line, tmp_path):
    assert power_flow(one_line, np.zeros((0, 2)), np.zeros((0, 2))).v_pu.shape == (0, 2)
    tables = {"buses": "bus,substation_mva\na,5\n", "loads": "bus,p_mw,q_mvar\na,2,1\n"}
    flows = peak_flow(table_grid(tmp_path, lines=LINES_HEADER, **tables))
    assert flows.substation_mw.tolist() == [[2]]


def test_each_hour_equals_pandapowers(tmp_path):
    net = pandapower_feeder()
    net.motor["in_service"] = net.ward["in_service"] = False
    grid = pandapower_grid(tmp_path, net)
    factors = np.array([[0.0], [0.6], [2.0]])
    flows = power_flow(
        grid,
        factors * grid.load_mw - grid.generation.real.sum(axis=0),
        factors * grid.load_mvar - grid.generation.imag.sum(axis=0),
    )
    scaling = net.load.scaling.copy()
    for hour, factor in enumerate(factors[:, 0]):
        net.load["scaling"] = scaling * factor
        assert flows.v_pu[hour] == pytest.approx(pandapower_voltages(net, grid), abs=1e-7)
        closed = (net.res_line.pl_mw[:3], net.res_trafo.pl_mw, net.res_impedance.pl_mw)
        assert flows.losses_mw[hour] == pytest.approx(sum(map(sum, closed)), abs=1e-6)
