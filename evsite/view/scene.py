"""The map's fixed parts, in the pixels of its drawing."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from evsite.analysis.report.figures.strokes import thinned
from evsite.inputs.arrays import Floats
from evsite.inputs.readers.roads.places import map_of, place, read_roads
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.inputs import Inputs
from evsite.sim.model import Setup

SIZE_PX = np.array([780.0, 720.0])
MARGIN_PX = 62
# Past this, roads are a town's streets, which would shrink the zones to its middle.
MOST_FITTED_ROADS = 300
MOST_ROADS = 20_000
# The radius of a zone of the mean weight, as a share of the usual gap between zones.
ZONE_SHARE_OF_GAP = 0.26
ZONE_RADII_PX = (3, 40)
LONE_ZONE_RADIUS_PX = 240
NO_ZONES = "With no plan, the paper's drivers have no places. Each dot is a car."
NO_COORDINATES = "The case has no coordinates, so this is a diagram and not a map."


@dataclass(frozen=True, eq=False)
class Scene:
    """What has no coordinates on a map that has some is left out."""

    zones: dict[str | None, tuple[complex, float]]  # the centre and the radius
    stations: dict[str, complex]  # by bus
    roads: Floats  # rows of x1, y1, x2, y2
    caption: str


def scene_of(inputs: Inputs, setup: Setup) -> Scene:
    town, layout = inputs.town, setup.layout
    if town:
        names, weights = town.zones, town.weights[setup.period].max(axis=0)
    elif layout:
        names, weights = layout.places.zones, layout.places.weights[setup.period]
    else:
        lone = complex(*SIZE_PX / 2), LONE_ZONE_RADIUS_PX
        return Scene({None: lone}, {}, np.zeros((0, 4)), NO_ZONES)
    sites = layout.open_sites.tolist() if layout else []
    buses = [inputs.sites.buses[site] for site in sites]
    xy, roads = _coordinates(inputs)
    if xy is not None:
        xy = xy[[*range(len(names)), *(len(names) + site for site in sites)]]
    if xy is None or np.isnan(xy).all():
        xy, roads = _in_pixels(_in_rows([*names, *buses]), roads[:0], geographic=False)
        caption = NO_COORDINATES
    else:
        xy, roads = _in_pixels(xy, roads, geographic=inputs.grid.geographic)
        lacking = np.isnan(xy[:, 0]).sum()
        caption = f"Not drawn, for want of coordinates: {lacking:,} places." if lacking else ""
    points = (xy[:, 0] + 1j * xy[:, 1]).tolist()
    discs = zip(names, points, _radii_px(xy[: len(names)], weights).tolist(), strict=False)
    stations = zip(buses, points[len(names) :], strict=True)
    return Scene(
        {name: (point, radius) for name, point, radius in discs if np.isfinite(point)},
        {bus: point for bus, point in stations if np.isfinite(point)},
        roads,
        caption,
    )


def _coordinates(inputs: Inputs) -> tuple[Floats | None, Floats]:
    """Of the zones and then the sites, and of the roads."""
    town, section = inputs.town, inputs.case.roads or Roads()
    if town and town.xy is None:
        return None, np.zeros((0, 4))
    if town and inputs.places:
        return town.xy, inputs.places.segments
    network, given = read_roads(section)
    if town:
        roads = map_of(section, inputs.grid, network).segments() if network else np.zeros((0, 4))
        return town.xy, roads
    placed = place(section, inputs.grid, network, given, inputs.sites.nodes, inputs.sites.buses)
    return placed.roads.stand([*placed.zones, *placed.sites]), placed.roads.segments()


def _in_rows(names: list[str]) -> Floats:
    """A station stands at the zone of its name, if there is one."""
    cells = {name: cell for cell, name in enumerate(dict.fromkeys(names))}
    columns = int(np.ceil(np.sqrt(len(cells) * SIZE_PX[0] / SIZE_PX[1])))
    return np.array([(cells[name] % columns, -(cells[name] // columns)) for name in names], float)


def _in_pixels(xy: Floats, roads: Floats, *, geographic: bool) -> tuple[Floats, Floats]:
    """North is up, and both axes have one scale."""
    points = np.vstack([xy, roads.reshape(-1, 2)])
    points = points * [np.cos(np.radians(np.nanmean(xy[:, 1]))) if geographic else 1, -1]
    is_whole = len(roads) <= MOST_FITTED_ROADS or not np.nanstd(xy, axis=0).max() > 1e-9
    fitted = points if is_whole else points[: len(xy)]
    low, high = np.nanmin(fitted, axis=0), np.nanmax(fitted, axis=0)
    per_px = ((high - low) / (SIZE_PX - 2 * MARGIN_PX)).max() or 1.0
    points = SIZE_PX / 2 + (points - (low + high) / 2) / per_px
    ends = points[len(xy) :].reshape(-1, 2, 2)
    # A car may leave the drawing on its way, so the roads go on a little past its edge.
    low, high = -SIZE_PX / 4, 1.25 * SIZE_PX
    ends = ends[((ends.max(axis=1) >= low) & (ends.min(axis=1) <= high)).all(axis=1)]
    return points[: len(xy)], thinned(ends.reshape(-1, 4), SIZE_PX.max(), MOST_ROADS)


def _radii_px(xy: Floats, weights: Floats) -> Floats:
    """A zone's area follows its weight."""
    apart = np.unique(xy[~np.isnan(xy[:, 0])], axis=0)
    if len(apart) < 2:
        return np.full(len(xy), LONE_ZONE_RADIUS_PX if len(xy) == 1 else ZONE_RADII_PX[1], float)
    gap_px = np.median(KDTree(apart).query(apart, k=2)[0][:, 1])
    radii_px = ZONE_SHARE_OF_GAP * gap_px * np.sqrt(weights / weights.mean())
    return np.asarray(np.clip(radii_px, *ZONE_RADII_PX))
