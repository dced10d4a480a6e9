"""Each bus's headroom: power flows in its hardest hours, until no other hour may be harder."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from evsite.analysis.feeder.outcome import Tried
from evsite.analysis.feeder.strains import LOADING, Scale
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.progress import Progress
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.hourly import in_pieces
from evsite.loop.ac.checked import PeriodCheck
from evsite.loop.headroom.raising import LEAST_MW, PRECISION, Failures, raise_loads
from evsite.loop.headroom.rooms import Gauge
from evsite.loop.headroom.screen import NEAR_SHARE, Screen, Use
from evsite.loop.headroom.tree import Limit, Loads, Tree

# The answer is cut by this share, for what the screen may miss between hours that are alike.
MARGIN = 2e-3
# Of the hours that the screen passes narrowly, so many are solved all the same.
NEAR_MISSES = 2
# What a load used says nothing of one that is smaller than this share of it.
ALIKE_SHARE = 0.98
FIRST_HOURS_AT_ONCE, MOST_HOURS_AT_ONCE = 2, 512
# The hour that is named should break its limit at so many times the headroom.
TELLING_SHARE = 1.05


@dataclass(frozen=True, eq=False)
class Headroom:
    """Of one period, by bus. Where nothing limits a bus, its way and its hours are -1."""

    fails_mw: Floats  # the least load that was found to fail
    way: Ints  # among the check's
    first_hour: Ints  # in which that load fails
    hour: Ints  # the same, or one that shows the limit better: see `_TreeSearch.telling_hours`
    limit: list[Limit]

    @property
    def mw(self) -> Floats:
        return _headroom_mw(self.fails_mw)


def find_headroom(section: GridSection, check: PeriodCheck, progress: Progress) -> Headroom:
    grid, period = check.ways[0].grid, check.ways[0].year.period
    way, first_hour, hour = np.full((3, count := len(grid.buses)), -1)
    found = Headroom(np.full(count, np.inf), way, first_hour, hour, [Limit()] * count)

    def report(left: int) -> None:
        progress(f"Headroom: period {period + 1}, buses to settle: {left:,}")

    for (number, operated), substation in product(
        enumerate(check.ways), range(len(grid.substations.bus))
    ):
        tree = Tree(section, operated, substation)
        if not found.fails_mw[tree.buses].any():
            continue
        report(len(tree.buses))
        search = _TreeSearch(tree, found.fails_mw[tree.buses])
        failing = search.run(report)
        buses, limits = tree.buses[failing.bus], tree.limits(failing)
        found.fails_mw[buses], way[buses], first_hour[buses] = failing.mw, number, failing.hour
        hour[buses] = search.telling_hours(failing, limits)
        for bus, limit in zip(buses.tolist(), limits, strict=True):
            found.limit[bus] = limit
        del search  # before the next one's year is solved
    return found


def none_by_phase(check: PeriodCheck) -> Headroom | None:
    """If an hour already fails in OpenDSS, which the equivalent may not show."""
    for number, found in enumerate(check.unbalanced):
        for hour in found.failing:
            count = len((grid := check.ways[number].grid).buses)
            way, hours = np.full(count, number), np.full(count, hour)
            limit = _limit_in_opendss(grid, found.hours[hour])
            return Headroom(np.zeros(count), way, hours, hours, [limit] * count)
    return None


def _limit_in_opendss(grid: Grid, tried: Tried) -> Limit:
    if tried.readings is None:
        return Limit("collapse")
    kind, at = Scale(grid, 0, 0).place_of(int(tried.excess.argmax()))
    if kind != LOADING:
        return Limit(kind, grid.buses[at])
    lines = grid.branches
    return Limit("transformer" if lines.is_transformer[at] else "line", lines.names[at])


def _headroom_mw(fails_mw: Floats) -> Floats:
    return np.where(fails_mw > LEAST_MW, fails_mw * (1 - PRECISION - MARGIN), 0)


class _TreeSearch:
    """All of a tree's buses at once, so that each power flow is a batch."""

    def __init__(self, tree: Tree, fails_mw: Floats) -> None:
        self._gauge, self._failures = Gauge(tree), Failures(fails_mw)
        self._screen, count = Screen(self._gauge), len(tree.buses)
        # By bus: the most that its load has used in any hour, at what size, and in which hours.
        changers, limits = self._gauge.gain.shape
        sizes = limits, changers, len(tree.grid.held_buses)
        self._use = Use(*(np.zeros((count, size)) for size in sizes))
        self._measured_mw = np.full(count, np.inf)
        self._measured: list[set[int]] = [set() for _ in range(count)]
        self._solved: list[set[int]] = [set() for _ in range(count)]
        self._tried_misses: set[int] = set()

    def run(self, report: Callable[[int], None]) -> Loads:
        """The first failure of each bus that fails with less than was known."""
        failures, worst = self._failures, self._screen.year.worst
        if worst.max() > 1:
            failures.mw[:], failures.hour[:] = 0, worst.argmax()
        probes = {bus: self._screen.probes(bus) for bus in np.flatnonzero(failures.aim_mw).tolist()}
        wanted, most = {bus: hours[:1] for bus, hours in probes.items()}, FIRST_HOURS_AT_ONCE
        while wanted:
            report(len(wanted))
            self._solve(wanted)
            left = (bus for bus in wanted if failures.mw[bus] > LEAST_MW)
            wanted = {bus: h for bus in left if (h := self._next_hours(bus, probes[bus], most))}
            most = min(3 * most, MOST_HOURS_AT_ONCE)
        buses = np.flatnonzero(failures.hour >= 0)
        return Loads(buses, failures.hour[buses], failures.mw[buses])

    def telling_hours(self, failing: Loads, limits: list[Limit]) -> Ints:
        """The first hour to fail is often one whose tap is about to step, and then holds again.

        Nobody could find the limit there, so an hour that still breaks it is named, if any does.
        """
        tree, hours = self._gauge.tree, failing.hour.copy()
        if not tree.grid.tap_changers:
            return hours
        larger = failing._replace(mw=TELLING_SHARE * _headroom_mw(failing.mw))
        for row in np.flatnonzero([limit == Limit() for limit in tree.limits(larger)]):
            bus, mw = larger.bus[row], larger.mw[row]
            suspects = np.flatnonzero((strain := self._strain(bus, mw)) > 1)
            # Those that were solved are likely to have stepped too.
            was_solved = np.isin(suspects, list(self._solved[bus]))
            suspects = suspects[np.lexsort([-strain[suspects], was_solved])]
            for some in np.split(suspects, [8, 64, 512]):
                found = tree.limits(Loads(np.full(len(some), bus), some, np.full(len(some), mw)))
                if limits[row] in found:
                    hours[row] = some[found.index(limits[row])]
                    break
        return hours

    def _strain(self, bus: int, mw: float) -> Floats:
        use = Use(*(figures[bus] for figures in self._use))
        return self._screen.strain(bus, mw, use, self._failures.collapses[bus])

    def _solve(self, wanted: dict[int, list[int]]) -> None:
        pairs = np.array([(bus, hour) for bus, hours in wanted.items() for hour in hours])
        for rows in in_pieces(np.arange(len(pairs)), 2 * len(self._solved)):
            (buses, hours), start = pairs[rows].T, self._screen.at(pairs[rows, 1])
            held, end = raise_loads(self._gauge, self._failures, buses, hours, start)
            use, aim_mw = self._screen.use(held, start, end), self._failures.aim_mw
            for row, (bus, hour) in enumerate(pairs[rows].tolist()):
                self._solved[bus].add(hour)
                if aim_mw[bus] < ALIKE_SHARE * self._measured_mw[bus]:
                    self._measured[bus], self._measured_mw[bus] = set(), aim_mw[bus]
                    for most in self._use:
                        most[bus] = 0
                if held.mw[row] and aim_mw[bus] >= ALIKE_SHARE * held.mw[row]:
                    self._measured[bus].add(hour)
                    for most, used in zip(self._use, use, strict=True):
                        most[bus] = np.maximum(most[bus], used[row])

    def _next_hours(self, bus: int, probes: list[int], most: int) -> list[int]:
        limiting, aim_mw = int(self._failures.hour[bus]), self._failures.aim_mw[bus]
        probes = [*probes, *[limiting] * (limiting >= 0)]
        hours = [hour for hour in probes if hour not in self._measured[bus]]
        strain = self._strain(bus, aim_mw)
        strain[list(self._solved[bus])] = 0
        suspects = np.flatnonzero(strain > 1)
        if len(suspects) < most and bus not in self._tried_misses:
            self._tried_misses.add(bus)
            suspects, most = np.flatnonzero(strain > NEAR_SHARE), len(suspects) + NEAR_MISSES
        hours += suspects[np.argsort(-strain[suspects], kind="stable")[:most]].tolist()
        return list(dict.fromkeys(hours))
