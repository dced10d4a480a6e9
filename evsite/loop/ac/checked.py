"""The outcome of a period's check. Hours are solved again when their buses are asked about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from evsite.analysis.feeder.outcome import Unbalanced
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.types.grid import OperatingLimits
from evsite.loop.ac.figures import Extremes, Hourly
from evsite.loop.ac.operated import Operated
from evsite.loop.ac.rows import put, take


@dataclass(frozen=True, eq=False)
class PeriodCheck:
    ways: tuple[Operated, ...]  # on each path, and with the generators of unknown type on
    way: Ints  # by hour: the one that is shown, since it is the worst
    hourly: Hourly
    extremes: Extremes  # of all the ways
    limits: OperatingLimits  # tightened where the LP accepted what AC rejected
    yearly_cost: float
    yearly_co2_t: float
    parts: tuple["PeriodCheck", ...] = ()  # one for each growth path, if there are several
    unbalanced: tuple[Unbalanced, ...] = ()  # of a feeder: each way's hardest hours in OpenDSS

    @classmethod
    def of_paths(cls, checks: Sequence["PeriodCheck"]) -> "PeriodCheck":
        """Each hour is the worst path's, and the cost and the CO2 are each the highest."""
        if len(checks) == 1:
            return checks[0]
        return replace(
            reduce(cls.or_worse, checks),
            yearly_cost=max(check.yearly_cost for check in checks),
            yearly_co2_t=max(check.yearly_co2_t for check in checks),
            parts=tuple(checks),
        )

    @property
    def by_path(self) -> dict[str, "PeriodCheck"]:
        return {check.ways[0].year.path: check for check in self.parts or [self]}

    @property
    def violating(self) -> Bools:
        return self.hourly.worst > 1

    @property
    def unknown_on(self) -> Bools:
        """By hour."""
        on = [np.full(len(self.way), way.year.unknown_share, dtype=bool) for way in self.ways]
        return np.asarray(np.choose(self.way, on))

    def or_worse(self, other: "PeriodCheck") -> "PeriodCheck":
        """Hour by hour. The year's cost and CO2 stay this one's."""
        worse = other.hourly.worst > np.maximum(self.hourly.worst, 1)
        hourly = take(self.hourly, np.arange(len(worse)))
        put(hourly, worse, take(other.hourly, worse))
        return replace(
            self,
            ways=self.ways + other.ways,
            way=np.where(worse, len(self.ways) + other.way, self.way),
            hourly=hourly,
            extremes=self.extremes.joined(other.extremes),
            limits=other.limits,
            unbalanced=self.unbalanced + other.unbalanced,
        )

    def injections(self, hours: Ints) -> tuple[Floats, Floats]:
        """Net MW and MVAr, by hour and bus."""
        grid = self.ways[0].grid
        p_mw, q_mvar = np.empty((2, len(hours), len(grid.buses)))
        for number, way in enumerate(self.ways):
            rows = self.way[hours] == number
            p_mw[rows], q_mvar[rows] = way.net_demand(hours[rows])
        q_mvar[:, grid.held_buses] -= self.hourly.held_mvar[hours]
        return p_mw, q_mvar

    def describe(self, hour: int) -> str:
        """Its worst breach."""
        way = self.ways[number := int(self.way[hour])]
        piece = way.solve(np.array([hour]))
        breach = piece.breaches.describe(0, way.grid, piece.flows)
        if self.unbalanced and piece.flows.converged[0]:
            breach = self.unbalanced[number].breach_in(hour) or breach
        breach += f" on growth path '{way.year.path}'" * bool(way.year.path)
        return breach + " while the generators of unknown type are on" * bool(self.unknown_on[hour])

    def hardest_hours(self) -> list[list[int]]:
        """For each kind of limit, the worst hour of each place that breaks it: the worst first."""
        found: dict[str, dict[int, tuple[float, int]]] = {}
        for number, way in enumerate(self.ways):
            shown = self.violating & self.hourly.converged & (self.way == number)
            for piece in way.pieces(np.flatnonzero(shown)):
                for kind, excess in piece.breaches.excess.items():
                    sizes, hours = excess.max(axis=0), piece.hours[excess.argmax(axis=0)]
                    ranks = found.setdefault(kind, {})
                    for place in np.flatnonzero(sizes > 1).tolist():
                        rank = -float(sizes[place]), int(hours[place])
                        ranks[place] = min(ranks.get(place, rank), rank)
        in_opendss = [hour for one in self.unbalanced for hour in one.failing]
        return [in_opendss] * bool(in_opendss) + [
            [ranks[place][1] for place in sorted(ranks, key=lambda at: (ranks[at][0], at))]
            for ranks in found.values()
        ]
