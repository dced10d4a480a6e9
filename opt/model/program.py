"""A linear program as sparse arrays, and a way to write one family of rows at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from evsite.inputs.arrays import Bools, Floats, Ints

# Columns, and the coefficients that broadcast against them.
Term = tuple[Ints, ArrayLike]
Shape = int | tuple[int, ...]
Family = tuple[str, tuple[int, ...]]

NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost · x, with row_low ≤ matrix · x ≤ row_high and low ≤ x ≤ high."""

    matrix: sparse.csr_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    cost: Floats
    integer: Bools
    step: Floats  # the grid on which a solver that has only integers puts each column
    column_families: Sequence[Family] = ()
    row_families: Sequence[Family] = ()

    def with_rows(self, matrix: sparse.csr_array, low: Floats, high: ArrayLike) -> "Program":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_low=np.append(self.row_low, low),
            row_high=np.append(self.row_high, np.broadcast_to(high, len(low))),
        )


class Builder:
    """Collects columns and rows. Both come back as arrays of indices, in the shape asked for."""

    def __init__(self) -> None:
        self._width = self._height = 0
        self._columns: list[Floats] = [np.zeros((4, 0))]
        self._rows: list[Floats] = [np.zeros((2, 0))]
        self._entries: list[Floats] = [np.zeros((3, 0))]
        self._costs: list[Floats] = [np.zeros((2, 0))]
        self._column_families: list[Family] = []
        self._row_families: list[Family] = []

    def columns(
        self,
        name: str,
        shape: Shape,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        *,
        integer: ArrayLike = False,
        step: ArrayLike = 1.0,
    ) -> Ints:
        indices = self._width + _count(shape)
        self._width += indices.size
        self._columns.append(_spread(indices.shape, low, high, integer, step))
        self._column_families.append((name, indices.shape))
        return indices

    def rows(
        self,
        name: str,
        shape: Shape,
        *terms: Term,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
    ) -> Ints:
        """Rows that sum `terms`. A term with more axes than the rows is summed over its last."""
        indices = self._height + _count(shape)
        self._height += indices.size
        self._rows.append(_spread(indices.shape, low, high))
        self._row_families.append((name, indices.shape))
        for columns, coefficients in terms:
            extra_axes = max(np.ndim(columns) - indices.ndim, 0)
            self.add(indices.reshape(indices.shape + (1,) * extra_axes), columns, coefficients)
        return indices

    def equations(self, name: str, shape: Shape, *terms: Term, equal: ArrayLike = 0.0) -> Ints:
        return self.rows(name, shape, *terms, low=equal, high=equal)

    def add(self, rows: ArrayLike, columns: ArrayLike, coefficients: ArrayLike) -> None:
        shape = np.broadcast_shapes(np.shape(rows), np.shape(columns), np.shape(coefficients))
        self._entries.append(_spread(shape, rows, columns, coefficients))

    def charge(self, columns: Ints, cost: ArrayLike) -> None:
        """Add to the objective."""
        self._costs.append(_spread(np.shape(columns), columns, cost))

    def include(self, name: str, program: Program) -> Ints:
        """Copy a program's columns and rows, without its objective. Gives its columns."""
        low, high, step = program.low, program.high, program.step
        columns = self.columns(name, len(low), low, high, integer=program.integer, step=step)
        rows = self.rows(name, len(program.row_low), low=program.row_low, high=program.row_high)
        entries = program.matrix.tocoo()
        self.add(rows[entries.row], columns[entries.col], entries.data)
        self._column_families[-1:] = [(name + n, shape) for n, shape in program.column_families]
        self._row_families[-1:] = [(name + n, shape) for n, shape in program.row_families]
        return columns

    def build(self) -> Program:
        rows, columns, values = np.hstack(self._entries)
        places = (rows.astype(np.int64), columns.astype(np.int64))
        matrix = sparse.csr_array((values, places), shape=(self._height, self._width))
        # A very short line's squared impedance moves nothing, but spoils the solvers' scaling.
        matrix.data[np.abs(matrix.data) < NEGLIGIBLE] = 0
        matrix.eliminate_zeros()
        low, high, integer, step = np.hstack(self._columns)
        row_low, row_high = np.hstack(self._rows)
        charged, costs = np.hstack(self._costs)
        cost = np.bincount(charged.astype(np.int64), costs, self._width).astype(np.float64)
        families = tuple(self._column_families), tuple(self._row_families)
        return Program(matrix, row_low, row_high, low, high, cost, integer > 0, step, *families)


def names(families: Sequence[Family]) -> list[str]:
    """One name for each column or row, such as `wind_built_2_5`, counted from 1."""
    return [
        "_".join([name, *(str(position + 1) for position in index)])
        for name, shape in families
        for index in np.ndindex(shape)
    ]


def _count(shape: Shape) -> Ints:
    return np.arange(int(np.prod(shape)), dtype=np.int64).reshape(shape)


def _spread(shape: tuple[int, ...], *values: ArrayLike) -> Floats:
    table = np.empty((len(values), *shape))
    for position, value in enumerate(values):
        table[position] = value
    return table.reshape(len(values), -1)
