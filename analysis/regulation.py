"""The reactive power with which generators hold their voltages, within their limits.

power-grid-model has no such generator, so the power flow is repeated with corrected outputs.
"""

from typing import Any

import numpy as np

from evsite.inputs.arrays import Bools, Complexes, Floats, Ints
from evsite.inputs.types.grid import KINDS, Grid

TOLERANCE_PU = 1e-8
# Keeps two held buses of one busbar from making the matrix singular.
OWN_REACTANCE_PU = 1e-9


def reactive_range(grid: Grid, running: Floats) -> tuple[Floats, Floats]:
    """By hour and held bus, the least and the most. A generator that is off gives none."""
    low, high = np.zeros((2, len(running), len(grid.held_buses)))
    for unit in grid.holders:
        share, at = running[:, KINDS.index(unit.kind)], np.searchsorted(grid.held_buses, unit.bus)
        on = share > 0
        low[on, at] += share[on] * unit.range_mvar[0]
        high[on, at] += share[on] * unit.range_mvar[1]
    return low, high


class Regulators:
    """Arrays are by hour and held bus."""

    def __init__(self, grid: Grid, demand: Complexes, running: Floats) -> None:
        held = grid.held_buses
        wanted = {unit.bus: unit.v_pu for unit in grid.holders}
        self._wanted_pu = np.array([wanted[bus] for bus in held], dtype=np.float64)
        self._low, self._high = reactive_range(grid, running)
        impedance, unloaded = _seen_from(grid, held)
        reactance = np.abs(impedance[held].imag)
        self._pu_per_mvar = reactance + OWN_REACTANCE_PU * np.eye(len(held))
        # Start from the linear model's answer: with no output at all, an hour may collapse.
        v_pu = np.abs(unloaded[held] - np.conj(np.nan_to_num(demand) / unloaded) @ impedance)
        self.mvar = np.zeros_like(v_pu)
        self._before_mvar, self._before_pu = self.mvar.copy(), np.full_like(v_pu, np.nan)
        self.mvar = self._next(np.arange(len(demand)), self._wanted_pu - v_pu)

    def correct(self, hours: Ints, v_pu: Floats) -> Bools:
        """Move the outputs of these hours, given their voltages. Says which are settled."""
        mvar, error = self.mvar[hours], self._wanted_pu - v_pu
        at_limit = np.where(error > 0, mvar >= self._high[hours], mvar <= self._low[hours])
        settled = np.asarray((at_limit | (np.abs(error) < TOLERANCE_PU)).all(axis=1))
        # Under load the voltage answers more or less than the reactances say: learn by how much.
        expected = (mvar - self._before_mvar[hours]) @ self._pu_per_mvar
        with np.errstate(all="ignore"):
            gain = (expected * (v_pu - self._before_pu[hours])).sum(1) / (expected**2).sum(1)
        gain = np.nan_to_num(gain, nan=1.0).clip(0.2, 5)
        self._before_mvar[hours], self._before_pu[hours] = mvar, v_pu
        moving = hours[~settled]
        self.mvar[moving] = self._next(moving, (error / gain[:, None])[~settled])
        return settled

    def retreat(self, hours: Ints) -> None:
        """These hours had no solution: go back half way."""
        halfway = (self.mvar[hours] + self._before_mvar[hours]) / 2
        self.mvar[hours] = halfway.clip(self._low[hours], self._high[hours])

    def _next(self, hours: Ints, error_pu: Floats) -> Floats:
        """The outputs that the linear model needs, by trying which of them are at a limit."""
        now, low, high, slopes = (
            self.mvar[hours],
            self._low[hours],
            self._high[hours],
            self._pu_per_mvar,
        )
        step, fixed = np.zeros_like(now), None
        for _ in range(2 * len(slopes) + 2):
            wish = now + step + (error_pu - step @ slopes) / np.diag(slopes)
            allowed = wish.clip(low, high)
            limits = np.where(allowed != wish, allowed, np.inf)
            if fixed is not None and np.array_equal(limits, fixed):
                break
            fixed, is_free = limits, allowed == wish
            rows = np.where(is_free[..., None], slopes, np.eye(len(slopes)))
            sides = np.where(is_free, error_pu, allowed - now)
            step = np.linalg.solve(rows, sides[..., None])[..., 0]
        assert fixed is not None
        return np.asarray(np.where(np.isfinite(fixed), fixed, now + step).clip(low, high))


def _seen_from(grid: Grid, held: Ints) -> tuple[Complexes, Complexes]:
    """The impedance that each bus shares with each held one, and the voltages with no load."""
    from scipy.sparse.linalg import splu

    roots, count = grid.substations.bus, len(grid.buses)
    free = np.setdiff1d(np.arange(count), roots)
    admittance = _admittance(grid)[free]
    solve = splu(admittance[:, free].tocsc()).solve
    impedance, unloaded = np.zeros((count, len(held)), complex), np.ones(count, complex)
    impedance[free] = solve((free[:, None] == held).astype(complex))
    unloaded[free] = solve(-(admittance[:, roots] @ grid.substations.v_pu))
    return impedance, unloaded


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
