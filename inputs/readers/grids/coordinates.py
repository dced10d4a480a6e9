"""What a grid's coordinates are, judged by the lengths of its lines."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.types.geometry import are_degrees, in_space_km, straightness

# Straight distance over a line's length, where coordinates are a map in the same unit.
STRAIGHT_ENOUGH = (0.5, 1.1)
# The shares of lines that may be longer on the map: in a good reading, and in a doubtful one.
FEW, MANY = 0.1, 0.25
# What tells two readings apart, as a factor on distances.
CLEARLY = 1.15
# Feet that are taken for metres are further off than this factor.
FAR_OFF = 2.5
PER_KM = {"km": 1.0, "metres": 1000.0}


@dataclass(frozen=True, eq=False)
class Lines:
    ends: Ints
    length_km: Floats

    def straightness(self, degrees: Floats) -> float:
        return straightness(degrees, True, self.ends, self.length_km)

    def too_short(self, degrees: Floats) -> float:
        """The share of the lines that cannot reach from one of their ends to the other."""
        points = in_space_km(degrees, True)[self.ends]
        km = np.linalg.norm(points[:, 0] - points[:, 1], axis=1)
        tells = (km > 0) & (self.length_km > 0)
        return float((km > STRAIGHT_ENOUGH[1] * self.length_km)[tells].sum() / max(tells.sum(), 1))

    def fit(self, degrees: Floats, most_too_short: float) -> bool:
        return (
            are_degrees(degrees, self.ends, self.length_km)
            and self.straightness(degrees) >= STRAIGHT_ENOUGH[0]
            and self.too_short(degrees) <= most_too_short
        )

    def are_swapped(self, xy: Floats) -> bool:
        """Whether the points fit only with the latitude first."""
        return self.fit(xy[:, ::-1], FEW) and not self.fit(xy, MANY)

    def doubts(self, degrees: Floats) -> list[str]:
        """A note, if the points may not be what they are taken for."""
        share, other = self.straightness(degrees), degrees[:, ::-1]
        found = f"The distance between a line's ends is typically {share:.2g} times its length"
        if self.fit(other, FEW) and self.straightness(other) > CLEARLY * share:
            return [f"{found}, and would fit better with longitude and latitude swapped."]
        if share < STRAIGHT_ENOUGH[0] or share > CLEARLY * STRAIGHT_ENOUGH[1]:
            return [f"{found}; check the coordinates, since routes are measured on them."]
        return []


def in_degrees(xy: Floats, lines: Lines, crs: str, file: Path) -> tuple[Floats, bool, list[str]]:
    """Points in the case's `grid.crs`, and in its own unit. It gives what `unlabelled` does."""
    from pyproj import CRS, Transformer

    system = CRS(crs)
    to_degrees = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    degrees, is_placed = np.column_stack(to_degrees.transform(*xy.T)), ~np.isnan(xy).any(axis=1)
    unit = system.axis_info[0].unit_name
    if not (np.abs(degrees[is_placed]) <= (180, 90)).all():
        raise InputError(f"{file}: its coordinates lie off the map of grid.crs, {system.name}")
    degrees[~is_placed] = np.nan
    if not 1 / FAR_OFF < np.nan_to_num(share := lines.straightness(degrees), nan=1) < FAR_OFF:
        raise InputError(
            f"{file}: in grid.crs, {system.name}, whose unit is the {unit}, the distance between "
            f"a line's ends is typically {share:.2g} times its length; check that projection"
        )
    longitude, latitude = np.nanmean(degrees, axis=0)
    note = f"In {system.name}, the grid lies at latitude {latitude:.3f}, longitude {longitude:.3f}."
    return degrees, True, [note]


def unlabelled(
    xy: Floats, lines: Lines, per_km: Mapping[str, float] = PER_KM
) -> tuple[Floats | None, bool, list[str]]:
    """Points in no stated system: as degrees or km, whether they are degrees, and notes."""
    if lines.are_swapped(xy):
        note = "The coordinates fit the lines' lengths only as latitude and then longitude"
        return xy[:, ::-1].copy(), True, [f"{note}, and are read so."]
    if are_degrees(xy, lines.ends, lines.length_km):
        return xy, True, ["The coordinates are read as longitude and latitude.", *lines.doubts(xy)]
    for unit, count in per_km.items():
        share = straightness(xy / count, False, lines.ends, lines.length_km)
        if STRAIGHT_ENOUGH[0] <= share <= STRAIGHT_ENOUGH[1]:
            return xy / count, False, [f"The coordinates are read as {unit} on a plane."]
    note = "The coordinates do not fit the lines' lengths, so they are taken for a drawing"
    return None, False, [f"{note} and not used."]
