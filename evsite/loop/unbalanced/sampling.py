"""A period's hours in OpenDSS: the hardest, and then those that may still fail."""

import numpy as np

from evsite.analysis.feeder.judging import Judge
from evsite.analysis.feeder.outcome import Unbalanced
from evsite.inputs.case import Case, catalogue_by_name
from evsite.loop.ac.checked import PeriodCheck
from evsite.loop.unbalanced.estimate import Estimate
from evsite.loop.unbalanced.hours import Hours

# Hours of other kinds than the hardest, for the estimate to learn from.
UNLIKE_HOURS = 16
# Doubtful hours are solved so many at a time. A large feeder is slow, and gets fewer rounds.
HOURS_A_ROUND, LEAST_ROUNDS, MOST_ROUNDS, COMMANDS_FOR_ALL_ROUNDS = 24, 2, 10, 20_000


def in_opendss(case: Case, check: PeriodCheck) -> Unbalanced:
    """Of a check with one way. One hour that fails is enough to end the search for more."""
    way = check.ways[0]
    assert case.grid and way.grid.feeder
    hours, estimate = Hours(case, way), Estimate(way.year, check.hourly)
    judge = Judge(way.grid, case.grid, catalogue_by_name(case), hours.today_share)
    of_services, untried = hours.hardest_for_services()
    chosen = hours.hardest(check.hourly)
    chosen = sorted({*chosen, *of_services, *estimate.unlike(chosen, UNLIKE_HOURS)})
    tried, preamble = judge.solve({hour: hours.given(hour) for hour in chosen})
    rounds = COMMANDS_FOR_ALL_ROUNDS // len(way.grid.feeder.commands)
    for _ in range(min(max(rounds, LEAST_ROUNDS), MOST_ROUNDS)):
        cautious = estimate.excess(tried)[1]
        doubtful = np.argsort(-cautious, kind="stable")[: min((cautious > 0).sum(), HOURS_A_ROUND)]
        if not len(doubtful):
            break
        tried |= judge.solve({hour: hours.given(hour) for hour in doubtful.tolist()})[0]
        if any(one.breach for one in tried.values()):
            break
    fails = any(one.breach for one in tried.values())
    alike = np.flatnonzero((estimate.excess(tried)[0] > 0) & fails)
    return Unbalanced(dict(sorted(tried.items())), preamble, hours.today_share, untried, alike)
