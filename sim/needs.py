"""The needs of one simulation, recorded so that other stations can be tried on them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evsite.agents.seeking import ROW_TYPE
from evsite.inputs.types.town import AWAY

if TYPE_CHECKING:
    from evsite.sim.model import Simulation

Records = NDArray[Any]

AS_SEEN = ("need_h", "soc", "target_soc", "range_km", "km_left", "first_draw", "second_draw")
NEED = np.dtype(
    [
        *((name, np.int32) for name in ("driver", "kind", "group", "sees_queues")),
        ("origin", np.int32),  # a row of `Places`: a zone, or a site
        ("district", np.int32),  # of the trip's other end, or `AWAY`
        *((name, np.float64) for name in AS_SEEN),
        ("following", np.int32),  # the same driver's next need; the last is its own
        ("was_lost", np.int32),  # so the later needs already show what came of that
    ]
)


@dataclass(frozen=True, eq=False)
class Needs:
    rows: Records  # of `NEED`, in order of time
    drivers: int
    days: int

    def first(self, days: int | None) -> "Needs":
        """Those of so many days, or else all."""
        if days is None:
            return self
        rows = self.rows[: self.rows["need_h"].searchsorted(24 * days)].copy()
        is_last = rows["following"] >= len(rows)
        rows["following"][is_last] = np.flatnonzero(is_last)
        return Needs(rows, self.drivers, days)

    @classmethod
    def of(cls, model: "Simulation", sessions: pd.DataFrame) -> "Needs":
        setup, layout = model.setup, model.setup.layout
        assert layout is not None and model.need_rows is not None
        seen = np.frombuffer(model.need_rows, ROW_TYPE)
        rows, names = np.empty(len(seen), NEED), [group.name for group in model.groups]
        for name in ("driver", *AS_SEEN):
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
        order = np.lexsort((seen["driver"], seen["need_h"]))  # that of the sessions
        rows["was_lost"][order] = sessions["outcome"] != "charged"
        numbers = pd.Series(np.arange(len(seen)))
        rows["following"] = numbers.groupby(seen["driver"]).shift(-1).fillna(numbers)
        return cls(rows, setup.size, setup.days)
