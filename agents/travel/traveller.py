"""The year of a driver with a home: trip after trip, a plug where the car stands, and a station
when the day needs one. Only a station takes the SimPy clock. All else is arithmetic."""

from dataclasses import replace
from math import inf

import mesa

from evsite.agents.car import Car
from evsite.agents.driver import Driver, timer_wait_h
from evsite.agents.track import Spot, Track
from evsite.agents.travel.detour import Detour
from evsite.agents.travel.foresight import LAST_DROP_SOC
from evsite.agents.travel.itineraries import Itineraries
from evsite.agents.travel.journal import TIMES_ROW, Journal
from evsite.agents.travel.trip import BRIEF, COMES_IN, NO_STATION, ON_MAP, Trip, trip_at
from evsite.agents.world import Process, Stop, World
from evsite.inputs.types.diaries import HOME, PLACES
from evsite.inputs.types.town import AWAY, AWAY_NAME

ROUNDING_SOC = 1e-7


class Traveller(Driver):
    errand: Detour
    log: Journal

    def __init__(
        self, model: mesa.Model, world: World, number: int, group: str, car: Car, sees_queues: bool
    ) -> None:
        super().__init__(model, world, number, group, car)
        self.errand = Detour(world, number, car, sees_queues)
        self.now_h = -inf  # the driver's own time, which runs ahead of the clock
        self.is_short = False  # a need went unserved, so today the car cannot make up for it
        self.km_left = self.hours_left = 0.0  # of the trip in hand
        self.last_stop: Stop | None = None

    def settle(self, packed: bytes, home: int) -> None:
        """Drive some weeks off the record. The SOC that they leave is the first day's."""
        world, car, (low_soc, high_soc) = self.world, self.car, self.fleet.initial_soc
        self.world = replace(world, network=None, rows=bytearray(), parked_rows=bytearray())
        self.log = Journal(self.world, self.number, car, is_traced=False)
        for _ in self.follow(packed if low_soc < high_soc else b""):
            raise AssertionError("with no stations there is nothing to wait for")
        car.soc, car.driven_km = min(max(car.soc, low_soc), high_soc), 0.0
        self.world, self.now_h = world, 0.0
        self.log = Journal(world, self.number, car, self.number < self.fleet.traced_drivers)
        if world.is_watched:
            self.track = Track(car.soc, self._spot(home).zone)

    def live(self, itineraries: Itineraries, row: int) -> Process[None]:
        for date in itineraries.first_dates:
            if 24 * date > self.env.now:  # or the whole year's trips would be in memory at once
                yield self.env.timeout(24 * date - self.env.now)
            yield from self.follow(itineraries.next_part(row))

    def follow(self, packed: bytes) -> Process[None]:
        car, log, track, now_h, late_h = self.car, self.log, self.track, self.now_h, 0.0
        is_traced, times, pack = log.is_traced, log.times, TIMES_ROW.pack
        log.planned += [packed] * is_traced
        for number, brief in enumerate(BRIEF.iter_unpack(packed)):
            depart_h, hours, km, used_soc, alert_soc, plug_in_soc, ends_day = brief
            depart_h += late_h
            if depart_h < now_h:
                late_h, depart_h = late_h + now_h - depart_h, now_h
            if (soc := car.soc) >= alert_soc:
                car.soc, now_h = soc - used_soc, depart_h + hours
                car.driven_km += km
                log.used_soc += used_soc
                if track:
                    there = self._spot(trip_at(packed, number).to_zone)
                    track.add("driving", depart_h, now_h, car.soc, there)
            else:
                now_h = yield from self.make_trip(trip_at(packed, number), depart_h)
                late_h += max(now_h - depart_h - hours, 0.0)
            if is_traced:
                times += pack(depart_h, now_h, soc, car.soc)
            if ends_day:
                late_h, self.is_short = 0.0, False
            if car.soc < plug_in_soc:
                self.plug_in(trip_at(packed, number), now_h, late_h)
        self.now_h = now_h

    def plug_in(self, trip: Trip, arrive_h: float, late_h: float) -> None:
        """The car leaves on time, with whatever it has by then."""
        car, fleet, start_h, leave_h = self.car, self.fleet, arrive_h, trip.next_depart_h + late_h
        if trip.to_place == HOME and fleet.home_timer_h is not None:
            start_h += timer_wait_h(arrive_h, fleet.home_timer_h)
        if start_h >= leave_h or car.soc > trip.parked_target_soc - ROUNDING_SOC:
            return
        plug_kw = (fleet.home_kw, fleet.work_kw, fleet.destination_kw)[trip.to_place]
        kw = min(plug_kw, self.world.vehicles[car.kind].max_ac_kw, car.max_kw)
        soc_per_h = kw * self.world.case.charging.efficiency / car.battery_kwh
        soc = min(trip.parked_target_soc, car.soc + soc_per_h * (leave_h - start_h))
        end_h = min(start_h + (soc - car.soc) / soc_per_h, leave_h)
        self.log.charged_parked(trip, arrive_h, start_h, end_h, leave_h, soc)
        if self.track:
            self.show_slow_charge(start_h, end_h - start_h, soc, self._counts_as(trip))
        car.soc, self.is_short = soc, False

    def make_trip(self, trip: Trip, depart_h: float) -> Process[float]:
        """One that may need a charge. Gives the time of arrival."""
        car, log = self.car, self.log
        soc, km, cancelled_km = car.soc, car.driven_km, log.cancelled_km
        car.range_km, self.now_h, self.last_stop = trip.range_km, depart_h, None
        self.km_left, self.hours_left = trip.km, trip.hours
        self.errand.need._start_day(trip.choice_draw, trip.spare_draw)
        if trip.way == COMES_IN:
            self.drive_on(trip)
        if trip.way != NO_STATION:
            target_soc = self.target_now(trip)
            self.is_short = target_soc is not None and not (yield from self.stop(trip, target_soc))
        while trip.way == ON_MAP and not (self.is_short or car.can_drive(self.km_left)):
            if not self.world.network:
                self.drive(car.drive_down_to(self.fleet.reserve_soc, self.km_left), None)
            self.is_short = not (yield from self.stop(trip, self.usual_target(trip)))
        self.drive_on(trip)
        km, cancelled_km = car.driven_km - km, log.cancelled_km - cancelled_km
        log.used_soc += (used_soc := km / car.range_km)
        log.changed(km + cancelled_km - trip.km, cancelled_km, car.soc - soc + used_soc)
        return self.now_h

    def target_now(self, trip: Trip) -> float | None:
        """A rule of one's own may ask for anything, but the car must reach its next chance."""
        car, target_soc = self.car, None
        if trip.asks_rule:
            km, soc = self.km_left + trip.beyond_km, self.km_left / car.range_km + trip.beyond_soc
            car.range_km = km / soc if min(km, soc) > ROUNDING_SOC else trip.range_km
            target_soc = self.errand.target_before(km, trip.target_draw)
            car.range_km = trip.range_km
        is_enough = (target_soc or car.soc) > trip.stop_soc - ROUNDING_SOC
        return target_soc if is_enough else self.usual_target(trip)

    def usual_target(self, trip: Trip) -> float:
        """What the trips ahead need, with a margin; more, if no sure plug comes after them."""
        car, travel = self.car, self.world.case.travel
        assert travel is not None
        soc = self.km_left / car.range_km + max(trip.beyond_soc, trip.back_soc) + travel.margin_soc
        if trip.sees_plug:
            return min(soc + self.fleet.reserve_soc, 1.0)
        return self.world.fallback.target_soc(car, soc * car.range_km, trip.target_draw) or 1.0

    def stop(self, trip: Trip, target_soc: float) -> Process[bool]:
        """At a station, or with no plan just where the car is. Gives whether it charged."""
        car, errand, env = self.car, self.errand, self.env
        zones = (trip.to_zone, AWAY) if trip.way == COMES_IN else (trip.from_zone, trip.to_zone)
        if not self.world.network:
            end_h = self.now_h + self.charge_unhindered(self.now_h, target_soc, "station")
            self.log.charged_on_the_way(self.now_h, end_h, target_soc, *zones)
            car.soc, self.now_h = target_soc, end_h
            return True
        if self.now_h > env.now:
            yield env.timeout(self.now_h - env.now)
        is_too_far = trip.way == ON_MAP and not car.can_drive(self.km_left)
        errand.begin(*zones, target_soc, self.km_left if is_too_far else None)
        if self.last_stop:
            errand.go_on_from(self.last_stop)
        direct_min, direct_km = errand.direct_min, errand.direct_km
        is_served = yield from self.seek_charge()
        if errand.tried:
            self.last_stop = errand.tried[-1]
            self.km_left = max(self.km_left - direct_km + errand.direct_km, 0.0)
            hours = self.hours_left + (errand.direct_min - direct_min) / 60
            self.hours_left = max(hours, trip.hours * self.km_left / (trip.km or inf))
        self.now_h = max(self.now_h, env.now)
        return is_served

    def drive_on(self, trip: Trip) -> None:
        """To the trip's end. Off the map the car charges, but only what it needs to get back."""
        car, reserve_soc = self.car, self.fleet.reserve_soc
        least_soc = min(reserve_soc, LAST_DROP_SOC) - ROUNDING_SOC
        while self.km_left and car.soc - self.km_left / car.range_km < least_soc:
            if trip.way == ON_MAP and not self.is_short:
                break
            self.drive(car.drive_down_to(reserve_soc, self.km_left), None)
            if self.is_short:
                self.log.cancelled_km += self.km_left
                self.km_left = 0.0
            else:
                target_soc = min(self.km_left / car.range_km + trip.back_soc + reserve_soc, 1.0)
                self.now_h += self.charge_unhindered(self.now_h, target_soc, "away")
                self.log.away_kwh += (target_soc - car.soc) * car.battery_kwh
                car.soc = target_soc
        car.drive(self.km_left)
        self.drive(self.km_left, trip.to_zone)

    def drive(self, km: float, to_zone: int | None) -> None:
        """Let the time pass for km that the car has driven: to the trip's end, or short of it."""
        is_whole = to_zone is not None or km >= self.km_left
        hours = self.hours_left if is_whole else self.hours_left * km / self.km_left
        if self.track:
            there = Spot(self.track.spot.zone) if to_zone is None else self._spot(to_zone)
            self.track.add("driving", self.now_h, self.now_h + hours, self.car.soc, there)
        self.now_h += hours
        self.km_left, self.hours_left = self.km_left - km, self.hours_left - hours

    def _spot(self, zone: int) -> Spot:
        assert self.world.town is not None
        return Spot(self.world.town.zone_names[zone])

    def _counts_as(self, trip: Trip) -> str:
        assert self.world.town is not None
        return PLACES[trip.to_place] if self.world.town.is_on_grid[trip.to_zone] else AWAY_NAME
