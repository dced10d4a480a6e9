"""What stays with a driver: a home, a workplace or none, habits, and plugs."""

from dataclasses import dataclass

import numpy as np

from evsite.agents.days import deal, even_draws
from evsite.agents.travel.destinations import Destinations
from evsite.agents.travel.draws import For, Keys, driver_keys, uniform
from evsite.agents.travel.habits import Habits
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.types.town import AWAY


@dataclass(frozen=True, eq=False)
class People:
    """Some drivers of one group. All is by driver."""

    keys: Keys
    habits: Ints
    commutes: Bools
    home: Ints
    work: Ints  # `AWAY` also for those who have none
    has_home_plug: Bools
    has_work_plug: Bools

    @classmethod
    def draw(
        cls,
        case: Case,
        seed: int,
        numbers: Ints,
        ranks: Ints,
        habits: Habits,
        homes: Floats,
        jobs: Destinations,
    ) -> "People":
        assert case.travel is not None
        keys, fleet = driver_keys(seed, numbers), case.fleet
        is_inbound = even_draws(seed, "inbound", ranks) < case.travel.inbound_share
        own = habits.deal(even_draws(seed, "habits", ranks), is_inbound)
        home, commutes = deal(even_draws(seed, "home", ranks), homes), habits.commutes[own]
        draws = uniform(keys, For.WORKPLACE)
        work = np.where(commutes, jobs.near(home, habits.commute_km[own], draws), AWAY)
        work = np.where(is_inbound, jobs.anywhere(draws), work)
        has_work_plug = even_draws(seed, "work_plug", ranks) < fleet.work_charging_share
        return cls(
            keys=keys,
            habits=own,
            commutes=commutes,
            home=np.where(is_inbound, AWAY, home),
            work=work,
            has_home_plug=even_draws(seed, "home_plug", ranks) < fleet.home_charging_share,
            # Or on a small map the plugs at work would take load from stations and grid alike.
            has_work_plug=has_work_plug & (work != AWAY),
        )
