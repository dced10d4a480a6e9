"""All that the compiled queues read and write, as arrays. Stations are the open ones."""

from typing import Any, NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.sim.needs import Records

Record = Any  # one row of `Records`


def _fields(whole: str, real: str) -> np.dtype[Any]:
    kinds = (whole, np.int64), (real, np.float64)
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()])


GROUP = _fields(
    "is_logit attempts",
    "travel_weight wait_weight charging_weight price_weight "
    "patience_h learning_rate memory_share idle_h reserve_soc",
)
CAR = _fields("", "battery_kwh max_kw")
# `first` and `last` are the ends of the queue.
STATION = _fields("plugs cars first last", "price_per_kwh stay_min live_wait_min")
# A need that is under way. `before` and `after` are its neighbours in a queue.
ERRAND = _fields(
    "need origin tries station charger before after",
    "need_h soc km_left draw travel_min detour_min first_arrival_h arrival_h give_up_h stay_h",
)
# `late` is without those that drove too far.
TOTALS = _fields("needs lost late", "travel_min wait_min slow_h")
EVENT = _fields("code", "time_h")
NO_ONE = -1


class Scene(NamedTuple):
    needs: Records
    groups: Records
    cars: Records
    # Chargers run from the weakest to the strongest. One more curve is the car's own limit.
    charger_kw: Floats
    curves: Floats  # by kind of car, charger and field of `ChargeCurve`
    max_wait_min: float
    max_detour_min: float
    counted_from_h: float
    end_h: float
    # By origin and district. Their last column, where `AWAY` points, is 0.
    direct_min: Floats
    direct_km: Floats

    # Of the layout.
    travel_min: Floats  # by origin and station
    distance_km: Floats
    onward_min: Floats  # by district and station; the last row is 0
    onward_km: Floats
    station_origin: Ints
    min_per_kwh: Floats  # by kind of car and station

    # These change.
    stations: Records
    free_plugs: Ints  # by station and charger
    remembered_min: Floats  # by driver and station
    most_soc: Floats  # by driver: under 1 after a need that ended with no charge
    errands: Records
    tried: Ints  # by errand and try
    slots: Ints  # a stack of the errands that are free
    events: Records  # a heap
    offered: Ints  # for one choice
    weights: Floats
    totals: Records  # by group and the need's last station; one more is for those with none
    by_day: Ints  # two rows: the needs, and those that were late
