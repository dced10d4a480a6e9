"""What every weather file is read into."""

from collections.abc import Callable
from dataclasses import dataclass, field

from evsite.inputs.arrays import Floats
from evsite.inputs.readers.series.clock.times import Times

USUAL_WIND_HEIGHT_M = 10.0
NSRDB_WIND_HEIGHT_M = 2.0


@dataclass(frozen=True)
class Quantity:
    """Something that a weather file measures, and the values that it can take on Earth."""

    unit: str
    low: float
    high: float
    false_leap: float  # a short run this far from the readings on both sides is false


# A pyranometer reads a little below 0 at night.
QUANTITIES = {
    "wind": Quantity("m/s", 0, 120, 18),
    "irradiance": Quantity("W/m²", -50, 2000, 200),
    "temperature": Quantity("°C", -95, 65, 15),
}


@dataclass(eq=False)
class Readings:
    """A weather file's rows, in the units of `QUANTITIES`, with NaN for what is missing."""

    format: str
    times: Times
    values: dict[str, Floats]
    where: Callable[[int], str]
    instants: bool = False  # each time lies somewhere within its step
    zone: str | None = None  # the site's, where the file names it
    site_offset_h: float | None = None  # the same, where the file gives only a number
    latitude: float | None = None
    longitude: float | None = None
    wind_height_m: float | None = None
    states_height: bool = False  # the file gives it, and not just its format
    sun_at_stamp: bool = False  # irradiance is the value at each time, and no mean of a step
    tilted: bool = False  # irradiance on the panels' plane, not the horizontal
    notes: list[str] = field(default_factory=list)
