"""Trials by the replay, on the needs that the agents had at some other stations."""

from collections.abc import Sequence

import numpy as np

from evsite.analysis.service import prices_by_group, share_by_days
from evsite.inputs.arrays import Floats
from evsite.inputs.progress import Progress
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.service import costs_by_cause
from evsite.inputs.types.year import DAYS_IN_YEAR
from evsite.loop.trials import Asked, Judge, Service, skipped_days
from evsite.sim.needs import NEED, Needs
from evsite.workers import in_threads

# With fewer needs, threads would mostly wait for each other's Python.
FEWEST_NEEDS_FOR_THREADS = 4000


def compile_ahead(inputs: Inputs, _: Progress) -> None:
    """Into Numba's cache, where other processes find it."""
    from evsite.sim.replay.layouts import Replay

    Replay(inputs, Needs(np.zeros(0, NEED), drivers=0, days=1)).at(inputs.sites.existing_plugs)


class Replays(Judge[Service]):
    def __init__(self, inputs: Inputs, needs: dict[tuple[int, float], Needs]) -> None:
        """`needs` are by period and growth."""
        from evsite.sim.replay.layouts import Replay

        super().__init__(inputs.case)
        days = next(iter(needs.values())).days
        self.days, self._prices = days - skipped_days(days), prices_by_group(inputs.case)
        self._replays = {
            at: Replay(inputs, of, 24 * skipped_days(days)) for at, of in needs.items()
        }
        self._is_long = max(len(of.rows) for of in needs.values()) >= FEWEST_NEEDS_FOR_THREADS

    def _try(self, batch: Sequence[Asked]) -> list[Service]:
        if self._is_long and len(batch) > 1:
            return in_threads(self.replay, batch)
        return list(map(self.replay, batch))

    def replay(self, asked: Asked) -> Service:
        replay = self._replays[asked.period, asked.growth]
        totals, needs_by_day, late_by_day = replay.at(asked.plugs)
        figures = (totals[name] for name in ("travel_min", "wait_min", "slow_h", "lost"))
        costs = costs_by_cause(*self._prices[:, :, None], *figures)
        needs = max(needs_by_day.sum(), 1)
        share, margin = share_by_days(needs_by_day - late_by_day, needs_by_day)

        def by_site(figure: Floats) -> Floats:
            return np.asarray(np.sum(figure, axis=0)[:-1] / needs)

        return Service(
            served_share=share,
            served_margin=min(margin, share),
            driver_cost_per_year=float(np.sum(list(costs.values()))) * DAYS_IN_YEAR / self.days,
            share=by_site(totals["needs"]),
            queue_cost=by_site(costs["waiting"] + costs["lost_trips"]),
            late_share=by_site(totals["late"]),
        )
