"""A driver's year: drive, queue, charge, go home."""

from collections.abc import Generator, Iterator
from math import nan
from typing import Any

import mesa
import simpy

from evsite.agents.car import Car
from evsite.agents.days import Day
from evsite.agents.need import Need
from evsite.agents.world import (
    CHARGE_ROW,
    CHARGED,
    GAVE_UP,
    STRANDED,
    VISIT_ROW,
    Process,
    Routes,
    Stop,
    World,
)
from evsite.inputs.errors import InputError

# Gives whether the car was charged.
Charge = Generator[simpy.Event, Any, bool]


class Driver(mesa.Agent):  # type: ignore[misc]
    def __init__(
        self,
        model: mesa.Model,
        world: World,
        number: int,
        car: Car,
        *,
        sees_queues: bool,
        home_zone: int | None,
    ) -> None:
        super().__init__(model)
        self.world, self.number, self.car, self.home_zone = world, number, car, home_zone
        self.initial_soc, self.rescue_kwh, self.cancelled_km = car.soc, 0.0, 0.0
        need = self.need = Need()
        need.driver, need.car, need.sees_queues = number, car, sees_queues
        if network := world.network:
            need.min_per_kwh = network.min_per_kwh[car.kind]
            remembered = [0.0] * len(network.stations)
            need.expected_wait_min = network.live_wait_min if sees_queues else remembered

    def live(self, days: Iterator[Day]) -> Process:
        """One process for each driver, so that no one is ever in two places."""
        world, car = self.world, self.car
        env, rule, fleet = world.env, world.charging.target_soc, world.case.fleet
        charge = self.visit_stations if world.network else self.charge_anywhere
        for km, need_h, zone, home_h, target_draw, choice_draw, spare_draw in days:
            self.need._start_day(choice_draw, spare_draw)
            target_soc, served = rule(car, km, target_draw), True
            if target_soc is not None and not target_soc <= car.soc:
                if not target_soc <= 1:
                    raise self.broken_rule("fleet.charging_rule", f"the SOC {target_soc!r}")
                served = yield from charge(need_h, zone, target_soc)
            while served and km > car.soc * car.range_km + 1e-9:
                leg_km = self.drive_down_to_reserve(km)
                km, need_h = km - leg_km, max(need_h, env.now) + leg_km / fleet.trip_speed_kmh
                target_soc = world.fallback.target_soc(car, km, self.need.random())
                served = yield from charge(need_h, zone, target_soc or 1.0)
            if served:
                car.drive(km)
            else:
                self.cancelled_km += km - self.drive_down_to_reserve(km)
            if self.home_zone is not None and car.soc < fleet.home_target_soc:
                yield from self.charge_at_home(home_h)

    def drive_down_to_reserve(self, most_km: float) -> float:
        spare_soc = max(self.car.soc - self.world.case.fleet.reserve_soc, 0)
        km = min(most_km, spare_soc * self.car.range_km)
        self.car.drive(km)
        return km

    def charge_anywhere(self, need_h: float, zone: int, target_soc: float) -> Charge:
        """The paper's driver: no trip to a station, no queue, full power and no loss."""
        car = self.car
        hours = (target_soc - car.soc) * car.battery_kwh / car.max_kw
        yield self.charge_steadily(self.world.rows, need_h, hours, target_soc)
        return True

    def charge_at_home(self, home_h: float) -> Process:
        car, case = self.car, self.world.case
        soc_per_h = min(case.fleet.home_kw, car.max_kw) * case.charging.efficiency / car.battery_kwh
        target_soc = min(case.fleet.home_target_soc, car.soc + soc_per_h * case.fleet.home_stay_h)
        hours = (target_soc - car.soc) / soc_per_h
        yield self.charge_steadily(self.world.home_rows, home_h, hours, target_soc)

    def charge_steadily(
        self, rows: bytearray, from_h: float, hours: float, target_soc: float
    ) -> simpy.Event:
        env, car = self.world.env, self.car
        now = env.now
        delay_h = from_h - now if from_h > now else 0.0
        start_h, end_h = now + delay_h, now + (delay_h + hours)
        rows += CHARGE_ROW.pack(self.number, start_h, start_h, end_h, car.soc, target_soc)
        car.soc = target_soc
        return env.timeout(delay_h + hours)

    def visit_stations(self, need_h: float, zone: int, target_soc: float) -> Charge:
        """Try stations until one has a plug in time, patience runs out, or none is in reach."""
        world, car, need = self.world, self.car, self.need
        env, network, settings = world.env, world.network, world.case.choice
        assert network is not None
        if need_h > env.now:
            yield env.timeout(need_h - env.now)
        need_h, need.zone, need.target_soc = env.now, network.zones[zone], target_soc
        routes, outcome = network.from_zone[zone], STRANDED
        tried: list[Stop] = []
        index = plug_number = -1
        arrival_h = start_h = end_h = nan
        travel_min = detour_km = 0.0
        while len(tried) < settings.attempts and (station := self.choose(routes, tried)):
            index, outcome = station.index, GAVE_UP
            yield env.timeout(routes.travel_min[index] / 60)
            car.drive(routes.distance_km[index])
            detour_km += routes.distance_km[index]
            arrival_h = env.now
            if not tried:
                travel_min, first_arrival_h = routes.travel_min[index], arrival_h
            turn = station.join()
            if not turn.triggered:
                yield from station.wait_for_plug(turn, settings.patience_min / 60)
            if not need.sees_queues:
                self.remember_wait(index, (env.now - arrival_h) * 60)
            if turn.triggered:
                outcome = CHARGED
                break
            tried.append(station)
            routes = network.from_station[index]
        soc_start = car.soc
        wait_min = 0.0 if outcome == STRANDED else (env.now - first_arrival_h) * 60
        if station and outcome == CHARGED:
            plug, start_h = station.take_plug(car.max_kw), env.now
            stay_h = plug.curves[car.kind].hours(soc_start, target_soc)
            stay_h += world.case.charging.handling_min / 60
            yield env.timeout(stay_h)
            station.leave(turn, plug, stay_h)
            car.soc, plug_number, end_h = target_soc, plug.number, env.now
        world.rows.extend(
            VISIT_ROW.pack(
                *(self.number, need_h, start_h, end_h, soc_start, car.soc),
                *(zone, index, plug_number, arrival_h, travel_min, wait_min, detour_km, outcome),
            )
        )
        if outcome == STRANDED:
            self.call_rescue()
        return outcome == CHARGED

    def choose(self, routes: Routes, tried: list[Stop]) -> Stop | None:
        car, need, stations = self.car, self.need, routes.connected
        range_km = car.soc * car.range_km
        if tried or range_km < routes.farthest_km:
            near = routes.distance_km
            stations = [s for s in stations if near[s.index] <= range_km and s not in tried]
        if not stations:
            return None
        need.time_h, need.travel_min = self.world.env.now, routes.travel_min
        need.energy_kwh = (need.target_soc - car.soc) * car.battery_kwh
        chosen = self.world.choice.choose(need, stations)
        if chosen not in stations:
            raise self.broken_rule("choice.model", f"{chosen!r}, not one of the stations offered")
        return chosen

    def remember_wait(self, index: int, wait_min: float) -> None:
        """Old waits fade, or one bad day would put a driver off a station for good."""
        settings, need = self.world.case.choice, self.need
        waits = need.expected_wait_min
        if wait_min or any(waits):
            kept = settings.memory_share
            waits = need.expected_wait_min = [wait * kept for wait in waits]
            waits[index] += settings.learning_rate * (wait_min - waits[index])

    def call_rescue(self) -> None:
        """Roadside help brings the battery back to the reserve; the day's trip is lost."""
        car, reserve_soc = self.car, self.world.case.fleet.reserve_soc
        if car.soc < reserve_soc:
            self.rescue_kwh += (reserve_soc - car.soc) * car.battery_kwh
            car.soc = reserve_soc

    def broken_rule(self, key: str, answer: str) -> InputError:
        return InputError(f"{self.world.case.path}: {key}: the rule gave {answer}")
