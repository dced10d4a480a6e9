"""Where named zones and sites stand, and the routes between them: by road, or straight."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError, listing
from evsite.inputs.readers.roads import formats, projections
from evsite.inputs.readers.roads.network import Network
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.geometry import bus_points, in_space_km, nearest
from evsite.inputs.types.grid import Grid

# A bus this far from every road means that the roads are of another place.
FARTHEST_TIE_KM = 25
# Past this, a node that has a bus's name may have it by chance.
NAMESAKE_KM = 1
# A map cut from a larger one has one-way stubs at its edge. Ties avoid them if they are this few.
STUBS_SHARE = 0.2


class Stop(NamedTuple):
    """A zone or a site. Its name alone does not say what it is, if a bus and a node share it."""

    name: str
    is_bus: bool


class Map(ABC):
    """Named points, in the grid's coordinates. To begin with they are its buses."""

    source: str  # starts a message
    unknown: str  # ends a message about a name that has no place

    def __init__(self, section: Roads, grid: Grid) -> None:
        self.section, self.grid = section, grid
        self.geographic = grid.geographic
        self.notes: list[str] = []
        self.bus_xy = bus_points(grid)
        self.points: dict[str, Floats] = {}
        self.place(grid.buses, self.bus_xy)

    def place(self, names: Sequence[str], xy: Floats) -> None:
        self.points |= {names[int(row)]: xy[row] for row in np.flatnonzero(~np.isnan(xy[:, 0]))}

    def place_nodes(self) -> None:
        """Those of `roads.nodes`, where no network has them."""
        section, grid = self.section, self.grid
        if section.nodes:
            points, self.geographic = formats.read_node_table(section.nodes)
            if grid.xy is not None and self.geographic != grid.geographic:
                raise InputError(
                    f"{section.nodes.file}: header: the nodes and the buses must both be in km, "
                    "or both in degrees"
                )
            xy = np.array(list(points.values())).reshape(-1, 2)
            if self.geographic and self.lie_near(xy[:, ::-1]) and not self.lie_near(xy):
                raise InputError(
                    f"{section.nodes.file}: longitude and latitude: the nodes lie near the buses "
                    "only if the two columns are swapped; swap them"
                )
            self.place(list(points), xy)

    def lie_near(self, degrees: Floats) -> bool:
        nodes, buses = (xy[~np.isnan(xy[:, 0])] for xy in (degrees, self.bus_xy))
        return bool(len(buses) and (nearest(nodes, buses, True)[1] < FARTHEST_TIE_KM).any())

    @abstractmethod
    def routes(self, stops: list[Stop], sites: int) -> tuple[Floats, Floats]:
        """Minutes and km from each stop to each of the last `sites` of them."""

    def xy(self, names: Sequence[str]) -> Floats:
        nowhere = np.full(2, np.nan)
        return np.array([self.points.get(name, nowhere) for name in names]).reshape(-1, 2)

    def stand(self, stops: Sequence[Stop]) -> Floats:
        return self.xy([stop.name for stop in stops])

    def zones(self, given: formats.Zones) -> list[Stop]:
        return [Stop(name, name in self.grid.index) for name in given.names]

    def knows(self, stop: Stop) -> bool:
        return stop.name in self.points

    def segments(self) -> Floats:
        return np.zeros((0, 4))

    def note_borrowed(self, names: Sequence[str]) -> None:
        if self.grid.xy is not None:
            blank = {self.grid.buses[bus] for bus in np.flatnonzero(np.isnan(self.grid.xy[:, 0]))}
            if borrowed := [name for name in dict.fromkeys(names) if name in blank]:
                self.notes.append(
                    f"Buses with no coordinates stand at the bus upstream: {listing(borrowed)}."
                )


class AsTheCrowFlies(Map):
    def __init__(self, section: Roads, grid: Grid) -> None:
        super().__init__(section, grid)
        self.source = "roads"
        self.unknown = "has no coordinates; give it some, or give roads.file"
        self.place_nodes()
        if not self.points:
            raise InputError(
                "roads: there is no `file`, and the buses have no coordinates; give one or the "
                "other, or remove [roads] to plan with the paper's formulation"
            )

    def routes(self, stops: list[Stop], sites: int) -> tuple[Floats, Floats]:
        from scipy.spatial.distance import cdist

        names = [stop.name for stop in stops]
        factor, speed_kmh = self.section.detour_factor, self.section.speed_kmh
        points = in_space_km(self.xy(names), self.geographic)
        km = factor * cdist(points, points[len(names) - sites :])
        self.notes.append(
            f"There is no road file, so a route is {factor:g} times the straight line between "
            f"two buses, driven at {speed_kmh:g} km/h."
        )
        self.note_borrowed(names)
        return 60 * km / speed_kmh, km


