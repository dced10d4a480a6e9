"""The last pass over the reinforcement. A sketch proposes, and the AC year judges."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.types.hourly import HourlyPeriod
from evsite.inputs.types.inputs import Inputs
from evsite.loop.grid_check import PeriodCheck, Verdict, by_period, year_running_cost
from evsite.loop.stages import Stages
from evsite.loop.state import Best, State, Trimmed
from evsite.loop.trimming.periods import PeriodTrials, sketch_of
from evsite.loop.year_dispatch import scenario_period
from evsite.opt.model.investments import yearly_weights
from evsite.opt.sizing.covering import cover_cheaply
from evsite.opt.solving.solution import Solution

MOST_PROPOSALS, MOST_YEARS = 8, 4
# As a share of the reinforcement's cost: what a proposal must promise.
LEAST_GAIN_SHARE = 0.005
# An option goes untried only if its losses are estimated at so many times what it costs.
SURE_LOSSES = 1.5
# Where mending a year costs more than this share, other stations, wind or PV may be cheaper.
CHEAP_MENDING_SHARE = 0.1


class Judged(NamedTuple):
    standing: Ints
    checks: list[PeriodCheck]
    verdict: Verdict
    cost: float  # of the reinforcement, and of running the grid


def fit_to_year(stages: Stages, state: State, *, if_cheap: bool = False) -> State:
    """Drop, delay or change reinforcement while the year holds; or add some, if it does not."""
    best = state.best
    if not (best and best.checks and best.solution.built and state.most_rounds > 1):
        return state
    fails = Verdict.of(stages.inputs.case, best.checks).hours_violating
    built, options = best.solution.built, stages.inputs.grid.options
    if not (built.reinforcement.any() or (fails and not if_cheap and len(options))):
        return state
    with stages.doing("reinforcement", "Fitting the reinforcement to the AC year"):
        fitting = Fitting(stages, state, best)
        first, cost = fitting.first, fitting.asset.cost(built.reinforcement)
        found = fitting.best_within(CHEAP_MENDING_SHARE * cost if if_cheap else np.inf)
    if np.array_equal(found.standing, first.standing) or found.verdict.hours_violating:
        return state
    priced = stages.price(best.solution.spec, replace(built, reinforcement=found.standing))
    checks = (
        found.checks if state.has_year else stages.check_scenarios(priced, state.beliefs.limits)
    )
    if any(check.violating.any() for check in checks):
        return state
    return state.with_reinforcement(priced, checks, _changes(first, found))


class Fitting:
    def __init__(self, stages: Stages, state: State, best: Best) -> None:
        inputs, hours, solution = stages.inputs, state.beliefs.demand.hours, best.solution
        assert best.checks and solution.built and solution.dispatch is not None
        self._case, self._spec, self._built = inputs.case, solution.spec, solution.built
        self.asset, standing = (
            self._spec.build_limits.assets.reinforcement,
            self._built.reinforcement,
        )
        options = np.flatnonzero(inputs.grid.options.is_listed | standing[-1].astype(bool))
        self._sketch, plan = sketch_of(inputs, options), solution.plan
        proofs = [best.proof, *filter(None, [best.other_proof])]

        def trials(period: int) -> PeriodTrials:
            assert best.checks
            years = (
                []
                if hours is None
                else [stages.year_of(plan, hours, one, period) for one in proofs]
            )
            if inputs.ready_scenarios is not None:  # they may ask for more than the year does
                years.append(_largest_fleet(inputs, solution, period))
            given = inputs, self._sketch, state.beliefs.limits, years
            return PeriodTrials(
                *given, standing[period], None if hours is None else best.checks[period]
            )

        self._periods = by_period(inputs.grid, trials, range(len(standing)))
        self._loss_cost: Floats = np.zeros(standing.shape)
        yearly = np.array([period.yearly_loss_cost for period in self._periods])
        self._loss_cost[:, options] = yearly_weights(self._case.horizon)[:, None] * yearly
        self.first = self._judged(standing, [period.first for period in self._periods])

    def best_within(self, extra_cost: float) -> Judged:
        """A year takes seconds, so it judges only the end of the work on the hardest hours."""
        best, standing = self.first, self.first.standing
        for _ in range(MOST_YEARS):
            proposed = self._proposed(standing)
            if proposed is None:
                break
            standing = self._lean(proposed, self._seems_no_dearer)
            if self._estimate(standing) > self._estimate(self.first.standing) + extra_cost:
                break
            if found := self._judge(standing):
                best = min(best, found, key=lambda one: (one.verdict, one.cost))
                break
        # A year that is scheduled takes too long to be run for each doubtful option.
        if best.verdict.hours_violating or any(period.is_scheduled for period in self._periods):
            return best
        return self._judge(self._lean(best.standing, self._is_no_dearer)) or best

    def _proposed(self, start: Ints) -> Ints | None:
        """The cheapest found that holds in the hardest hours. Each that fails gives rows of its
        own, which are exact there."""
        best = start if self._may_hold(start) else None
        needs = [[period.needs(own)] for period, own in zip(self._periods, start, strict=True)]
        refused: list[tuple[int, Ints]] = []
        least_gain = LEAST_GAIN_SHARE * self.asset.cost(start)
        for _ in range(MOST_PROPOSALS):
            given = self._sketch, needs, self._loss_cost[:, self._sketch.options], refused
            standing = cover_cheaply(self._spec, self._built, *given)
            if standing is None or (
                best is not None and self._estimate(standing) >= self._estimate(best) - least_gain
            ):
                break
            if is_held := self._may_hold(standing):
                best = standing
            for number, (period, own) in enumerate(zip(self._periods, standing, strict=True)):
                if is_held:
                    needs[number] = [period.needs(own), *needs[number][1:]]
                elif not period.may_hold(own):
                    needs[number].append(period.needs(own))
                    refused.append((number, own))
        return best

    def _lean(self, best: Ints, is_no_dearer: Callable[[Ints, Ints], bool]) -> Ints:
        """Until no one reinforcement can go, or wait. The dearest is tried first."""
        while True:
            before, costs = best, (self.asset.standing_cost * best).sum(axis=0)
            for option in sorted(
                np.flatnonzero(best[-1]).tolist(), key=lambda option: -costs[option]
            ):
                later = best
                for period in np.flatnonzero(best[:, option]).tolist():
                    later = later.copy()
                    later[period, option] = 0
                    if not self._periods[period].may_hold(later[period]):
                        break
                    best = later if self._allows(later) and is_no_dearer(later, best) else best
            if best is before:
                return best

    def _seems_no_dearer(self, new: Ints, old: Ints) -> bool:
        return self._estimate(new) <= self._estimate(old)

    def _is_no_dearer(self, new: Ints, old: Ints) -> bool:
        saved = self.asset.cost(old) - self.asset.cost(new)
        if (self._loss_cost * (new - old)).sum() > SURE_LOSSES * saved:
            return False
        found, known = self._judge(new), self._judge(old)
        return bool(found and known and (found.verdict, found.cost) <= (known.verdict, known.cost))

    def _estimate(self, standing: Ints) -> float:
        return float(((self.asset.standing_cost + self._loss_cost) * standing).sum())

    def _allows(self, standing: Ints) -> bool:
        return self._spec.build_limits.allows(replace(self._built, reinforcement=standing))

    def _may_hold(self, standing: Ints) -> bool:
        pairs = zip(self._periods, standing, strict=True)
        return self._allows(standing) and all(period.may_hold(own) for period, own in pairs)

    def _judge(self, standing: Ints) -> Judged | None:
        """None if an hour of the year rules it out."""
        pairs = list(zip(self._periods, standing, strict=True))
        checks = by_period(self._spec.grid, lambda pair: pair[0].checked(pair[1]), pairs)
        holding = [check for check in checks if check is not None]
        return self._judged(standing, holding) if len(holding) == len(checks) else None

    def _judged(self, standing: Ints, checks: list[PeriodCheck]) -> Judged:
        cost = self.asset.cost(standing) + year_running_cost(self._case, checks)
        return Judged(standing, checks, Verdict.of(self._case, checks), cost)


def _largest_fleet(inputs: Inputs, solution: Solution, period: int) -> HourlyPeriod:
    dispatch = solution.dispatch
    assert dispatch is not None
    path = max(inputs.case.growth_paths, key=lambda path: path.ev_growth[period])
    rows = dispatch[(dispatch["path"] == path.name) & (dispatch["period"] == period + 1)]
    return scenario_period(inputs, solution, rows)


def _changes(old: Judged, new: Judged) -> Trimmed:
    before, after = old.standing.sum(axis=0), new.standing.sum(axis=0)
    dropped, delayed = (before > 0) & (after == 0), (after > 0) & (after < before)
    return Trimmed(
        old.cost - new.cost, int(dropped.sum()), int(delayed.sum()), int((after > before).sum())
    )
