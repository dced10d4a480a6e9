"""Short simulations of candidate stations, all on the same random draws."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from evsite.analysis.service import in_time, need_costs, service_figures, too_far, ways_to_sites
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.year import DAYS_IN_YEAR
from evsite.loop.jobs import Simulation
from evsite.opt.model.investments import yearly_weights
from evsite.opt.model.risk import probabilities
from evsite.sim.fleet import set_up, simulate_fleet, untraced
from evsite.sim.stations import Layout

# Cars start fuller than they later are, so the first days flatter a plan.
WARM_UP_DAYS = 2

Key = tuple[int, float, bytes]  # a period, its growth and its plugs


@dataclass(frozen=True, eq=False)
class Trial:
    """One period. Arrays are by site, and count for each need of the whole fleet."""

    served_share: float
    served_margin: float
    driver_cost_per_year: float
    share: Floats
    needs_per_year: float
    queue_cost: Floats  # of waits and lost trips
    slow_cost: Floats
    late_share: Floats  # without those that drove too far
    far_share: float
    moved_share: Floats  # by nearest open site, and the site that drivers went to
    extra_travel_h: float
    day_mw: Floats  # by site and hour of the average day, before `ev_growth`


class Trials:
    """Each layout is simulated once. `simulate` does a batch, `at_once` at a time."""

    def __init__(
        self,
        inputs: Inputs,
        simulate: Callable[[list[Simulation[Trial]]], list[Trial]],
        at_once: int,
    ) -> None:
        self._inputs, self.case = inputs, inputs.case
        self._simulate, self._at_once = simulate, at_once
        self.days = min(self.case.loop.trial_days, self.case.fleet.days)
        self._done: dict[Key, Trial] = {}

    def __len__(self) -> int:
        return len(self._done)

    def prepare(self, plans: Iterable[Ints], likely_next: Iterable[Ints] = ()) -> None:
        """Simulate what is new in these plans. Cores that would be idle get `likely_next`."""
        jobs, more = dict(self._new_in(plans)), self._new_in(likely_next)
        while len(jobs) % self._at_once and (job := next(more, None)):
            jobs.setdefault(*job)
        if jobs:
            self._done |= zip(jobs, self._simulate(list(jobs.values())), strict=True)

    def _new_in(self, plans: Iterable[Ints]) -> Iterator[tuple[Key, Simulation[Trial]]]:
        for plugs in plans:
            for path in self.case.growth_paths:
                for period, growth in enumerate(path.ev_growth):
                    if (key := (period, growth, plugs[period].tobytes())) not in self._done:
                        layout = Layout.of(self._inputs, plugs, period)
                        yield key, partial(_try, layout, growth, self.days)

    def of(self, plugs: Ints, period: int, growth: float | None = None) -> Trial:
        self.prepare([plugs])
        growth = self.case.highest_growth[period] if growth is None else growth
        return self._done[period, growth, plugs[period].tobytes()]

    def by_period(self, plugs: Ints) -> list[Trial]:
        return [self.of(plugs, period) for period in range(len(plugs))]

    def driver_cost(self, plugs: Ints) -> float:
        """Its expected present value."""
        paths = [path.ev_growth for path in self.case.growth_paths]
        yearly = [[self.of(plugs, *at).driver_cost_per_year for at in enumerate(g)] for g in paths]
        return float(probabilities(self.case) @ yearly @ yearly_weights(self.case.horizon))

    def shortfall(self, plugs: Ints, margin: float) -> float:
        """How far periods are below the target, with sampling error and `margin` against them."""
        target = self.case.service.target_share
        # The margins may use up to half of what the target allows, or no plan could meet it.
        return sum(
            max(target + min(t.served_margin + margin, (1 - target) / 2) - t.served_share, 0)
            for t in self.by_period(plugs)
        )


def _try(layout: Layout, growth: float, days: int, case: Case, seed: int, _: Progress) -> Trial:
    run = simulate_fleet(set_up(untraced(case), layout, growth=growth, days=days, seed=seed))
    skipped = WARM_UP_DAYS if run.days > 3 * WARM_UP_DAYS else 0
    sessions = run.sessions[run.sessions["need_h"] >= 24 * skipped]
    figures = service_figures(sessions, case, run.days - skipped)
    visits, needs = sessions[sessions["bus"].notna()], max(len(sessions), 1)
    site, sites = visits["bus"].cat.codes.to_numpy(np.int64), len(layout.sites)
    way, minutes = ways_to_sites(visits, layout.places, layout.town)
    to_open = np.where(layout.plugs.any(axis=1), minutes, np.inf)
    moves = to_open.argmin(axis=1)[way] * sites + site
    extra_min = visits["travel_min"].sum() - to_open.min(axis=1)[way].sum()
    share, low = figures["served_in_time_share"], figures["served_in_time_interval"][0]
    costs = {
        cause: np.bincount(site, cost, sites) / needs
        for cause, cost in need_costs(visits, case).items()
    }
    is_far = too_far(visits, case)
    return Trial(
        served_share=share,
        served_margin=share - low,
        driver_cost_per_year=figures["driver_cost_per_year"],
        share=np.bincount(site, minlength=sites) / needs,
        needs_per_year=needs * DAYS_IN_YEAR / (run.days - skipped),
        queue_cost=costs["waiting"] + costs["lost_trips"],
        slow_cost=costs["slow_plugs"],
        late_share=np.bincount(site, ~(in_time(visits, case) | is_far), sites) / needs,
        far_share=float(is_far.sum()) / needs,
        moved_share=np.bincount(moves, minlength=sites**2).reshape(sites, sites) / needs,
        extra_travel_h=float(extra_min) / 60 / needs,
        day_mw=run.ev_mw.reshape(sites, -1, 24)[:, skipped:].mean(axis=1) / (growth or 1),
    )