class ByRoad(Map):
    def __init__(self, section: Roads, grid: Grid, network: Network) -> None:
        super().__init__(section, grid)
        self.network, self.source = network, str(network.file)
        self.notes += network.notes
        self.node_xy = network.xy if network.geographic == grid.geographic else None
        if grid.geographic and network.xy is not None and projections.is_known(network.crs):
            self.node_xy = projections.to_degrees(network.xy, network.crs)
        if grid.xy is None or (self.node_xy is not None and np.isnan(self.node_xy).all()):
            self.node_xy = None
        # Only our table names its nodes as buses. Elsewhere, a number in common is chance.
        self.by_name = network.format == "table" or (
            self.node_xy is None and not network.renumbered
        )
        self.unknown = f"is not a node of {network.file.name}"
        if network.renumbered:
            self.unknown += ", whose nodes OSMnx has renumbered"
        if self.node_xy is not None:
            self.place(network.nodes, self.node_xy)
        elif grid.geographic and network.crs:
            self.unknown += (
                f", and the roads' projection, {network.crs[:40]}, is not known; save them in "
                "degrees, as osmnx.project_graph does with to_latlong=True"
            )
        else:
            self.unknown += ", and the grid and the roads have no coordinates in common"

    def is_node(self, stop: Stop) -> bool:
        return stop.name in self.network.index and (self.by_name or not stop.is_bus)

    def stand(self, stops: Sequence[Stop]) -> Floats:
        xy = super().stand(stops)
        for row, stop in enumerate(stops):
            if stop.is_bus and not self.is_node(stop):
                xy[row] = self.bus_xy[self.grid.index[stop.name]]
        return xy

    def zones(self, given: formats.Zones) -> list[Stop]:
        """Names that are both are buses, unless the file shows that it names nodes."""
        stops, nodes = super().zones(given), self.network.index
        if self.by_name or not (both := [n for n, is_bus in stops if is_bus and n in nodes]):
            return stops
        if given.are_nodes or any(given.buses) or not all(stop.is_bus for stop in stops):
            return [Stop(name, is_bus and name not in nodes) for name, is_bus in stops]
        self.notes.append(
            "These zones are read as buses; to mean the road nodes of the same names, give the "
            f"zones a bus column: {listing(both)}."
        )
        return stops

    def knows(self, stop: Stop) -> bool:
        is_placed = self.node_xy is not None and not np.isnan(self.stand([stop])[0, 0])
        return self.is_node(stop) or is_placed

    def segments(self) -> Floats:
        ends = np.unique(np.sort(self.network.ends, axis=1), axis=0)
        segments = self.xy(self.network.nodes)[ends].reshape(-1, 4)
        return np.asarray(segments[~np.isnan(segments).any(axis=1)])

    def routes(self, stops: list[Stop], sites: int) -> tuple[Floats, Floats]:
        index, distinct = self.network.index, dict.fromkeys(stops)
        ties = self._ties([stop for stop in distinct if not self.is_node(stop)])
        self._note_namesakes([stop.name for stop in distinct if stop.is_bus and stop not in ties])
        nodes = np.array([ties[stop] if stop in ties else index[stop.name] for stop in stops])
        return self.network.routes(nodes, nodes[len(stops) - sites :], self.section.speed_kmh)

    def _ties(self, stops: list[Stop]) -> dict[Stop, int]:
        """The nearest node to each of these buses."""
        buses = [stop.name for stop in stops]
        if not buses or self.node_xy is None:
            return {}
        usable = ~np.isnan(self.node_xy[:, 0])
        if (usable & (core := self.network.core())).sum() >= (1 - STUBS_SHARE) * usable.sum():
            usable &= core
        row, km = nearest(self.stand(stops), self.node_xy[usable], self.geographic)
        if far := [buses[bus] for bus in np.flatnonzero(km > FARTHEST_TIE_KM)]:
            raise InputError(
                f"{self.source}: buses {listing(far)}: up to {km.max():,.0f} km from the nearest "
                "road node; check that the roads cover the grid, and that x and y are not swapped"
            )
        self.notes.append(
            f"These buses are tied to the nearest node, at most {km.max():.2f} km away: "
            f"{listing(buses)}."
        )
        self.note_borrowed(buses)
        return dict(zip(stops, np.flatnonzero(usable)[row].tolist(), strict=True))

    def _note_namesakes(self, both: list[str]) -> None:
        if both and self.network.format != "table":
            self.notes.append(
                "The grid and the roads have no coordinates in common, so these buses stand at the "
                f"road nodes of the same names: {listing(both)}."
            )
        as_bus = in_space_km(self.bus_xy[self.grid.positions(both)], self.geographic)
        apart_km = np.linalg.norm(as_bus - in_space_km(self.xy(both), self.geographic), axis=1)
        if apart := [both[row] for row in np.flatnonzero(apart_km > NAMESAKE_KM)]:
            self.notes.append(
                f"These names are read as road nodes, though the buses of the same names lie over "
                f"{NAMESAKE_KM} km from them: {listing(apart)}."
            )
