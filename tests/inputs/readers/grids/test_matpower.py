from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from grid_samples import MATPOWER, damaged, file_grid
from hypothesis import given, settings

from evsite.analysis.powerflow import peak_flow
from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.matlab import interpret


def test_conversions_after_the_tables_are_honoured(tmp_path):
    grid = file_grid(tmp_path, MATPOWER)
    assert grid.buses == ("10", "20", "30")
    assert grid.load_mw[0] == pytest.approx([0, 0.4, 1.2])
    assert grid.load_mvar[0] == pytest.approx([0, 0.3, 0.9])
    assert grid.branches.r_pu == pytest.approx([0.01, 0.02])  # ohms over 11 kV squared
    assert grid.branches.rating_mva.tolist() == [4, np.inf]
    assert grid.substations.v_pu.tolist() == [1.02]


@pytest.mark.parametrize("bus_type", [1, 2])
def test_voltages_satisfy_the_formats_own_equations(tmp_path, bus_type):
    """With a tap against the flow, charging, shunts, and a generator that may hold its voltage."""
    from scipy.optimize import fsolve

    text = MATPOWER.replace(
        "20 30 2.42 1.21 0     0 0 0 0 0", "30 20 2.42 1.21 0.002 0 0 0 0.98 30"
    )
    grid = file_grid(tmp_path, text.replace("30  1  1.5e3", f"30 {bus_type} 1.5e3"))
    admittance = np.diag([0, 0.2j, 0.01 - 0.1j]) / 10
    for start, end, z, b, tap in ((0, 1, 0.1 + 0.2j, 0.001, 1), (2, 1, 0.2 + 0.1j, 0.002, 0.98)):
        own, mutual = 1 / z + 0.5j * b, -1 / z / tap
        admittance[np.ix_([start, end], [start, end])] += [[own / tap**2, mutual], [mutual, own]]

    def mismatch(x):
        v = np.array([1.02, x[0] + 1j * x[1], x[2] + 1j * x[3]])
        s = 10 * v * np.conj(admittance @ v) + [0, 0.4 + 0.3j, 0.9 + 0.8j]
        return [s[1].real, s[1].imag, s[2].real, s[2].imag if bus_type == 1 else abs(v[2]) - 1]

    x = fsolve(mismatch, [1, 0, 1, 0])
    assert peak_flow(grid).v_pu[0, 1:] == pytest.approx(np.hypot(x[::2], x[1::2]), abs=1e-6)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2 +3]", [[-1, 3]]),
        ("[(1 -2) 4/ 2]", [[-1, 2]]),
        ("-2^2", [[-4]]),
        ("2^-1", [[0.5]]),
        ("2^3^2", [[64]]),
        ("8/2/2", [[2]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("[1 2]'", [[1], [2]]),
        ("m(end, 2:-1:1)", [[4, 3]]),
        ("[m (1:2)']", [[1, 2, 1], [3, 4, 2]]),
        ("1.D1 + .5", [[10.5]]),
    ],
)
def test_arithmetic_is_matlabs(expression, value):
    space = interpret(Path("a.m"), f"m = [1 2; 3 4];\nx = {expression};")
    assert space.matrices["x"].tolist() == value


@pytest.mark.parametrize(
    "statement",
    [
        "net = scale_load(2, net);",
        "disp('hello');",
        "if pf > 0",
        "net.bus(2, :) = [];",
        "net.bus(9, PD) = 1;",
        "net.bus(:, PD) = net.bus(:, PD) * net.bus(:, QD);",
        "net.bus(2) = 0;",
        "x = 1:1e12;",
        "x = " + "(" * 500 + "1" + ")" * 500,
    ],
    ids=lambda statement: statement[:20],
)
def test_a_statement_that_is_not_understood_is_refused(tmp_path, statement):
    with pytest.raises(InputError, match=f"line {MATPOWER.count(chr(10)) + 1}: cannot use"):
        file_grid(tmp_path, MATPOWER + statement)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 0 0 0 0 0 -360", "0 0 0 0 0 1 -360", "buses 10, .*mesh"),
        ("20 30 2.42", "20 31 2.42", "line 16: there is no bus 31"),
        ("20, 1, 500,", "20, 1,", "line 9: .*this row has 12 values"),
        ("10  3  0", "10  1  0", "no bus is of type 3"),
        ("pf = 0.8", "pf = 8", "line 8: QD comes to nan"),
        ("pf = 0.8;", "pf = 0.8; net.dcline = [10 30 1];", "DC lines cannot be represented"),
        ("pf = 0.8;", "pf = 0.8; net = 1;", "net: is set as a whole"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        file_grid(tmp_path, MATPOWER.replace(old, new))


def test_version_1_returns_bare_tables(tmp_path):
    text = MATPOWER.replace("function net", "function [baseMVA, bus, gen, branch]")
    assert file_grid(tmp_path, text.replace("net.", "")).load_mw.sum() == pytest.approx(1.6)


@settings(max_examples=200)
@given(text=damaged(MATPOWER))
def test_damage_gives_only_input_errors(tmp_path, text):
    with suppress(InputError):
        peak_flow(file_grid(tmp_path, text))
