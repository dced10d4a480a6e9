"""One trip of an itinerary, and how trips are packed."""

from struct import Struct
from typing import NamedTuple

import numpy as np

# Where a trip meets the map, which is where its driver can use a station.
ON_MAP, LEAVES, COMES_IN, NO_STATION = range(4)


class Trip(NamedTuple):
    """All SOC is of this car, in this trip's weather."""

    depart_h: float  # as planned
    hours: float
    km: float
    used_soc: float
    alert_soc: float  # with this much at the start, the trip needs no thought
    plug_in_soc: float  # with less at the end, the driver plugs in; 0 where there is no plug
    ends_day: bool
    # The rest is read only when the driver has something to decide.
    range_km: float
    next_depart_h: float
    parked_target_soc: float
    beyond_km: float  # from the trip's end, as far as the driver looks ahead
    beyond_soc: float
    back_soc: float  # from the trip's end to the next station or sure plug
    stop_soc: float  # with less where the trip meets the map, the driver seeks a station
    target_draw: float
    choice_draw: float
    spare_draw: float
    from_zone: int
    to_zone: int
    to_place: int
    way: int
    asks_rule: bool
    sees_plug: bool  # what lies beyond ends at a sure plug


_FORMATS = "dddddd?" + "ddddd" + "fffff" + "iibb??"
ROW = np.dtype(list(zip(Trip._fields, _FORMATS, strict=True)))
WHOLE = Struct(f"={_FORMATS}")
BRIEF = Struct(f"={_FORMATS[:7]}{WHOLE.size - Struct('=' + _FORMATS[:7]).size}x")


def trip_at(packed: bytes, number: int) -> Trip:
    return tuple.__new__(Trip, WHOLE.unpack_from(packed, number * WHOLE.size))
