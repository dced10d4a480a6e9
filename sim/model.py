"""The Mesa model: it sets up the drivers, and each step is a day on the SimPy clock."""

import mesa
import numpy as np
import simpy

from evsite.agents.car import Car
from evsite.agents.days import Diary
from evsite.agents.driver import Driver
from evsite.agents.rules import find_rules
from evsite.agents.timing import Reserve
from evsite.agents.world import World
from evsite.inputs.case import Case
from evsite.sim.stations import Layout, build_stations, connect


class FleetModel(mesa.Model):  # type: ignore[misc]
    def __init__(self, case: Case, size: int, days: int, seed: int, layout: Layout | None) -> None:
        super().__init__(rng=seed)
        env, rules, fleet = simpy.Environment(), find_rules(case), case.fleet
        self.stations = build_stations(env, case, layout) if layout else []
        self.world = World(
            case=case,
            env=env,
            choice=rules.choice(case),
            charging=rules.charging(case),
            fallback=Reserve(case),
            network=connect(self.stations, case, layout) if layout else None,
            rows=bytearray(),
            home_rows=bytearray(),
        )
        weights = layout.places.weights[layout.period] if layout else np.ones(1)
        diary, (low_soc, high_soc) = Diary(fleet, seed, days, weights), fleet.initial_soc
        shares = np.cumsum([vehicle.share for vehicle in fleet.vehicles])
        self.drivers: list[Driver] = []
        for number in range(size):
            traits, own_days = diary.of(number)
            kind = int(shares.searchsorted(traits.vehicle * shares[-1], side="right"))
            has_plug = traits.home_plug < fleet.home_charging_share
            driver = Driver(
                self,
                self.world,
                number,
                Car(
                    fleet.vehicles[kind], kind, low_soc + traits.initial_soc * (high_soc - low_soc)
                ),
                sees_queues=traits.sees_queues < case.choice.sees_queues_share,
                home_zone=diary.zone(traits.home_zone) if has_plug else None,
            )
            self.drivers.append(driver)
            env.process(driver.live(own_days))

    def step(self) -> None:
        self.world.env.run(until=self.world.env.now + 24)

    def finish(self) -> None:
        """Let those who are still charging at the last midnight finish."""
        self.world.env.run()

    def close(self) -> None:
        # Mesa 3.3 keeps every model in a class-level table, which a sweep would fill.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.remove_all_agents()
        self.drivers.clear()
