"""How far the backbone is from its limits, in one row for all kinds of limit."""

from dataclasses import dataclass

import numpy as np

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.inputs.arrays import Floats
from evsite.inputs.types.feeder import Readings
from evsite.inputs.types.grid import Grid

LOW, HIGH, LOADING = "low_voltage", "high_voltage", "loading"


@dataclass(frozen=True, eq=False)
class Scale:
    """A row has each bus's low voltage, each bus's high voltage, and each branch's loading.

    A strain is in the AC check's tolerances. It is above 0 past the limit, and -inf with none.
    """

    grid: Grid
    low_pu: Floats | float
    high_pu: Floats | float

    def strains(self, v_min_pu: Floats, v_max_pu: Floats, loading: Floats) -> Floats:
        """Of one solution, or by hour."""
        by_bus = np.array([self.low_pu - v_min_pu, v_max_pu - self.high_pu]) / VOLTAGE_TOLERANCE_PU
        by_bus[..., self.grid.substations.bus] = np.nan
        rows = np.concatenate([*by_bus, (loading - 1) / LOADING_TOLERANCE], axis=-1)
        return np.where(np.isnan(rows), -np.inf, rows)

    def of(self, readings: Readings) -> Floats:
        return self.strains(readings.v_min_pu, readings.v_max_pu, readings.loading)

    def split(self, rows: Floats) -> list[Floats]:
        """Into the three kinds."""
        return np.split(rows, [len(self.grid.buses), 2 * len(self.grid.buses)], axis=-1)

    def place_of(self, column: int) -> tuple[str, int]:
        """The kind of limit, and its bus or branch."""
        kind = min(column // len(self.grid.buses), 2)
        return (LOW, HIGH, LOADING)[kind], column - kind * len(self.grid.buses)

    def describe(self, column: int, readings: Readings) -> str:
        kind, place = self.place_of(column)
        if kind == LOADING:
            carries = f"carries {readings.loading[place]:.1%} of its rating"
            return f"a phase of {self.grid.branches.names[place]} {carries}"
        v_pu, side = (readings.v_min_pu, "below") if kind == LOW else (readings.v_max_pu, "above")
        return (
            f"a phase of bus {self.grid.buses[place]} is at {v_pu[place]:.4f} pu, {side} its limit"
        )
