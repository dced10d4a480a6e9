"""The needs of one simulation, recorded so that other stations can be tried on them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from evsite.agents.seeking import ROW_TYPE
from evsite.inputs.types.town import AWAY

if TYPE_CHECKING:
    from evsite.sim.model import Simulation

Records = NDArray[Any]

NEED = np.dtype(
    [
        *((name, np.int32) for name in ("driver", "kind", "group", "sees_queues")),
        ("origin", np.int32),  # a row of `Places`: a zone, or a site
        ("district", np.int32),  # of the trip's other end, or `AWAY`
        *((name, np.float64) for name in ("need_h", "soc", "target_soc", "range_km", "km_left")),
        ("draw", np.float64),
    ]
)


@dataclass(frozen=True, eq=False)
class Needs:
    rows: Records  # of `NEED`, in order of time
    drivers: int
    days: int

    @classmethod
    def of(cls, model: "Simulation") -> "Needs":
        setup, layout = model.setup, model.setup.layout
        assert layout is not None and model.need_rows is not None
        seen = np.frombuffer(model.need_rows, ROW_TYPE)
        rows, names = np.empty(len(seen), NEED), [group.name for group in model.groups]
        for name in ("driver", "need_h", "soc", "target_soc", "range_km", "km_left", "draw"):
            rows[name] = seen[name]
        traits = [
            (driver.car.kind, names.index(driver.group), driver.errand.need.sees_queues)
            for driver in model.drivers
        ]
        by_need = np.reshape(traits, (-1, 3))[seen["driver"]]
        rows["kind"], rows["group"], rows["sees_queues"] = by_need.T
        site_rows = np.append(len(layout.places.zones) + layout.open_sites, 0)
        last = seen["last_station"]
        rows["origin"] = np.where(last < 0, seen["zone"], site_rows[last])
        distances = layout.town and layout.town.distances
        rows["district"] = np.append(distances.district if distances else [], AWAY)[seen["to_zone"]]
        return cls(rows, setup.size, setup.days)
