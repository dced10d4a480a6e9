"""What all drivers do at a station: drive, queue, charge, leave. The logbook takes the rows."""

from math import inf
from typing import TypeVar

import mesa

from evsite.agents.car import Car
from evsite.agents.errand import Errand
from evsite.agents.logbook import Logbook
from evsite.agents.seeking import pack_need
from evsite.agents.track import Spell, Spot, State, Supply, Track
from evsite.agents.world import Plug, Process, Stop, World
from evsite.inputs.arrays import Floats
from evsite.inputs.types.charging import IDEAL, ChargeCurve, lead_h

# A car that comes home this soon after the timer's hour does not wait for the next day's.
TIMER_WINDOW_H = 6

Hours = TypeVar("Hours", float, Floats)


class Driver(mesa.Agent):  # type: ignore[misc]
    """`soc`, `state`, `zone` and `station` are as at the model's `time_h`."""

    errand: Errand
    log: Logbook

    def __init__(self, model: mesa.Model, world: World, number: int, group: str, car: Car) -> None:
        super().__init__(model)
        self.world, self.env, self.fleet = world, world.env, world.case.fleet
        self.number, self.group, self.car = number, group, car
        self.track: Track | None = None

    def seek_charge(self) -> Process[bool]:
        """Once the errand has begun: try stations until one has a plug in time, or none is left."""
        if (rows := self.world.need_rows) is not None:
            rows += pack_need(self.errand)
        while station := self.errand.choose_station():
            yield from self.drive_to(station)
            if plug := (yield from self.queue_at(station)):
                yield from self.fill_up(station, plug, self.errand.need.target_soc)
                return True
        self.give_up()
        return False

    def drive_to(self, station: Stop) -> Process[None]:
        minutes, km = self.errand.route_to(station)
        self.car.drive(km)
        if track := self.track:
            now_h, there = self.env.now, Spot(track.spot.zone, station.bus)
            track.add("driving", now_h, now_h + minutes / 60, self.car.soc, there)
        yield self.env.timeout(minutes / 60)
        self.errand.arrive(station, minutes, km)

    def queue_at(self, station: Stop) -> Process[Plug | None]:
        if self.track:
            self.track.add("waiting", self.env.now, inf, self.car.soc)
        patience_h = self.world.case.choice.patience_min / 60
        plug = yield from station.wait_for_plug(self.car.max_kw, patience_h)
        self.errand.remember_wait(station)
        return plug

    def fill_up(self, station: Stop, plug: Plug, target_soc: float) -> Process[None]:
        car, start_h, curve = self.car, self.env.now, plug.curves[self.car.kind]
        stay_h = curve.hours(car.soc, target_soc) + self.world.idle_h
        if self.track:
            charging = self.world.case.charging
            drawn_kwh = car.battery_kwh / charging.efficiency
            supply = Supply("station", curve, drawn_kwh, lead_h(self.fleet, charging))
            self.track.add("charging", start_h, start_h + stay_h, target_soc, supply=supply)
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
        if self.track:
            self.track.add("parked", self.env.now, self.env.now, self.car.soc)

    def charge_unhindered(self, start_h: float, target_soc: float, place: str) -> float:
        """With no drive to a station, no queue, full power and no loss. Gives the hours."""
        car, vehicle = self.car, self.world.vehicles[self.car.kind]
        hours = (target_soc - car.soc) * car.battery_kwh / (vehicle.mean_kw or car.max_kw)
        hours += (self.fleet.idle_min or 0.0) / 60
        if self.track:
            supply = Supply(place, ChargeCurve.of(vehicle, inf, IDEAL), car.battery_kwh)
            self.track.add("charging", start_h, start_h + hours, target_soc, supply=supply)
        return hours

    def show_slow_charge(self, start_h: float, hours: float, soc: float, place: str) -> None:
        if self.track and hours > 0:
            curve = ChargeCurve((soc - self.car.soc) / hours, 1.0, 2.0)
            supply = Supply(
                place, curve, self.car.battery_kwh / self.world.case.charging.efficiency
            )
            self.track.add("charging", start_h, start_h + hours, soc, supply=supply)

    @property
    def spell(self) -> Spell:
        """The last that has begun. It may be over."""
        assert self.track is not None
        return self.track.at(self.model.time_h)

    @property
    def soc(self) -> float:
        return self.spell.soc(self.model.time_h)

    @property
    def state(self) -> State:
        spell = self.spell
        return spell.state if self.model.time_h < spell.end_h else "parked"

    @property
    def zone(self) -> str | None:
        """On a trip, and at a station on the way, the zone that the car was last in."""
        spell = self.spell
        return (spell.origin if self.model.time_h < spell.end_h else spell.destination).zone

    @property
    def station(self) -> str | None:
        """The bus of the station at which the car waits or charges."""
        return self.spell.origin.station if self.state in ("waiting", "charging") else None


def timer_wait_h(arrival_h: Hours, timer_h: float) -> Hours:
    """How long a plug at home waits, for one arrival or for many."""
    wait_h = (timer_h - arrival_h) % 24
    return wait_h * (wait_h <= 24 - TIMER_WINDOW_H)
