"""The positions in which tap changers can rest that give the extremes, hour by hour."""

from collections.abc import Callable, Iterator

import numpy as np

from evsite.inputs.arrays import Bools, Complexes, Floats, Ints
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.topology import trees

# Takes hours, and positions by hour and tap changer. Gives the voltages, by hour and bus.
Solve = Callable[[Ints, Ints], Floats]

# Under load a voltage moves further than the ratio does, by less than this share.
OVERSHOOT_SHARE = 0.2


class TapSearch:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._changers, self._forest = grid, grid.tap_changers, trees(grid)
        self._buses = [changer.bus for changer in self._changers]
        ways = [self._forest.path_to_root(bus)[1:] for bus in self._buses]
        self._feeds = np.array([[bus in way for way in ways] for bus in self._buses])
        self._last = np.array([len(changer.gain) - 1 for changer in self._changers])
        self._level = self._feeds.sum(axis=0)  # how many others lie upstream

    def rests(self, demand: Complexes, solve: Solve) -> Iterator[Ints]:
        """Yields hours whose latest solve is a state of rest: first all, at their lowest taps."""
        return self._rests(0, np.arange(len(demand)), self._guess(demand), solve)

    def _rests(self, level: int, hours: Ints, low: Ints, solve: Solve) -> Iterator[Ints]:
        """Those above `level` stay as they are given."""
        free = self._level >= level
        v_pu = self._move(1, free, hours, low, solve)
        yield hours
        solved = np.isfinite(v_pu).all(axis=1)
        hours, low, v_pu = hours[solved], low[solved], v_pu[solved]
        high = self._wanted(-1, free, low, v_pu, np.zeros_like(low))[0]
        differs = (high != low).any(axis=1)
        self._move(-1, free, hours[differs], moved := high[differs], solve)
        high[differs] = moved
        yield hours[differs]
        # The mixed positions cost several times as much, and a feeder's limits are fitted without.
        if level == self._level.max() or self._grid.feeder:
            return
        # One downstream may come nearest to its band's edge at any position of those upstream.
        least, span = np.minimum(low, high), np.abs(high - low) * (self._level == level)
        for step in range(span.max(initial=0) + 1):
            rows = span.max(axis=1) >= step
            positions = (least + np.minimum(span, step))[rows]
            yield from self._rests(level + 1, hours[rows], positions, solve)

    def _move(self, sign: int, free: Bools, hours: Ints, positions: Ints, solve: Solve) -> Floats:
        """In place: with a `sign` of 1 to the lowest that are in the band, with -1 the highest."""
        v_pu, ruled_out = np.full(positions.shape, np.nan), np.zeros_like(positions)
        rows = np.arange(len(hours))
        for _ in range(2 * (self._last + 1).sum()):  # enough to try each position, and come back
            if not len(rows):
                break
            v_pu[rows] = solve(hours[rows], positions[rows])[:, self._buses]
            wanted, known = self._wanted(sign, free, positions[rows], v_pu[rows], ruled_out[rows])
            moves = wanted != positions[rows]
            ruled_out[rows] = np.where(moves @ self._feeds, 0, known)
            positions[rows] = wanted
            rows = rows[moves.any(axis=1)]
        return v_pu

    def _wanted(
        self, sign: int, free: Bools, positions: Ints, v_pu: Floats, ruled_out: Ints
    ) -> tuple[Ints, Ints]:
        """Where to try next, and how many positions from that end are known to be out of band."""
        now = positions if sign > 0 else self._last - positions
        wanted, ruled_out = now.copy(), ruled_out.copy()
        for k in np.flatnonzero(free):
            changer = self._changers[k]
            gain, edge_pu = changer.gain[::sign], changer.v_pu - sign * changer.band_pu / 2
            is_out = ~(sign * (v_pu[:, k] - edge_pu) >= 0)  # or it has no solution
            ruled_out[is_out, k] = now[is_out, k] + 1
            change = sign * v_pu[:, [k]] * (gain / gain[now[:, [k]]] - 1)
            reach = sign * (v_pu[:, [k]] - edge_pu) + change + OVERSHOOT_SHARE * np.abs(change)
            each, may_hold = np.arange(len(gain)), reach >= 0
            if self._grid.holders:  # they can take up a step, so only a solve rules out the next
                may_hold |= each == now[:, [k]] - 1
            may_hold &= each >= ruled_out[:, [k]]
            wanted[:, k] = np.where(may_hold.any(axis=1), may_hold.argmax(axis=1), len(gain) - 1)
        return (wanted if sign > 0 else self._last - wanted), ruled_out

    def _guess(self, demand: Complexes) -> Ints:
        """From the transformer's own drop, with no losses behind it."""
        grid, lines = self._grid, self._grid.branches
        charging = np.bincount(lines.to_bus, lines.b_pu, len(grid.buses)) - grid.shunt_mvar
        parts = np.nan_to_num(demand.real), np.nan_to_num(demand.imag) - charging
        p_mw, q_mvar = (self._forest.below(part.T)[self._buses] for part in parts)
        guesses = []
        for changer, p, q in zip(self._changers, p_mw, q_mvar, strict=True):
            r_pu, x_pu = lines.r_pu[changer.branch], lines.x_pu[changer.branch]
            edge_pu = changer.edges_pu[0]
            behind_pu = np.hypot(edge_pu + (r_pu * p + x_pu * q) / edge_pu, x_pu * p / edge_pu)
            root = grid.substations.bus == self._forest.root[changer.bus]
            at = np.searchsorted(changer.gain * grid.substations.v_pu[root], behind_pu)
            guesses.append(np.minimum(at, len(changer.gain) - 1))
        return np.column_stack(guesses)
