"""The Mesa model: it sets up the drivers, and each step moves their SimPy clock on."""

from dataclasses import replace

import mesa
import numpy as np
import simpy

from evsite.agents.car import Car
from evsite.agents.days import Diary
from evsite.agents.driver import Driver
from evsite.agents.rules import find_rules
from evsite.agents.timing import Reserve
from evsite.agents.world import Process, World
from evsite.inputs.case import Case
from evsite.sim.stations import Layout, build_stations, connect

DAYS_A_STEP = 14
# With no stations drivers never meet, and a clock for each so many keeps them in the cache.
DRIVERS_A_CLOCK = 500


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
        self.running = True
        self.day, self._clocks, world = 0, [env], self.world
        for number in range(size):
            if not layout and number and number % DRIVERS_A_CLOCK == 0:
                world = replace(world, env=simpy.Environment())
                self._clocks.append(world.env)
            traits, own_days = diary.of(number)
            kind = int(shares.searchsorted(traits.vehicle * shares[-1], side="right"))
            has_plug = traits.home_plug < fleet.home_charging_share
            car = Car(
                fleet.vehicles[kind], kind, low_soc + traits.initial_soc * (high_soc - low_soc)
            )
            sees_queues = traits.sees_queues < case.choice.sees_queues_share
            home_zone = diary.zone(traits.home_zone) if has_plug else None
            driver = Driver(self, world, number, car, sees_queues, home_zone)
            self.drivers.append(driver)
            world.env.process(self._unless_one_failed(driver.live(own_days)))

    def _unless_one_failed(self, life: Process[None]) -> Process[None]:
        """SimPy starts all drivers before it raises one's error. With no memory, that aborts."""
        try:
            if self.running:
                yield from life
        except BaseException:
            self.running = False
            raise

    def step(self) -> None:
        self.day += DAYS_A_STEP
        for clock in self._clocks:
            clock.run(until=24 * self.day)

    def finish(self) -> None:
        """Let those who are still charging at the last midnight finish."""
        for clock in self._clocks:
            clock.run()

    def close(self) -> None:
        # Mesa 3.3 keeps every model in a class-level table, which a sweep would fill.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self.remove_all_agents()
        self.drivers.clear()
