"""What every list of stations is read into."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

Level = Literal["level 1", "AC", "DC", "unknown"]
MOST_PLUG_KW = 10_000


class Outcome(StrEnum):
    """What becomes of a row. The first reason that holds is given."""

    COUNTED = "counted"
    OTHER_FUEL = "other fuel"
    REPEATED = "repeated"
    UNREADABLE = "unreadable"
    TOO_FAR = "too far"
    OUTSIDE = "outside the grid's area"
    CLOSED = "closed"
    PRIVATE = "private"
    NO_PLUGS = "no plugs"
    RARE_CONNECTOR = "rare connector"
    SLOW = "slow"


class Plugs(NamedTuple):
    """Some that are alike. Each charges one car at a time, however many connectors it has."""

    number: int
    level: Level
    kw: float | None = None  # as the list states it
    is_common: bool = True  # it has a connector that most cars take


@dataclass(frozen=True, slots=True)
class Station:
    line: str  # its place in the file
    name: str
    xy: tuple[float, float]  # NaN where only the bus is given
    plugs: tuple[Plugs, ...] = ()
    left_out: Outcome | None = None  # for what the list itself says
    reason: str = ""
    connection_kw: float = math.inf
    bus: str = ""
    doubts: tuple[str, ...] = ()  # each completes "Counted in full, though ..."

    @property
    def plug_count(self) -> int:
        return sum(plugs.number for plugs in self.plugs)


@dataclass(frozen=True, eq=False)
class StationList:
    format: str
    rows: list[Station]
    geographic: bool = True
    notes: tuple[str, ...] = ()
