"""What a driver has in mind while seeking a charge, and the asking of the rules."""

from math import nan

from evsite.agents.car import Car
from evsite.agents.need import Need
from evsite.agents.world import Stop, World
from evsite.inputs.errors import InputError
from evsite.inputs.types.town import AWAY


def learnt(expected_min: float, wait_min: float, learning_rate: float) -> float:
    return expected_min + learning_rate * (wait_min - expected_min)


class Errand:
    """Each driver has one, and uses it for need after need."""

    def __init__(self, world: World, driver: int, car: Car, sees_queues: bool) -> None:
        self._world, self._car = world, car
        need = self.need = Need()
        need.driver, need.car, need.sees_queues = driver, car, sees_queues
        if network := world.network:
            self._network, need.min_per_kwh = network, network.min_per_kwh[car.kind]
            remembered = [0.0] * len(network.stations)
            need.expected_wait_min = network.live_wait_min if sees_queues else remembered

    def target_before(self, km: float, draw: float) -> float | None:
        """The SOC that the charging rule wants before these km, if the car has less."""
        target_soc = self._world.charging.target_soc(self._car, km, draw)
        if target_soc is None or target_soc <= self._car.soc:
            return None
        if not target_soc <= 1:
            raise self._broken_rule("fleet.charging_rule", f"the SOC {target_soc!r}")
        return target_soc

    def target_on_the_way(self, km_left: float) -> float:
        return self._world.fallback.target_soc(self._car, km_left, self.need.random()) or 1.0

    def set_out(self, zone: int, target_soc: float) -> None:
        self.need.zone, self.need.target_soc = self._network.zones[zone], target_soc
        self.need_h, self.zone = self._world.env.now, zone
        self._routes = self._network.from_zone[zone]
        self.tried: list[Stop] = []
        self.first_arrival_h = self.arrival_h = nan
        self.first_drive_min = self.detour_min = self.detour_km = self.wait_min = 0.0

    @property
    def course(self) -> tuple[int, int, float | None]:
        """Where the trip ends, the station that it last stopped at, and the km to be seen to."""
        return AWAY, -1, None

    def choose_station(self) -> Stop | None:
        """The choice rule's pick of those in reach and not yet tried, while attempts last."""
        world, car, need, routes = self._world, self._car, self.need, self._routes
        stations, tried, range_km = routes.connected, self.tried, car.soc * car.range_km
        if tried or range_km < routes.farthest_km:
            km = routes.distance_km
            stations = [s for s in stations if km[s.index] <= range_km and s not in tried]
        if len(tried) >= world.case.choice.attempts or not (stations := self._weigh(stations)):
            return None
        need.time_h = world.env.now
        need.energy_kwh = (need.target_soc - car.soc) * car.battery_kwh
        chosen = world.choice.choose(need, stations)
        if chosen not in stations:
            raise self._broken_rule("choice.model", f"{chosen!r}, not one of the stations offered")
        return chosen  # pyright: ignore[reportReturnType]

    def _weigh(self, stations: list[Stop]) -> list[Stop]:
        """Put the driving that each station takes into the need, and give those that are of use."""
        self.need.travel_min = self._routes.travel_min
        return stations

    def route_to(self, station: Stop) -> tuple[float, float]:
        """Minutes and km from where the driver is."""
        return self._routes.travel_min[station.index], self._routes.distance_km[station.index]

    def arrive(self, station: Stop, minutes: float, km: float) -> None:
        self.arrival_h = self._world.env.now
        self._routes = self._network.from_station[station.index]
        self.detour_min += minutes
        self.detour_km += km
        if not self.tried:
            self.first_drive_min, self.first_arrival_h = minutes, self.arrival_h
        self.tried.append(station)

    def remember_wait(self, station: Stop) -> None:
        """Old waits fade, or one bad day would put a driver off a station for good."""
        need, now_h = self.need, self._world.env.now
        self.wait_min = (now_h - self.first_arrival_h) * 60  # at all stations, and between them
        if need.sees_queues:
            return
        wait_min, waits = (now_h - self.arrival_h) * 60, need.expected_wait_min
        if wait_min or any(waits):
            settings = self._world.case.choice
            kept = settings.memory_share
            waits = need.expected_wait_min = [wait * kept for wait in waits]
            waits[station.index] = learnt(waits[station.index], wait_min, settings.learning_rate)

    def _broken_rule(self, key: str, answer: str) -> InputError:
        return InputError(f"{self._world.case.path}: {key}: the rule gave {answer}")
