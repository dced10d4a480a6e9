"""How quickly a car charges."""

import math
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.schema.drivers import Charging, Fleet, Vehicle

# How cars charge where there is no plan.
IDEAL = Charging(efficiency=1, taper_soc=1, handling_min=0)


class ChargeCurve(NamedTuple):
    """SOC rises steadily up to the knee; above it, power falls in a line to 0 at `zero_soc`."""

    soc_per_h: float
    knee_soc: float
    zero_soc: float

    @classmethod
    def of(cls, vehicle: Vehicle, plug_kw: float, charging: Charging) -> "ChargeCurve":
        if vehicle.mean_kw:
            kw = min(plug_kw * charging.efficiency, vehicle.mean_kw)
            return cls(kw / vehicle.battery_kwh, 1.0, 2.0)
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


def idle_h(fleet: Fleet, charging: Charging) -> float:
    """The time for which a car holds a plug and does not charge."""
    return (charging.handling_min if fleet.idle_min is None else fleet.idle_min) / 60


def lead_h(fleet: Fleet, charging: Charging) -> float:
    """The part of that time which comes before the power flows."""
    return min(charging.handling_min / 60, idle_h(fleet, charging)) / 2


def hours_to_charge(soc: Floats, target_soc: Floats, curves: Floats) -> Floats:
    """`ChargeCurve.hours`, for many charges. Each row of `curves` is a curve."""
    soc_per_h, knee, zero = curves.T
    bend = np.minimum(np.maximum(soc, knee), target_soc)
    tapering = (zero - knee) * np.log((zero - bend) / (zero - target_soc))
    return np.asarray((bend - soc + tapering) / soc_per_h)


def soc_after(soc: Floats, hours: Floats, curves: Floats) -> Floats:
    """The inverse of `ChargeCurve.hours`, for many charges. Each row of `curves` is a curve."""
    soc_per_h, knee, zero = curves.T
    steady, bend = soc + soc_per_h * hours, np.maximum(soc, knee)
    tapered = zero - (zero - bend) * np.exp(-np.maximum(steady - bend, 0) / (zero - knee))
    return np.asarray(np.where(steady <= knee, steady, tapered))
