"""The bus of each existing station, or why it has none."""

import math
from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.errors import InputError, Problems, suggest
from evsite.inputs.readers.stations.listed import Outcome, StationList
from evsite.inputs.readers.stations.options import StationSource
from evsite.inputs.types.geometry import EARTH_RADIUS_KM, bus_points, nearest
from evsite.inputs.types.grid import Grid
from evsite.starter.sizing import station_level


@dataclass(frozen=True)
class Tie:
    bus: str = ""  # the nearest, also where that is too far
    distance_km: float = math.nan
    left_out: Outcome | None = None


def tie_stations(listed: StationList, grid: Grid, source: StationSource) -> list[Tie]:
    """One for each row. A row that names its bus is taken at its word."""
    may_stand, problems = station_level(grid), Problems()
    ties = [Tie(station.bus) for station in listed.rows]
    for station in (station for station in listed.rows if station.bus):
        place = f"{source.file}: {station.line}: bus '{station.bus}'"
        if station.bus not in grid.index:
            problems.add(f"{place} is not in the grid{suggest(station.bus, grid.buses)}")
        elif grid.index[station.bus] in grid.substations.bus:
            problems.add(f"{place} is a substation's own, where no line would limit the station")
    problems.raise_any()
    xy = np.array([station.xy for station in listed.rows]).reshape(-1, 2)
    is_named = np.array([bool(station.bus) for station in listed.rows], dtype=bool)
    if not len(rows := np.flatnonzero(~np.isnan(xy).any(axis=1) & ~is_named)):
        return ties
    buses, points = _placed_buses(grid, may_stand, listed, source)
    at, km = nearest(xy[rows], points, grid.geographic)
    is_near = km <= source.max_distance_km
    if not is_near.any() and (nearest(xy[rows, ::-1], points, grid.geographic)[1] < km / 10).all():
        axes = "longitude and latitude" if grid.geographic else "x_km and y_km"
        raise InputError(
            f"{source.file}: {axes}: the stations lie near the grid only if the two columns are "
            "swapped; swap them"
        )
    is_outside = np.zeros(len(rows), dtype=bool)
    is_outside[is_near] = _outside_km(xy[rows[is_near]], grid) > source.max_outside_km
    for one, row in enumerate(rows.tolist()):
        outcome = Outcome.OUTSIDE if is_outside[one] else None if is_near[one] else Outcome.TOO_FAR
        ties[row] = Tie(grid.buses[buses[at[one]]], float(km[one]), outcome)
    return ties


def _placed_buses(
    grid: Grid, may_stand: Bools, listed: StationList, source: StationSource
) -> tuple[Ints, Floats]:
    own = np.full((len(grid.buses), 2), np.nan) if grid.xy is None else grid.xy
    units = {True: "longitude and latitude", False: "km on a plane"}
    has = f"its coordinates are in {units[grid.geographic]}"
    for xy in (own, bus_points(grid)):
        if len(buses := np.flatnonzero(may_stand & ~np.isnan(xy[:, 0]))):
            if grid.geographic == listed.geographic:
                return buses, xy[buses]
            break
    else:
        has = "it has no coordinates where a station could stand"
    ways = ["a table with a `bus` column"]
    if grid.xy is not None:
        columns = "`longitude` and `latitude`" if grid.geographic else "`x_km` and `y_km`"
        ways.append(f"one with {columns}")
        ways += ["your grid's projection, as --set grid.crs=EPSG:2227"] * (not grid.geographic)
    raise InputError(
        f"{source.file}: the stations are placed by {units[listed.geographic]}, and cannot be tied "
        f"to the grid, since {has}; give {', or '.join(ways)}"
    )


def _outside_km(xy: Floats, grid: Grid) -> Floats:
    """How far each lies beyond the outline round all of the grid, where others feed the streets."""
    from scipy.spatial import ConvexHull

    laterals = grid.feeder.segments.reshape(-1, 2) if grid.feeder else np.zeros((0, 2))
    known = np.vstack([bus_points(grid), laterals])
    known = known[~np.isnan(known).any(axis=1)]
    origin, km_per_unit = known[0], np.ones(2)
    if grid.geographic:
        km_per_unit = np.radians(EARTH_RADIUS_KM) * np.array([np.cos(np.radians(origin[1])), 1])
    flat, points = ((one - origin) * km_per_unit for one in (known, xy))
    # A metre of width gives an outline also to buses in one line.
    hull = ConvexHull(np.vstack([flat, flat + np.array([1e-3, 0]), flat + np.array([0, 1e-3])]))
    is_inside = (points @ hull.equations[:, :2].T + hull.equations[:, 2] <= 0).all(axis=1)
    starts, ends = hull.points[hull.simplices].transpose(1, 0, 2)
    sides, apart = ends - starts, points[:, None] - starts
    along = np.clip((apart * sides).sum(axis=2) / (sides**2).sum(axis=1), 0, 1)
    km = np.linalg.norm(apart - along[..., None] * sides, axis=2).min(axis=1)
    return np.where(is_inside, 0.0, km)
