"""The search: descents from the planner's stations, and from others that it is pushed to."""

from itertools import islice

import numpy as np

from evsite.inputs.arrays import Bools, Ints
from evsite.inputs.case import Case
from evsite.inputs.progress import Progress
from evsite.loop.search.descent import Descent
from evsite.loop.search.scoring import Scored, Scorer
from evsite.loop.search.sites import SiteMoves
from evsite.opt.model.estimates import DriverEstimates

# A push is so many moves of stations, each drawn from so many of the most promising.
PUSHES, PUSH_CHOICES = (2, 3, 4), 30
# The search ends early after so many pushes in a row that led to no new layout.
IDLE_PUSHES = 5


class LayoutSearch:
    def __init__(
        self, case: Case, estimates: DriverEstimates, scorer: Scorer, progress: Progress
    ) -> None:
        self.scorer, self._case, self._progress = scorer, case, progress
        self._sites = SiteMoves(case, estimates, scorer)
        self._descent = Descent(case, scorer, self._sites)
        self._none: Bools = np.zeros(len(scorer.room.most), dtype=bool)
        self.others: dict[int, Ints] = {}  # the best plan that was found without each site

    def nearby(self, plugs: Ints) -> Scored:
        """One descent."""
        self._tell()
        start = self.scorer.verified(self.scorer.all("start", [plugs])[0].plugs)
        found = self._better(start, self._descent.settle(start, self._none))
        tuned = self._descent.tune(found, thoroughly=True)
        return self._better(found, self.scorer.verified(tuned.plugs))

    def widely(self, plugs: Ints, layouts: int) -> Scored:
        """Do without each site in turn, and then push at random, until so many are replayed."""
        replays, rng = self.scorer.replays, np.random.default_rng(self._case.seed)
        self._tell()
        start, end, idle = self.scorer.of(plugs), len(replays) + layouts, 0
        best, done = self._better(start, self._descent.settle(start, self._none)), set[int]()
        while len(replays) < end and idle < IDLE_PUSHES:
            self._tell()
            before, left = len(replays), [s for s in self.new_sites(best.plugs) if s not in done]
            if left:
                done.add(left[0])
                found = self.without(left[0], best.plugs, rival=best)
            else:
                found = self._descent.settle(self._pushed(best.plugs, rng), self._none, best)
                idle = idle + 1 if len(replays) == before else 0
            if found and self.scorer.gains(found, best := self.scorer.of(best.plugs)):
                best = self._better(found, self._descent.settle(found, self._none))
        return self.nearby(best.plugs)

    def new_sites(self, plugs: Ints) -> list[int]:
        """Those that could fall through."""
        is_new = plugs[-1].any(axis=1) & (self.scorer.room.least.stations[-1] == 0)
        return list(np.flatnonzero(is_new).tolist())

    def without(self, site: int, plugs: Ints, rival: Scored | None = None) -> Scored | None:
        """None if no other plan fits."""
        banned = np.arange(len(self._none)) == site
        options = self._descent.site_options(plugs, banned)
        return self._descent.settle(options[0], banned, rival) if options else None

    def _pushed(self, plugs: Ints, rng: np.random.Generator) -> Scored:
        name = "start"
        for _ in range(rng.choice(PUSHES)):
            if moves := list(islice(self._sites.best_first(plugs, self._none), PUSH_CHOICES)):
                name, plugs = moves[rng.integers(len(moves))]
        return self.scorer.all(name, [plugs])[0]

    def _better(self, old: Scored, new: Scored) -> Scored:
        return new if self.scorer.gains(new, old) else old

    def _tell(self) -> None:
        self._progress(f"Searching: {len(self.scorer.replays):,} layouts replayed")
