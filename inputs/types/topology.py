"""The trees of a radial grid, and what keeps a grid from being radial."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import listing
from evsite.inputs.types.grid import Grid


@dataclass(frozen=True, eq=False)
class Trees:
    """All but `order` are by bus."""

    order: Ints  # the buses, parents before children
    parent: Ints  # -1 at a root
    parent_branch: Ints  # -1 at a root
    root: Ints

    def below(self, by_bus: Floats) -> Floats:
        """For each bus, the sum over itself and all that it feeds."""
        total = by_bus.astype(float)
        for bus in self.order[::-1]:
            if self.parent[bus] >= 0:
                total[self.parent[bus]] += total[bus]
        return total

    def path_to_root(self, bus: int) -> list[int]:
        path = [bus]
        while self.parent[path[-1]] >= 0:
            path.append(int(self.parent[path[-1]]))
        return path


def trees(grid: Grid) -> Trees:
    """One tree for each substation. An island, which no reader lets pass, is its own tree."""
    count = len(grid.buses)
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    ends = zip(grid.branches.from_bus.tolist(), grid.branches.to_bus.tolist(), strict=True)
    for branch, (start, end) in enumerate(ends):
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))

    parent, parent_branch, root = np.full((3, count), -1, dtype=np.int64)
    order: list[int] = []

    def grow(roots: list[int]) -> None:
        root[roots] = roots
        reached = list(roots)
        for bus in reached:
            for child, branch in neighbours[bus]:
                if root[child] < 0:
                    parent[child], parent_branch[child], root[child] = bus, branch, root[bus]
                    reached.append(child)
        order.extend(reached)

    grow(grid.substations.bus.tolist())
    for bus in range(count):
        if root[bus] < 0:
            grow([bus])
    return Trees(np.array(order, dtype=np.int64), parent, parent_branch, root)


def tap_bands_pu(grid: Grid) -> Floats:
    """By bus: the band of the nearest tap changer upstream, or 0."""
    return from_tap_changers(grid, [tap.band_pu for tap in grid.tap_changers])


def from_tap_changers(grid: Grid, by_changer: Sequence[float]) -> Floats:
    """By bus: the figure of the nearest tap changer upstream, or 0."""
    figures = np.zeros(len(grid.buses))
    if grid.tap_changers:
        buses = (tap.bus for tap in grid.tap_changers)
        forest, own = trees(grid), dict(zip(buses, by_changer, strict=True))
        for bus in forest.order[forest.parent[forest.order] >= 0].tolist():
            figures[bus] = own.get(bus, figures[forest.parent[bus]])
    return figures


def by_substation(grid: Grid, by_bus: Floats) -> Floats:
    """Figures whose last axis is the buses, summed over each substation's tree."""
    return np.asarray(by_bus @ np.equal.outer(trees(grid).root, grid.substations.bus))


def surplus_mw(grid: Grid, net_mw: Floats) -> Floats:
    """By hour and substation: what its tree has to spare before losses, from demand by bus."""
    return np.asarray(np.maximum(-by_substation(grid, net_mw), 0))


def faults(grid: Grid) -> Iterator[str]:
    """Each mesh and island, with its buses."""
    forest = trees(grid)
    supplied = set(grid.substations.bus.tolist())

    def names(buses: Sequence[int]) -> str:
        return listing([grid.buses[bus] for bus in buses], most=60)

    for root in np.flatnonzero(forest.parent < 0):
        if root not in supplied:
            island = np.flatnonzero(forest.root == root).tolist()
            yield (
                f"{'bus' if len(island) == 1 else 'buses'} {names(island)}: an island that no "
                "substation supplies; connect it, or take it out of the grid"
            )
    for branch in np.setdiff1d(np.arange(len(grid.branches.names)), forest.parent_branch):
        one = forest.path_to_root(int(grid.branches.from_bus[branch]))
        other = forest.path_to_root(int(grid.branches.to_bus[branch]))
        if one[-1] != other[-1]:
            cause = f"a mesh joins substations {grid.buses[one[-1]]} and {grid.buses[other[-1]]}"
            ring = one[::-1] + other
        else:
            shared = len(set(one) & set(other))
            cause = "they form a mesh"
            ring = one[: len(one) - shared + 1][::-1] + other[: len(other) - shared]
        yield (
            f"buses {names(ring)}: {cause}, and the grid must be radial; open one of its "
            f"branches, such as {grid.branches.names[branch]}"
        )
