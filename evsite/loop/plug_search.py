"""Adding and taking away single plugs, with the drivers' trials as the judge."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Ints
from evsite.inputs.types.plan import has_station
from evsite.loop.trials import Trials
from evsite.opt.model.investments import Assets, yearly_weights

MOST_SWEEPS = 50
# A move that lost more than this share of a plug's price is not tried again on the same station.
CLEAR_LOSS_SHARE = 0.25


class Move(NamedTuple):
    site: int
    charger: int
    change: int
    first: int  # the periods that it spans
    last: int


class Score(NamedTuple):
    shortfall: float
    cost: float


class Tuner:
    """Erlang's waits are only estimates, so the last word on each plug is the drivers'."""

    def __init__(self, trials: Trials, best_charger_first: list[int]) -> None:
        self.trials, self.case, self.sites = trials, trials.case, trials.inputs.sites
        self.assets = Assets.of(self.case, trials.inputs.grid, self.sites)
        self.chargers = best_charger_first

    def investment(self, plugs: Ints) -> float:
        stations = self.assets.stations.cost(has_station(plugs), self.case.horizon)
        return stations + self.assets.plugs.cost(plugs, self.case.horizon)

    def score(self, plugs: Ints) -> Score:
        cost = self.investment(plugs) + self.trials.driver_cost(plugs)
        return Score(round(self.trials.shortfall(plugs), 9), cost)

    def tune(self, plugs: Ints) -> Ints:
        """Stop when no one plug is worth adding, and none can go."""
        lost: set[tuple[Move, bytes]] = set()
        for _ in range(MOST_SWEEPS):
            before = plugs
            for change in (1, -1):
                for site in self._most_promising_first(plugs, change):
                    while (better := self._improve(plugs, site, change, lost)) is not None:
                        plugs = better
                        # Late needs go where they are worst, not all to one station.
                        if self.trials.shortfall(plugs):
                            break
            if plugs is before:
                break
        return plugs

    def _most_promising_first(self, plugs: Ints, change: int) -> list[int]:
        wait_h = sum(trial.wait_h + trial.late_share for trial in self.trials.by_period(plugs))
        order = np.argsort(-change * wait_h, kind="stable")
        return [site for site in order.tolist() if plugs[-1, site].any()]

    def _improve(
        self, plugs: Ints, site: int, change: int, lost: set[tuple[Move, bytes]]
    ) -> Ints | None:
        now = self.score(plugs)
        options: list[tuple[Score, int, Ints]] = []
        if change < 0 and now.shortfall:
            return None
        worth_trying = []
        for move, moved in self._moves(plugs, site, change):
            key = (move, plugs[:, site].tobytes())
            price = self.investment(moved) - self.investment(plugs)
            if now.shortfall or (key not in lost and self._may_pay(plugs, move, price)):
                worth_trying.append((moved, key, price))
        self.trials.prepare([moved for moved, _, _ in worth_trying])
        for moved, key, price in worth_trying:
            score = self.score(moved)
            options.append((score, len(options), moved))
            if score.cost - now.cost > CLEAR_LOSS_SHARE * abs(price):
                lost.add(key)
        best = min(options, default=None)
        return best[2] if best and best[0] < now else None

    def _may_pay(self, plugs: Ints, move: Move, price: float) -> bool:
        """A plug cannot save much more than all the waiting at its station."""
        if move.change < 0:
            return True
        worth = 0.0
        for period in range(move.first, move.last + 1):
            trial = self.trials.of(plugs, period)
            worth += yearly_weights(self.case.horizon)[period] * trial.wait_cost_per_year[move.site]
        return 1.5 * worth > price

    def _moves(self, plugs: Ints, site: int, change: int) -> Iterator[tuple[Move, Ints]]:
        """One plug more or less over a run of periods; nothing built is ever torn down."""
        periods = len(plugs)
        for first in range(periods):
            for last in range(first, periods):
                for charger in self.chargers:
                    moved = plugs.copy()
                    moved[first : last + 1, site, charger] += change
                    counts = [self.sites.existing_plugs[site, charger], *moved[:, site, charger]]
                    if (np.diff([*counts, self.sites.max_plugs[site, charger]]) >= 0).all():
                        yield Move(site, charger, change, first, last), moved
                        if change > 0:
                            break
