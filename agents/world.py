"""What drivers need of the world that they live in. `evsite.sim` provides it."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from struct import Struct
from typing import Any, NamedTuple, Protocol

import simpy

from evsite.agents.car import ChargeCurve
from evsite.agents.choice import ChoiceRule
from evsite.agents.need import Station
from evsite.agents.timing import ChargingRule
from evsite.inputs.case import Case

Process = Generator[simpy.Event, Any, None]

OUTCOMES = ("charged", "gave_up", "stranded")
CHARGED, GAVE_UP, STRANDED = range(3)
NEED_FIELDS = ("driver", "need_h", "start_h", "end_h", "soc_start", "soc_end")
VISIT_FIELDS = ("zone", "station", "plug", "arrival_h", "travel_min", "wait_min", "detour_km")
# Rows are packed as they happen: millions of tuples would cost ten times the memory.
CHARGE_ROW = Struct(f"{len(NEED_FIELDS)}d")
VISIT_ROW = Struct(f"{len(NEED_FIELDS) + len(VISIT_FIELDS) + 1}d")


class Plug(NamedTuple):
    kw: float
    number: int
    curves: list[ChargeCurve]  # by kind of car


class Stop(Station, Protocol):
    """A station, as a driver uses it."""

    def join(self) -> simpy.Event: ...

    def wait_for_plug(self, turn: simpy.Event, patience_h: float) -> Process: ...

    def take_plug(self, car_kw: float) -> Plug: ...

    def leave(self, turn: simpy.Event, plug: Plug, stay_h: float) -> None: ...


class Routes(NamedTuple):
    """From one zone or station to each station."""

    travel_min: list[float]
    distance_km: list[float]
    connected: list[Stop]
    farthest_km: float  # of those that are connected


@dataclass(frozen=True, eq=False)
class Network:
    stations: Sequence[Stop]
    zones: tuple[str, ...]
    from_zone: list[Routes]
    from_station: list[Routes]
    live_wait_min: list[float]  # by station; the stations keep it up to date
    min_per_kwh: list[list[float]]  # by kind of car and station


@dataclass(frozen=True, eq=False)
class World:
    case: Case
    env: simpy.Environment
    choice: ChoiceRule
    charging: ChargingRule
    fallback: ChargingRule  # for a stop that the battery forces, whatever `charging` would say
    network: Network | None  # None: a plug is wherever a driver needs one
    rows: bytearray
    home_rows: bytearray
