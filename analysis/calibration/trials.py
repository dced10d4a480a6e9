"""The log that a fleet would leave, once it has settled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from evsite.analysis.calibration.samples import FIRST_MONDAY
from evsite.inputs.arrays import Floats
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S
from evsite.inputs.readers.series.logs.charges import Charges
from evsite.inputs.schema.drivers import Fleet

if TYPE_CHECKING:
    import pandas as pd

# Gives the tables of a fleet, with or without `[travel]`, and the same draws at every call.
Simulate = Callable[[Fleet, bool], dict[str, "pd.DataFrame"]]

SETTLING_DAYS = 7  # left out, while the first day's SOC still shows
_SAME_MOMENT_H = 1e-6


@dataclass(frozen=True)
class Trial:
    simulate: Simulate
    drivers: int
    days: int

    @property
    def driver_days(self) -> int:
        return self.drivers * (self.days - SETTLING_DAYS)

    def at_stations(self, fleet: Fleet, *, travel: bool = False) -> tuple[Charges, list[str]]:
        """With no plan. Also gives each charge's vehicle."""
        rows = self._settled(self._tables(fleet, travel)["sessions"], "start_h")
        names = ("start_h", "end_h", "energy_kwh", "soc_start", "soc_end")
        return _charges(*(rows[name].to_numpy(float) for name in names)), list(rows["vehicle"])

    def parked(self, fleet: Fleet) -> Charges:
        """A stay lasts until the car leaves, as in a log."""
        import pandas as pd

        tables = self._tables(fleet, True)
        rows = pd.merge_asof(
            self._settled(tables["parked"], "arrive_h").sort_values("arrive_h", kind="stable"),
            tables["trips"][["driver", "arrive_h", "soc_end"]].sort_values("arrive_h"),
            on="arrive_h",
            by="driver",
            tolerance=_SAME_MOMENT_H,
            direction="nearest",
        )
        names = ("arrive_h", "leave_h", "energy_kwh", "soc_end")
        arrive_h, leave_h, energy_kwh, soc = (rows[name].to_numpy(float) for name in names)
        sizes_kwh = {car.name: car.battery_kwh for car in fleet.vehicles}
        battery_kwh = tables["drivers"]["vehicle"].map(sizes_kwh).to_numpy(float)[rows["driver"]]
        return _charges(arrive_h, leave_h, energy_kwh, soc, soc + energy_kwh / battery_kwh)

    def _tables(self, fleet: Fleet, travel: bool) -> dict[str, "pd.DataFrame"]:
        changes = {"size": self.drivers, "days": self.days, "first_weekday": "monday"}
        traced = {"traced_drivers": self.drivers}
        return self.simulate(fleet.model_copy(update=changes | traced), travel)

    def _settled(self, table: "pd.DataFrame", time: str) -> "pd.DataFrame":
        return table[table[time].between(24 * SETTLING_DAYS, 24 * self.days)]


def _charges(
    start_h: Floats, end_h: Floats, energy_kwh: Floats, soc_start: Floats, soc_end: Floats
) -> Charges:
    start_s = (start_h * HOUR_S).astype(np.int64) + FIRST_MONDAY * DAY_S
    unknown, no_plug = np.full(len(start_s), np.nan), np.full(len(start_s), -1)
    stay_h = end_h - start_h
    return Charges(start_s, energy_kwh, stay_h, soc_start, soc_end, unknown, unknown, no_plug)
