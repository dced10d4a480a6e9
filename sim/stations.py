"""A station: plugs of different power behind one first-come queue."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import simpy

from evsite.agents.world import Network, Onward, Plug, Process, Routes, Stop
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.groups import vehicles_of
from evsite.inputs.types.charging import ChargeCurve
from evsite.inputs.types.inputs import Inputs
from evsite.inputs.types.sites import Sites
from evsite.inputs.types.town import Places, Town

FIRST_GUESS_STAY_MIN = 30.0
# The weight of the latest stay in a station's running mean.
STAY_MEMORY = 0.02


@dataclass(frozen=True, eq=False)
class Layout:
    """The stations of one period."""

    places: Places
    sites: Sites
    period: int  # counted from 0
    plugs: Ints  # by site and charger
    town: Town | None = None

    @classmethod
    def of(cls, inputs: Inputs, plugs: Ints, period: int) -> "Layout":
        """`plugs` are those of all periods."""
        assert inputs.places is not None
        return cls(inputs.places, inputs.sites, period, plugs[period], inputs.town)

    @property
    def open_sites(self) -> Ints:
        return np.flatnonzero(self.plugs.sum(axis=1))


class ChargingStation:
    """Not a `simpy.Resource`, whose two events for every car would take a fifth of the time."""

    def __init__(
        self,
        env: simpy.Environment,
        plugs: Sequence[Plug],
        live_waits_min: list[float],
        index: int = 0,
        bus: str = "",
        price_per_kwh: float = 0.0,
    ) -> None:
        self.index, self.bus, self.plugs, self.price_per_kwh = index, bus, len(plugs), price_per_kwh
        self.all_plugs, self._free = list(plugs), sorted(plugs)
        self._env, self._queue = env, deque[simpy.Event]()
        self._live_wait_min, self._stay_min, self._cars = live_waits_min, FIRST_GUESS_STAY_MIN, 0

    def __repr__(self) -> str:
        return f"Station(bus={self.bus!r}, plugs={self.plugs})"

    @property
    def waiting(self) -> int:
        return len(self._queue)

    def wait_for_plug(self, car_kw: float, patience_h: float) -> Process[Plug | None]:
        """The weakest free plug that gives the car all it can take, or else the strongest."""
        self._count_cars(1)
        if self._cars > self.plugs:
            self._queue.append(turn := self._env.event())
            yield turn | self._env.timeout(patience_h)
            if not turn.triggered:
                self._queue.remove(turn)
                self._count_cars(-1)
                return None
        return self._free.pop(bisect_left(self._free, (car_kw,), hi=len(self._free) - 1))

    def leave(self, plug: Plug, stay_h: float) -> None:
        insort(self._free, plug)
        self._stay_min = running_stay_min(self._stay_min, stay_h)
        self._count_cars(-1)
        if self._queue:
            self._queue.popleft().succeed()

    def _count_cars(self, change: int) -> None:
        self._cars += change
        self._live_wait_min[self.index] = live_wait_min(self._cars, self.plugs, self._stay_min)


def running_stay_min(stay_min: float, latest_h: float) -> float:
    return stay_min + STAY_MEMORY * (latest_h * 60 - stay_min)


def live_wait_min(cars: int, plugs: int, stay_min: float) -> float:
    """A newcomer waits for one departure more than there are cars in the queue."""
    ahead = cars - plugs + 1
    return ahead * stay_min / plugs if ahead > 0 else 0.0


def min_per_kwh(plugs: Ints, charger_kw: Floats, car_kw: Floats) -> Floats:
    """On the average plug, by kind of car and station. `plugs` are by station and charger."""
    return np.asarray(60 / np.minimum.outer(car_kw, charger_kw) @ plugs.T / plugs.sum(axis=1))


def build_stations(env: simpy.Environment, case: Case, layout: Layout) -> list[ChargingStation]:
    chargers, sites, live = case.stations.chargers, layout.sites, [0.0] * len(layout.open_sites)
    cars = vehicles_of(case)
    curves = [[ChargeCurve.of(car, c.kw, case.charging) for car in cars] for c in chargers]
    stations = []
    for index, site in enumerate(layout.open_sites):
        kinds = np.repeat(np.arange(len(chargers)), layout.plugs[site])
        plugs = [Plug(chargers[kind].kw, number, curves[kind]) for number, kind in enumerate(kinds)]
        price = float(sites.price_per_kwh[site])
        stations.append(ChargingStation(env, plugs, live, index, sites.buses[site], price))
    return stations


def connect(stations: list[ChargingStation], case: Case, layout: Layout) -> Network:
    places, open_sites = layout.places, layout.open_sites

    def routes(origin: int) -> Routes:
        minutes, km = places.travel_min[origin, open_sites], places.distance_km[origin, open_sites]
        connected: list[Stop] = [s for s in stations if np.isfinite(minutes[s.index])]
        farthest_km = float(km[np.isfinite(minutes)].max(initial=0))
        return Routes(minutes.tolist(), km.tolist(), connected, farthest_km)

    charger_kw = np.array([charger.kw for charger in case.stations.chargers])
    car_kw, onward = np.array([car.max_kw for car in vehicles_of(case)]), []
    if distances := layout.town and layout.town.distances:
        rows = len(places.zones) + open_sites
        ways = distances.travel_min[rows].T.tolist(), distances.distance_km[rows].T.tolist()
        onward = list(map(Onward, *ways))
    return Network(
        stations=stations,
        zones=places.zones,
        from_zone=[routes(zone) for zone in range(len(places.zones))],
        from_station=[routes(len(places.zones) + site) for site in open_sites],
        live_wait_min=stations[0]._live_wait_min if stations else [],
        min_per_kwh=min_per_kwh(layout.plugs[open_sites], charger_kw, car_kw).tolist(),
        onward=onward,
    )
