"""One period of a plan under other reinforcement: first in its hardest hours, and then in all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.analysis.year_costs import co2_rates
from evsite.inputs.arrays import Complexes, Floats, Ints
from evsite.inputs.energy.prices import BOUGHT, LOST, SOLD, flat_prices
from evsite.inputs.progress import silent
from evsite.inputs.types.grid import Grid, OperatingLimits
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.loop.ac.operated import Operated, Piece
from evsite.loop.ac.period import check_period
from evsite.loop.grid_check import PeriodCheck, check_paths
from evsite.loop.scheduling.year import Scheduler
from evsite.opt.sizing.sketch import Bounds, Moment, Needs, Sketch

# The hardest hour of each place is looked for among so many at each end of each figure.
SEARCHED_HOURS = 120
# Losses are estimated on every so-manieth hour, which walks through the day and the week.
SAMPLE_STEP = 37
# The sketch aims at this share of the check's tolerances, for its own error.
AIM_SHARE = 0.9


def sketch_of(inputs: Inputs, options: Ints) -> Sketch:
    assert inputs.case.grid is not None
    low_pu, high_pu = inputs.grid.band(inputs.case.grid.v_min_pu, inputs.case.grid.v_max_pu)
    room_pu, loading = AIM_SHARE * VOLTAGE_TOLERANCE_PU, 1 + AIM_SHARE * LOADING_TOLERANCE
    bounds = Bounds(low_pu - room_pu, high_pu + room_pu, np.full(len(low_pu), loading))
    return Sketch(inputs.grid, options, bounds)


class PeriodTrials:
    """`years` are those of each proof, and then the user's own scenarios. The first gives the cost,
    and `check` is its check with `standing`, if it has had one."""

    def __init__(
        self,
        inputs: Inputs,
        sketch: Sketch,
        limits: OperatingLimits,
        years: Sequence[HourlyPeriod],
        standing: Ints,
        check: PeriodCheck | None,
    ) -> None:
        self._inputs, self._sketch, self._limits, self._years = inputs, sketch, limits, years
        self.first = check = check or self._check(standing, years[0])
        self._hard = np.unique(np.concatenate([_hard_hours(one) for one in check.by_path.values()]))
        self._whole: dict[tuple[int, bytes], PeriodCheck] = {(0, standing.tobytes()): check}
        self._screened: dict[bytes, list[PeriodCheck]] = {}
        self._mended: dict[bytes, bool] = {}
        self.is_scheduled = any(year.flexible for year in years)
        self._latest = {0: check}  # by year: whose schedule is tried on other reinforcement
        self.yearly_loss_cost = self._loss_cost(check)  # by option of the sketch

    def may_hold(self, standing: Ints) -> bool:
        """In the hardest hours. Where a schedule fails them, their days get another."""
        if not any(check.violating.any() for check in self._screen(standing)):
            return True
        if (key := standing.tobytes()) not in self._mended:
            self._mended[key] = self.is_scheduled and self._days_hold(standing)
        return self._mended[key]

    def checked(self, standing: Ints) -> PeriodCheck | None:
        """None unless every hour holds, with every proof's drivers."""
        for number, year in enumerate(self._years):
            if (key := (number, standing.tobytes())) not in self._whole:
                self._whole[key] = self._latest[number] = self._check(standing, year)
                if self.is_scheduled:
                    self._screened, self._mended = {}, {}
                    self._hard = np.union1d(self._hard, _hard_hours(self._whole[key]))
            if (check := self._whole[key]).violating.any():
                worst = np.argsort(-check.hourly.worst, kind="stable")[
                    : min(check.violating.sum(), 20)
                ]
                self._hard, self._screened, self._mended = np.union1d(self._hard, worst), {}, {}
                return None
        return self._whole[0, standing.tobytes()]

    def needs(self, standing: Ints) -> Needs:
        """About the hardest hours, as they are dispatched with this reinforcement."""
        ways = [way for check in self._screen(standing) for way in check.ways]
        parts = [self._figures(way, way.solve(way.hours), standing) for way in ways]
        return self._sketch.needs(Moment(standing, *map(np.vstack, zip(*parts, strict=True))))

    def _screen(self, standing: Ints) -> list[PeriodCheck]:
        if (key := standing.tobytes()) not in self._screened and self.is_scheduled:
            self._screened[key] = [
                self._on(standing, way, way.year.at(self._hard)) for way in self._ways
            ]
        elif key not in self._screened:
            self._screened[key] = [
                self._check(standing, year.at(self._hard) if year.weights is None else year, True)
                for year in self._years
            ]
        return self._screened[key]

    @property
    def _ways(self) -> list[Operated]:
        return [way for check in self._latest.values() for way in check.ways]

    def _on(self, standing: Ints, way: Operated, hours: HourlyPeriod) -> PeriodCheck:
        """Some of a way's hours, with other reinforcement."""
        case, grid = self._inputs.case, self._grid_of(standing, way)
        return check_period(case, grid, self._limits, hours, silent, teaches=False)

    def _grid_of(self, standing: Ints, way: Operated) -> Grid:
        built = self._inputs.grid.reinforced(standing)
        return replace(way.grid, branches=built.branches, substations=built.substations)

    def _days_hold(self, standing: Ints) -> bool:
        """The worst day is tried first, and most that fail do so there."""
        for way, check in zip(self._ways, self._screen(standing), strict=True):
            worst = np.argsort(-check.hourly.worst, kind="stable")[: check.violating.sum()]
            if not len(worst):
                continue
            if way.year.moved is None:
                return False
            scheduler = Scheduler(
                self._inputs.case, self._grid_of(standing, way), self._limits, way.year
            )
            for day in dict.fromkeys((self._hard[worst] // 24).tolist()):
                if self._on(
                    standing, way, scheduler.day_again(day, way.year.moved)
                ).violating.any():
                    return False
        return True

    def _check(self, standing: Ints, year: HourlyPeriod, is_screen: bool = False) -> PeriodCheck:
        return check_paths(self._inputs, standing, year, self._limits, is_screen=is_screen)

    def _figures(
        self, way: Operated, piece: Piece, standing: Ints
    ) -> tuple[Complexes, Floats, Floats, Floats]:
        flows, ratings = piece.flows, self._sketch.ratings(standing)
        loading = self._sketch.radial.of_branches(flows.loading, piece.breaches.substation_loading)
        flow, is_rated = self._flows(way, piece.hours), np.isfinite(ratings)
        mva = np.where(is_rated, loading.real * np.where(is_rated, ratings, 0), np.abs(flow))
        return flow, mva, flows.v_pu**2, flows.v_top_pu**2

    def _flows(self, way: Operated, hours: Ints) -> Complexes:
        (p_mw, q_mvar), radial = way.net_demand(hours), self._sketch.radial
        charging = radial.of_branches(way.grid.branches.b_pu).real - way.grid.shunt_mvar
        return radial.flows(p_mw + 1j * (q_mvar - charging))

    def _loss_cost(self, check: PeriodCheck) -> Floats:
        """A loss costs what its tree's next MW does, which is nothing while wind or PV is cut."""
        case, grid, way = self._inputs.case, self._inputs.grid, check.ways[0]
        hourly, hours, weights = (
            next(iter(check.by_path.values())).hourly,
            way.hours,
            way.year.weights,
        )
        if weights is None:
            hours = hours[::SAMPLE_STEP]
            weights = np.full(len(hours), len(way.hours) / len(hours))
        prices = (
            flat_prices(case.economics, len(hours))
            if way.year.prices is None
            else way.year.prices[hours]
        )
        bought = prices[:, [BOUGHT]] + case.economics.co2_price_per_t * co2_rates(case, grid)
        is_buying = (hourly.substation_mw[hours] > 0) & (hourly.curtailed_mw[hours, None] < 1e-6)
        by_tree = np.where(is_buying, bought, prices[:, [SOLD]]) + prices[:, [LOST]]
        extra_mw = self._sketch.extra_loss_mw(self._flows(way, hours))
        costs = extra_mw * (by_tree @ way.in_tree[self._sketch.bus].T)
        return np.asarray(weights @ costs)


def _hard_hours(check: PeriodCheck) -> Ints:
    """For each bus and branch, those in which it is nearest to its limits."""
    hourly, found = check.hourly, []
    figures = [hourly.worst, -hourly.v_min_pu, hourly.v_max_pu, hourly.max_loading]
    figures += [*hourly.net_mw.T, *-hourly.net_mw.T]
    ranked = np.argsort(-np.nan_to_num(figures, nan=np.inf), axis=1, kind="stable")
    for way in check.ways:
        pieces = list(way.pieces(hours := np.unique(ranked[:, :SEARCHED_HOURS])))
        by_place = [
            np.hstack([-one.flows.v_pu, one.flows.v_top_pu, one.flows.loading]) for one in pieces
        ]
        found.append(hours[np.nan_to_num(np.vstack(by_place), nan=np.inf).argmax(axis=0)])
    return np.unique(np.concatenate([*found, ranked[:, :3].ravel()]))
