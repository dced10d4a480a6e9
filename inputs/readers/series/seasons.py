"""Signs that load and weather do not belong together, or are on the wrong clock."""

from pathlib import Path

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S
from evsite.inputs.readers.series.clock.zones import goes_forward
from evsite.inputs.readers.series.load import Load

_NOON_BOUNDS_H = (10.5, 14.5)  # local standard time nearly everywhere


def weather_is_southern(
    latitude: float | None, irradiance_w_m2: Floats | None, temperature_c: Floats | None
) -> bool | None:
    """By the site, or else by which half of the year is warmer or has the longer days."""
    if latitude is not None:
        return latitude < 0
    daylight = None if irradiance_w_m2 is None else (irradiance_w_m2 > 0).astype(float)
    for values, least in ((daylight, 0.01), (temperature_c, 1.0), (irradiance_w_m2, 10.0)):
        if values is not None:
            april_to_september = np.zeros(len(values), dtype=bool)
            april_to_september[90 * 24 : 273 * 24] = True
            lead = values[april_to_september].mean() - values[~april_to_september].mean()
            if abs(lead) > least:
                return bool(lead < 0)
    return None


def load_is_southern(load: Load) -> bool | None:
    """Where the load was measured, if its format or its summer time tells.

    The season of the peak does not: heating and cooling put it in either.
    """
    if load.table.has("id_subsistema"):  # ONS, of Brazil
        return True
    wall_s, offset_s = load.times.wall_s, load.times.offset_s
    month = wall_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    if offset_s is not None:
        january, july = offset_s[month == 1], offset_s[month == 7]
        if not len(january) or not len(july) or january[0] == july[0]:
            return None
        return bool(january[0] > july[0])
    known = ~np.isnan(load.mw)
    stamps_s, first, counts = np.unique(wall_s[known], return_index=True, return_counts=True)
    # Clocks change between 22:00 on Saturday and 04:00 on Sunday. 1970 began on a Thursday.
    weekend_night = (stamps_s - 3 * DAY_S + 2 * HOUR_S) % (7 * DAY_S) < 6 * HOUR_S
    months = month[known][first]
    back = months[(counts == 2) & weekend_night]
    skips = np.flatnonzero((np.diff(stamps_s) == HOUR_S + load.step_s) & weekend_night[:-1])
    skipped_s = stamps_s + load.step_s * (not load.ending)
    forward = months[[at for at in skips.tolist() if goes_forward(int(skipped_s[at]))]]
    for changes, south, north in ((back, (2, 3, 4), (9, 10, 11)), (forward, (9, 10), (3, 4))):
        in_south, in_north = np.isin(changes, south).any(), np.isin(changes, north).any()
        if in_south != in_north:
            return bool(in_south)
    return None


def hemisphere_warning(load: Load, load_southern: bool | None, southern: bool) -> list[str]:
    if load_southern is None or load_southern == southern:
        return []
    sides = ("northern", "southern")
    return [
        f"{load.table.source.file.name}: the load seems to be from the {sides[load_southern]} "
        f"hemisphere and the weather from the {sides[southern]}, so their seasons are opposite."
    ]


def sunniest_hour(hour: Floats, irradiance_w_m2: Floats) -> float | None:
    """The hour of the day that the sunshine is centred on, if it has a centre."""
    centre = np.nansum(irradiance_w_m2 * np.exp(2j * np.pi * hour / 24))
    if abs(centre) <= 0.1 * np.nansum(irradiance_w_m2):
        return None
    return float(np.angle(centre)) / (2 * np.pi) * 24 % 24


def is_near_noon(hour: float) -> bool:
    return _NOON_BOUNDS_H[0] <= hour % 24 <= _NOON_BOUNDS_H[1]


def sun_warning(irradiance_w_m2: Floats, path: Path) -> list[str]:
    """Weather in the wrong zone has its sunshine centred far from noon."""
    noon_h = sunniest_hour(np.arange(0.5, len(irradiance_w_m2), dtype=np.float64), irradiance_w_m2)
    if noon_h is None or is_near_noon(noon_h):
        return []
    return [
        f"{path.name}: the sun is highest at about {round(noon_h) % 24}:00; check the case's "
        "`timezone`, and the file's if its times are UTC."
    ]
