"""A need as it stands when the driver sets out, before any station has had a say."""

from math import inf
from struct import Struct

import numpy as np

from evsite.agents.errand import Errand

FIELDS = {
    "driver": "q",
    "zone": "q",
    "to_zone": "q",  # `AWAY` where the trip has no other end on the map
    "last_station": "q",  # of this trip, from which the driver goes on; or -1
    "need_h": "d",
    "soc": "d",
    "target_soc": "d",
    "range_km": "d",
    "km_left": "d",  # inf unless the stop must see the car to the trip's end
    "first_draw": "d",  # for the first two choices
    "second_draw": "d",
}
ROW, ROW_TYPE = Struct("".join(FIELDS.values())), np.dtype(list(FIELDS.items()))


def pack_need(errand: Errand) -> bytes:
    need, car, (to_zone, last_station, km_left) = errand.need, errand.need.car, errand.course
    return ROW.pack(
        need.driver, errand.zone, to_zone, last_station, errand.need_h,
        car.soc, need.target_soc, car.range_km, inf if km_left is None else km_left,
        *need._next_draws(),
    )  # fmt: skip
