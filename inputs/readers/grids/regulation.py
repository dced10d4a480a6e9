"""Generators that hold a voltage, turned into generators of constant reactive power."""

from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.types.grid import Grid

TOLERANCE_PU = 1e-8
MOST_STEPS = 300


def holding_mvar(grid: Grid, held_v_pu: dict[int, float]) -> Floats | None:
    """The reactive output to add at each of these buses, so that it has its voltage at the
    first period's load; None if no output does that.

    A fixed-point power flow, in which each step also corrects the outputs by the voltage errors.
    """
    from scipy.sparse.linalg import splu

    roots = grid.substations.bus
    free = np.setdiff1d(np.arange(len(grid.buses)), roots)
    held = np.searchsorted(free, list(held_v_pu))
    wanted = np.array(list(held_v_pu.values()))
    admittance = _admittance(grid)[free]
    try:
        solve = splu(admittance[:, free].tocsc()).solve
    except RuntimeError:  # singular
        return None
    unit_currents = np.zeros((len(free), len(held)), dtype=complex)
    unit_currents[held, np.arange(len(held))] = 1
    mvar_per_pu = np.linalg.pinv(solve(unit_currents)[held].imag, rcond=1e-7)

    net_mw = grid.generation_mw - grid.load_mw[0]
    net_mvar = grid.generation_mvar - grid.load_mvar[0]
    injected = (net_mw + 1j * net_mvar)[free]
    v_pu = unloaded = solve(-(admittance[:, roots] @ grid.substations.v_pu))
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            before, v_pu = v_pu, unloaded + solve(np.conj(injected / v_pu))
            error = wanted - np.abs(v_pu[held])
            if max(np.abs(error).max(), np.abs(v_pu - before).max()) < TOLERANCE_PU:
                return np.asarray(injected[held].imag - net_mvar[free][held])
            # Half steps, since the voltages are still settling too.
            injected[held] += 0.5j * (mvar_per_pu @ error)
    return None


def _admittance(grid: Grid) -> Any:
    from scipy.sparse import coo_matrix

    branches, buses = grid.branches, np.arange(len(grid.buses))
    z_pu = branches.r_pu + 1j * branches.x_pu
    series = 1 / np.where(np.abs(z_pu) < 1e-7, 1e-7j, z_pu)
    own, mutual = series + (branches.g_pu + 1j * branches.b_pu) / 2, -series / branches.ratio
    start, end = branches.from_bus, branches.to_bus
    values = [own / branches.ratio**2, own, mutual, mutual, grid.shunt_mw - 1j * grid.shunt_mvar]
    rows, columns = [start, end, start, end, buses], [start, end, end, start, buses]
    return coo_matrix(
        (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
    ).tocsr()
