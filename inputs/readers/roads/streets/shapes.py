"""Streets as lines of points, and as the segments between nodes that those make."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.roads.network import Network, strong_parts
from evsite.inputs.readers.roads.streets import segments
from evsite.inputs.readers.roads.streets.tags import BACKWARD, BOTH, Use


@dataclass(frozen=True, eq=False)
class Lines:
    xy: Floats  # by point, line after line: longitude and latitude
    line: Ints  # by point
    uses: Floats  # by line: the fields of its `Use`

    def use(self, field: str) -> Floats:
        """By point."""
        return np.asarray(self.uses[self.line, Use._fields.index(field)])

    @property
    def starts(self) -> Ints:
        """The points that another of the same line follows."""
        return np.flatnonzero(self.line[:-1] == self.line[1:])


@dataclass(frozen=True, eq=False)
class Streets:
    """Arrays are by segment, but for `xy`. A line's segments follow each other, as it is driven."""

    file: Path
    format: str
    xy: Floats  # by node: longitude and latitude
    ends: Ints
    line: Ints
    one_way: Bools
    speed_kmh: Floats  # NaN where the file gives none
    may_stop: Bools
    notes: tuple[str, ...]

    @classmethod
    def of(cls, file: Path, format_: str, lines: Lines, node: Ints, notes: list[str]) -> "Streets":
        """`node` is by point. Points that share one are joined, and -1 is a gap in a line."""
        start = lines.starts
        start = start[
            (node[start] != node[start + 1]) & (node[start] >= 0) & (node[start + 1] >= 0)
        ]
        if not len(start):
            raise no_streets(file, notes)
        direction = lines.use("direction")
        start = start[
            np.lexsort((np.where(direction[start] < 0, -start, start), lines.line[start]))
        ]
        points = start[:, None] + np.where(direction[start, None] == BACKWARD, [1, 0], [0, 1])
        _, first, ends = np.unique(node[points.ravel()], return_index=True, return_inverse=True)
        return cls(
            file=file,
            format=format_,
            xy=lines.xy[points.ravel()[first]],
            ends=ends.reshape(-1, 2),
            line=lines.line[start],
            one_way=direction[start] != BOTH,
            speed_kmh=lines.use("speed_kmh")[start],
            may_stop=lines.use("may_stop")[start] > 0,
            notes=tuple(notes),
        )

    @cached_property
    def length_km(self) -> Floats:
        return segments.length_km(*self.tips)

    @property
    def tips(self) -> tuple[Floats, Floats]:
        return self.xy.take(self.ends[:, 0], axis=0), self.xy.take(self.ends[:, 1], axis=0)

    def pieces(self) -> Ints:
        """By segment: which set of streets that all reach each other it is in, or -1 if none."""
        start, end = strong_parts(self.ends, self.one_way, len(self.xy))[self.ends].T
        return np.asarray(np.where(start == end, start, -1))

    def only(self, chosen: Bools | Ints) -> "Streets":
        return replace(
            self,
            ends=self.ends[chosen],
            line=self.line[chosen],
            one_way=self.one_way[chosen],
            speed_kmh=self.speed_kmh[chosen],
            may_stop=self.may_stop[chosen],
        )

    def split(self, segment: Ints, share: Floats) -> tuple["Streets", Ints]:
        """With a node at each share of a segment, and those nodes."""
        nodes = self.ends[segment, (share > 0.5).astype(np.int64)]
        inner = (share > 0) & (share < 1)
        cuts, which = np.unique(segment[inner] + 1j * share[inner], return_inverse=True)
        nodes[inner], cut = len(self.xy) + which, cuts.real.astype(np.int64)
        new, parts = len(self.xy) + np.arange(len(cut)), np.arange(len(self.ends))
        starts, ends = (
            np.insert(self.ends[:, 0], cut + 1, new),
            np.insert(self.ends[:, 1], cut, new),
        )
        xy = np.vstack([self.xy, segments.along(*self.only(cut).tips, cuts.imag)])
        streets = self.only(np.insert(parts, cut, cut))
        return replace(streets, xy=xy, ends=np.column_stack([starts, ends])), nodes

    def network(self, kept: Ints) -> tuple[Network, Ints]:
        """Its nodes are the junctions, the lines' ends and `kept`, whose numbers there come too."""
        is_junction = np.bincount(self.ends.ravel(), minlength=len(self.xy)) != 2
        is_junction[kept] = True
        start, end = self.ends.T
        goes_on = (self.line[1:] == self.line[:-1]) & (start[1:] == end[:-1])
        first = np.flatnonzero(np.r_[True, ~goes_on | is_junction[start[1:]]])
        last = np.r_[first[1:], len(start)] - 1
        nodes, ends = np.unique(np.c_[start[first], end[last]], return_inverse=True)
        km = np.add.reduceat(self.length_km, first)
        links = ends.reshape(-1, 2), self.one_way[first], km, 60 * km / self.speed_kmh[first]
        network = Network(self.file, self.format, ("",) * len(nodes), *links, xy=self.xy[nodes])
        return replace(network, geographic=True, notes=self.notes), nodes.searchsorted(kept)


def no_streets(file: Path, notes: list[str]) -> InputError:
    return InputError(" ".join([f"{file}: has no street that cars may use.", *notes]))
