"""A car, and how quickly it charges."""

import math
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.schema.drivers import Charging, Vehicle


class Car:
    """One driver's car. A rule may read it, and must not change it."""

    __slots__ = ("battery_kwh", "driven_km", "kind", "max_kw", "name", "range_km", "soc")

    def __init__(self, vehicle: Vehicle, kind: int, soc: float) -> None:
        self.name, self.kind, self.soc = vehicle.name, kind, soc
        self.battery_kwh, self.max_kw = vehicle.battery_kwh, vehicle.max_kw
        self.range_km = vehicle.battery_kwh / vehicle.kwh_per_km  # when full
        self.driven_km = 0.0

    def drive(self, km: float) -> None:
        """Equations (35)-(37)."""
        soc = self.soc - km / self.range_km
        self.soc = soc if soc > 0 else 0.0
        self.driven_km += km

    def can_drive(self, km: float) -> bool:
        return km <= self.soc * self.range_km + 1e-9

    def drive_down_to(self, soc: float, most_km: float) -> float:
        """Gives the km driven."""
        self.drive(km := min(most_km, max(self.soc - soc, 0) * self.range_km))
        return km


class ChargeCurve(NamedTuple):
    """SOC rises steadily up to the knee; above it, power falls in a line to 0 at `zero_soc`."""

    soc_per_h: float
    knee_soc: float
    zero_soc: float

    @classmethod
    def of(cls, vehicle: Vehicle, plug_kw: float, charging: Charging) -> "ChargeCurve":
        kw = min(plug_kw, vehicle.max_kw)
        soc_per_h = kw * charging.efficiency / vehicle.battery_kwh
        if charging.taper_soc == 1 or charging.taper_end_share == 1:
            return cls(soc_per_h, 1.0, 2.0)
        fall = (1 - charging.taper_soc) / (1 - charging.taper_end_share)
        zero_soc = charging.taper_soc + fall
        # A weak plug stays the limit for a while after the car has begun to taper.
        return cls(soc_per_h, zero_soc - fall * kw / vehicle.max_kw, zero_soc)

    def hours(self, soc: float, target_soc: float) -> float:
        soc_per_h, knee, zero = self
        if target_soc <= knee:
            return (target_soc - soc) / soc_per_h
        bend = soc if soc > knee else knee
        tapering = (zero - knee) * math.log((zero - bend) / (zero - target_soc))
        return (bend - soc + tapering) / soc_per_h


def soc_after(soc: Floats, hours: Floats, curves: Floats) -> Floats:
    """The inverse of `ChargeCurve.hours`, for many charges. Each row of `curves` is a curve."""
    soc_per_h, knee, zero = curves.T
    steady, bend = soc + soc_per_h * hours, np.maximum(soc, knee)
    tapered = zero - (zero - bend) * np.exp(-np.maximum(steady - bend, 0) / (zero - knee))
    return np.asarray(np.where(steady <= knee, steady, tapered))
