"""Making the drivers of a simulation, group by group."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import mesa
import numpy as np

from evsite.agents.car import Car
from evsite.agents.days import Diary, deal, even_draws
from evsite.agents.driver import Driver
from evsite.agents.paper_driver import PaperDriver
from evsite.agents.timing import Reserve
from evsite.agents.travel.destinations import Destinations
from evsite.agents.travel.draws import For, uniform
from evsite.agents.travel.habits import Habits
from evsite.agents.travel.itineraries import Itineraries, Ways, consumption_factors
from evsite.agents.travel.people import People
from evsite.agents.travel.traveller import Traveller
from evsite.agents.travel.typical_days import typical_days
from evsite.agents.world import Process, World
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.groups import Drivers
from evsite.inputs.schema.travel import BASE_GROUP
from evsite.inputs.types.diaries import HOME, OTHER, WORK
from evsite.inputs.types.town import Town

# Their itineraries are worked out together, in arrays that stay in the cache.
DRIVERS_AT_ONCE = 250

# Columns of the table `drivers`. The paper's drivers have the first.
FACTS = ["charges_at_home", "charges_at_work", "home_zone", "work_zone"]
# A driver, their life, and their `FACTS`.
Member = tuple[Driver, Process[None], dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Members:
    """The drivers of one group. `world_of` gives each one's world, by their number."""

    group: Drivers
    numbers: Ints
    seed: int
    days: int
    world_of: Callable[[int], World]

    @property
    def ranks(self) -> Ints:
        """Shares hold within a small group too. The rest keep their draws as a group grows."""
        return self.numbers if self.group.name == BASE_GROUP else np.arange(len(self.numbers))

    def _kinds(self) -> Ints:
        shares = [vehicle.share for vehicle in self.group.case.fleet.vehicles]
        return np.array(self.group.kinds)[
            deal(even_draws(self.seed, "vehicle", self.ranks), shares)
        ]

    def _share(self, trait: str, share: float) -> list[bool]:
        return list((even_draws(self.seed, trait, self.ranks) < share).tolist())

    def _car(self, world: World, kind: int, draw: float) -> Car:
        low_soc, high_soc = self.group.case.fleet.initial_soc
        return Car(world.vehicles[kind], kind, low_soc + draw * (high_soc - low_soc))

    def of_the_paper(self, model: mesa.Model, zone_weights: Floats) -> Iterator[Member]:
        case, name = self.group.case, self.group.name
        diary = Diary(case.fleet, self.seed, self.days, zone_weights)
        sees = self._share("sees_queues", case.choice.sees_queues_share)
        has_plug = self._share("home_plug", case.fleet.home_charging_share)
        for row, (number, kind) in enumerate(
            zip(self.numbers.tolist(), self._kinds().tolist(), strict=True)
        ):
            (soc_draw, home, days), world = diary.of(number), self.world_of(number)
            car = self._car(world, kind, soc_draw)
            driver = PaperDriver(model, world, number, name, car, sees[row], home, has_plug[row])
            yield driver, driver.live(days), {"charges_at_home": has_plug[row]}

    def with_homes(
        self, model: mesa.Model, town: Town, period: int, to: dict[int, Destinations]
    ) -> Iterator[Member]:
        case, name, first = self.group.case, self.group.name, self.world_of(0)
        assert case.travel is not None
        habits = Habits(town.diaries.get(name) or typical_days(), case.travel)
        factors, own = (
            consumption_factors(case.travel, town.air_c),
            type(first.charging) is not Reserve,
        )
        ways = Ways(case, town, habits, to[OTHER], factors, own, self.days)
        kinds, ranks = self._kinds(), self.ranks
        sees = self._share("sees_queues", case.choice.sees_queues_share)
        range_km = np.array([car.battery_kwh / car.kwh_per_km for car in first.vehicles])[kinds]
        zones, homes = town.zone_names, town.weights[period, HOME]
        for start in range(0, len(kinds), DRIVERS_AT_ONCE):
            rows = slice(start, start + DRIVERS_AT_ONCE)
            numbers = self.numbers[rows]
            people = People.draw(case, self.seed, numbers, ranks[rows], habits, homes, to[WORK])
            itineraries = Itineraries(ways, people, range_km[rows])
            soc_draws = uniform(people.keys, For.FIRST_SOC).tolist()
            for row, number in enumerate(numbers.tolist()):
                world = self.world_of(number)
                car = self._car(world, int(kinds[start + row]), soc_draws[row])
                driver = Traveller(model, world, number, name, car, sees[start + row])
                driver.settle(itineraries.next_part(row), int(people.home[row]))
                facts = {
                    "home_zone": zones[people.home[row]],
                    "work_zone": zones[people.work[row]] if people.commutes[row] else None,
                    "charges_at_home": people.has_home_plug[row],
                    "charges_at_work": people.has_work_plug[row],
                }
                yield driver, driver.live(itineraries, row), facts
