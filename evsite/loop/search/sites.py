"""Opening, closing, moving and merging stations, and opening them sooner or later.

There are far more such moves than can be replayed. A quick estimate, with no queues, puts them in
order, and deals the plugs out again for each.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.plan import has_station
from evsite.inputs.types.year import DAYS_IN_YEAR
from evsite.loop.search.scoring import Scorer
from evsite.opt.model.estimates import DriverEstimates
from evsite.opt.model.investments import yearly_weights

# Large stations need fewer spare plugs, so plugs go by this power of a station's needs.
SCALE_POWER = 0.8
# What one more station costs in spare plugs and waits, in plugs.
SPARE_PLUGS = 0.7
# The dislike of a minute's drive by those who go to the nearest station.
NEAREST_WEIGHT_PER_MIN = 10.0
# Each station may merge with so many of its neighbours.
NEIGHBOURS = 2
NUDGE_SHARE = 0.05


class SiteMove(NamedTuple):
    name: str
    opens: Ints  # by site: the first period in which it stands, or one past the last


class SiteMoves:
    def __init__(self, case: Case, estimates: DriverEstimates, scorer: Scorer) -> None:
        self._scorer, self._room, self._never = scorer, scorer.room, case.horizon.periods
        self._weights, self._far_share = estimates.zone_weights, estimates.far_share
        choice, reached = case.choice, np.isfinite(estimates.travel_h)
        travel_h = np.where(reached, estimates.travel_h, 24.0)
        is_logit = choice.model == "logit"
        per_h = 60 * (choice.travel_weight_per_min if is_logit else NEAREST_WEIGHT_PER_MIN)
        dislike = per_h * (travel_h - travel_h.min(axis=1, keepdims=True))
        self._pull = np.exp(-np.where(reached, dislike.clip(0, 500), 600))
        each = np.where(reached, travel_h * choice.value_of_time_per_h, choice.cost_per_lost_trip)
        needs = estimates.needs_per_h.sum() * DAYS_IN_YEAR * np.array(case.highest_growth)
        self._travel_cost = np.multiply.outer(needs * yearly_weights(case.horizon), each)
        self._far_share = np.maximum(self._far_share, ~reached)
        self._allowed_share = max(1 - case.service.target_share, 0.01)
        self._apart = np.abs(travel_h.T[:, None] - travel_h.T) @ self._weights[-1]

    def best_first(self, plugs: Ints, banned: Bools) -> Iterator[tuple[str, Ints]]:
        """Those that fit, and that the grid is not known to bear worse. All end with no station
        at a `banned` site."""
        moves = [m for m in self._moves(plugs, banned) if (m.opens[banned] == self._never).all()]
        if not moves:
            return
        breach, opens = self._breach(has_station(plugs) > 0), np.array([m.opens for m in moves])
        worse = []
        for k in np.argsort(self._estimate(plugs, opens), kind="stable"):
            is_open = np.arange(self._never)[:, None] >= moves[k].opens
            if self._breach(is_open) > breach:
                worse.append((moves[k].name, is_open))
            elif (dealt := self.deal(plugs, is_open)) is not None:
                yield moves[k].name, dealt
        for name, is_open in worse:
            if (dealt := self.deal(plugs, is_open)) is not None:
                yield name, dealt

    def _moves(self, plugs: Ints, banned: Bools) -> Iterator[SiteMove]:
        never, room = self._never, self._room
        opens, latest = (never - on.sum(axis=0) for on in (has_station(plugs), room.least.stations))
        stand = np.flatnonzero((opens < never) & (latest == never)).tolist()
        free = np.flatnonzero((opens == never) & room.most.any(axis=1) & ~banned).tolist()

        def move(name: str, changes: dict[int, int]) -> SiteMove:
            new = opens.copy()
            new[list(changes)] = list(changes.values())
            return SiteMove(name, new)

        for site in free:
            yield from (move("open", {site: period}) for period in range(never))
        for site in np.flatnonzero(opens < never).tolist():
            for period in range(min(latest[site], never - 1) + 1):
                if period != opens[site]:
                    yield move("retime", {site: period})
        for site in stand:
            yield move("close", {site: never})
            yield from (move("move", {site: never, other: opens[site]}) for other in free)
            near = sorted(set(stand) - {site}, key=lambda other: self._apart[site, other])
            for other in near[:NEIGHBOURS]:
                first = min(opens[site], opens[other])
                for third in free:
                    yield move("merge", {site: never, other: never, third: first})

    def _estimate(self, plugs: Ints, opens: Ints) -> Floats:
        """For each row of `opens`, the costs that differ between them."""
        room, costs = self._room, np.zeros(len(opens))
        # Needs that are too far from any station take up the lateness that plugs could use.
        far_price = room.plug_cost * np.sqrt(plugs[-1].sum() + 1) / self._allowed_share
        for period, weights in enumerate(self._weights):
            is_open = (opens <= period).astype(np.float64)
            each = self._travel_cost[period] + self._grid_prices(plugs, period)
            each += far_price * self._far_share[period]
            pulls = is_open @ self._pull.T
            by_zone = is_open @ (self._pull * each).T / np.maximum(pulls, 1e-300)
            costs += np.where(pulls > 0, by_zone, each.max()) @ weights
            costs += is_open @ room.standing_cost[period]
            costs += SPARE_PLUGS * room.plug_cost * is_open.sum(axis=1) / self._never
        return costs

    def _grid_prices(self, plugs: Ints, period: int) -> Floats:
        """By site: of all of the needs, at the cost of a few more."""
        share = self._shares(period, plugs[period].any(axis=1))
        nudged = (1 - NUDGE_SHARE) * share + NUDGE_SHARE * np.eye(len(share))
        costs = [self._scorer.grid_for(period, one).cost for one in (share, *nudged)]
        return np.asarray(np.subtract(costs[1:], costs[0]) / NUDGE_SHARE)

    def _breach(self, is_open: Bools) -> float:
        shares = map(self._shares, range(self._never), is_open)
        return sum(self._scorer.grid_for(*at).breach for at in enumerate(shares))

    def _shares(self, period: int, is_open: Bools) -> Floats:
        pull = self._pull * is_open
        return np.asarray(self._weights[period] / np.maximum(pull.sum(axis=1), 1e-300) @ pull)

    def deal(self, plugs: Ints, is_open: Bools, more: int = 0) -> Ints | None:
        """Plugs follow the needs to the sites that are open, by period. None if they do not fit."""
        room, dealt = self._room, np.zeros_like(plugs)
        for period in reversed(range(self._never)):
            old, is_on = plugs[period], is_open[period]
            before, after = (self._sizes(period, on) for on in (old.any(axis=1), is_on))
            most = (room.most if period + 1 == self._never else dealt[period + 1]) * is_on[:, None]
            least = room.least.plugs[period].copy()
            totals, opened = old.sum(axis=0), int(is_on.sum() - old.any(axis=1).sum())
            main = max(room.chargers, key=lambda charger: totals[charger])
            totals[main] += more + max(opened, 0)
            wanted = old + np.outer(after, totals) - np.outer(before, old.sum(axis=0))
            for site in np.flatnonzero(is_on & ~least.any(axis=1)):
                least[site, max((main, *room.chargers), key=lambda c: most[site, c] > 0)] = 1
            for charger, total in enumerate(totals):
                bounds = least[:, charger], most[:, charger]
                dealt[period, :, charger] = _apportion(wanted[:, charger], total, *bounds)
        return dealt if room.fits(dealt) else None

    def _sizes(self, period: int, is_open: Bools) -> Floats:
        sizes = self._shares(period, is_open) ** SCALE_POWER
        return np.asarray(sizes / max(sizes.sum(), 1e-300))


def _apportion(wanted: Floats, total: int, least: Ints, most: Ints) -> Ints:
    """Whole numbers near those wanted that sum to the total, as far as their bounds allow."""
    counts = np.clip(np.round(wanted).astype(np.int64), least, most)
    while change := int(np.sign(total - counts.sum())):
        has_room = counts < most if change > 0 else counts > least
        if not has_room.any():
            break
        counts[np.where(has_room, change * (wanted - counts), -np.inf).argmax()] += change
    return counts
