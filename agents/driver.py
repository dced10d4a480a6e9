"""A driver's year: drive, queue, charge, go home. The logbook takes the rows."""

from collections.abc import Iterator

import mesa
import simpy

from evsite.agents.car import Car
from evsite.agents.days import Day
from evsite.agents.errand import Errand
from evsite.agents.logbook import Logbook
from evsite.agents.world import Plug, Process, Stop, World


class Driver(mesa.Agent):  # type: ignore[misc]
    def __init__(
        self,
        model: mesa.Model,
        world: World,
        number: int,
        car: Car,
        sees_queues: bool,
        home_zone: int | None,  # None: no plug at home
    ) -> None:
        super().__init__(model)
        self.world, self.env, self.fleet = world, world.env, world.case.fleet
        self.car, self.home_zone = car, home_zone
        self.errand, self.log = Errand(world, number, car, sees_queues), Logbook(world, number, car)

    def live(self, days: Iterator[Day]) -> Process[None]:
        """One process for each driver, so that no one is ever in two places."""
        for day in days:
            self.errand.start_day(day)
            yield from self.make_trip(day)
            if self.home_zone is not None and self.car.soc < self.fleet.home_target_soc:
                yield from self.charge_at_home(day.home_h)

    def make_trip(self, day: Day) -> Process[None]:
        """Charge first if the rule says so, and on the way whenever the battery will not last."""
        car, reserve_soc, km, need_h = self.car, self.fleet.reserve_soc, day.km, day.need_h
        charge = self.charge_at_station if self.world.network else self.charge_anywhere
        target_soc = self.errand.target_before(day)
        is_served = target_soc is None or (yield from charge(need_h, day.zone, target_soc))
        while is_served and not car.can_drive(km):
            leg_km = car.drive_down_to(reserve_soc, km)
            km, need_h = km - leg_km, max(need_h, self.env.now) + leg_km / self.fleet.trip_speed_kmh
            is_served = yield from charge(need_h, day.zone, self.errand.target_on_the_way(km))
        if is_served:
            car.drive(km)
        else:
            driven_km = car.drive_down_to(reserve_soc, km)
            self.log.cancelled_km += km - driven_km

    def charge_at_station(self, need_h: float, zone: int, target_soc: float) -> Process[bool]:
        """Try stations until one has a plug in time, or none is left to try."""
        if need_h > self.env.now:
            yield self.env.timeout(need_h - self.env.now)
        self.errand.set_out(zone, target_soc)
        while station := self.errand.choose_station():
            yield from self.drive_to(station)
            if plug := (yield from self.queue_at(station)):
                yield from self.fill_up(station, plug, target_soc)
                return True
        self.give_up()
        return False

    def drive_to(self, station: Stop) -> Process[None]:
        minutes, km = self.errand.route_to(station)
        yield self.env.timeout(minutes / 60)
        self.car.drive(km)
        self.errand.arrive(station, minutes, km)

    def queue_at(self, station: Stop) -> Process[Plug | None]:
        patience_h = self.world.case.choice.patience_min / 60
        plug = yield from station.wait_for_plug(self.car.max_kw, patience_h)
        self.errand.remember_wait(station)
        return plug

    def fill_up(self, station: Stop, plug: Plug, target_soc: float) -> Process[None]:
        car, start_h = self.car, self.env.now
        stay_h = plug.curves[car.kind].hours(car.soc, target_soc)
        stay_h += self.world.case.charging.handling_min / 60
        yield self.env.timeout(stay_h)
        station.leave(plug, stay_h)
        self.log.charged_at_station(self.errand, plug, start_h, self.env.now)
        car.soc = target_soc

    def give_up(self) -> None:
        """The trip is lost. Where no station was in reach, roadside help restores the reserve."""
        self.log.went_without(self.errand)
        if not self.errand.tried and self.car.soc < self.fleet.reserve_soc:
            self.log.rescue_kwh += (self.fleet.reserve_soc - self.car.soc) * self.car.battery_kwh
            self.car.soc = self.fleet.reserve_soc

    def charge_anywhere(self, need_h: float, zone: int, target_soc: float) -> Process[bool]:
        """The paper's driver: no trip to a station, no queue, full power and no loss."""
        hours = (target_soc - self.car.soc) * self.car.battery_kwh / self.car.max_kw
        yield self.charge_steadily(need_h, hours, target_soc, at_home=False)
        return True

    def charge_at_home(self, home_h: float) -> Process[None]:
        car, fleet, efficiency = self.car, self.fleet, self.world.case.charging.efficiency
        soc_per_h = min(fleet.home_kw, car.max_kw) * efficiency / car.battery_kwh
        target_soc = min(fleet.home_target_soc, car.soc + soc_per_h * fleet.home_stay_h)
        hours = (target_soc - car.soc) / soc_per_h
        yield self.charge_steadily(home_h, hours, target_soc, at_home=True)

    def charge_steadily(
        self, from_h: float, hours: float, target_soc: float, *, at_home: bool
    ) -> simpy.Event:
        now = self.env.now
        delay_h = from_h - now if from_h > now else 0.0
        self.log.charged_steadily(now + delay_h, now + (delay_h + hours), target_soc, at_home)
        self.car.soc = target_soc
        return self.env.timeout(delay_h + hours)
