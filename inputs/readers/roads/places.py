"""The places of a case: its zones and sites, tied to the roads, and the routes between them."""

from collections.abc import Sequence

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError, Problems, listing
from evsite.inputs.readers.roads import formats
from evsite.inputs.readers.roads.network import Network
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.geometry import bus_points, in_space_km, nearest
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.places import Places

# A bus this far from every road means that the roads are of another place.
FARTHEST_TIE_KM = 25
# Past this, a node that has a bus's name may have it by chance.
NAMESAKE_KM = 1
# A map cut from a larger one has one-way stubs at its edge. Ties avoid them if they are this few.
STUBS_SHARE = 0.2


def read_places(section: Roads, grid: Grid, site_nodes: Sequence[str]) -> Places:
    """`site_nodes` has, for each candidate site, its road node or else its bus."""
    problems = Problems()
    network = given = None
    if section.file:
        with problems.collect():
            network = formats.read_network(section.file, section.length_unit, section.time_unit)
            if section.nodes:
                network = formats.with_coordinates(network, section.nodes)
    if section.zones:
        with problems.collect():
            given = formats.read_zones(section.zones)
    problems.raise_any()

    shares = np.array([grid.load_shares(period) for period in range(len(grid.load_mw))])
    loaded = np.flatnonzero(shares.any(axis=0))
    if given:
        zones = given.names
        weights = np.tile(given.weights / given.weights.sum(), (len(shares), 1))
    else:
        zones, weights = [grid.buses[bus] for bus in loaded], shares[:, loaded]

    names = [*zones, *site_nodes]
    roads = _ByRoad(section, grid, network) if network else _AsTheCrowFlies(section, grid)
    _refuse_unknown(roads, given, zones, site_nodes)
    travel_min, distance_km = roads.routes(names, len(site_nodes))
    home_bus = _homes(roads, grid, given, loaded) if given else loaded

    stranded = np.flatnonzero(np.isinf(travel_min[: len(zones)]).all(axis=1))
    if len(site_nodes) and len(stranded):
        roads.notes.append(
            "No road leads to any site from these zones, so their drivers are stranded: "
            f"{listing(zones[zone] for zone in stranded)}."
        )
    return Places(
        zones=tuple(zones),
        weights=weights,
        home_bus=home_bus,
        travel_min=travel_min,
        distance_km=distance_km,
        segments=roads.segments(),
        notes=tuple(roads.notes),
    )


class _Map:
    """Named points, in the grid's coordinates. To begin with they are its buses."""

    unknown: str  # ends a message about a name that has no place

    def __init__(self, section: Roads, grid: Grid) -> None:
        self.section, self.grid = section, grid
        self.notes: list[str] = []
        self.bus_xy = bus_points(grid)
        self.points: dict[str, Floats] = {}
        self.place(grid.buses, self.bus_xy)

    def place(self, names: Sequence[str], xy: Floats) -> None:
        self.points |= {names[int(row)]: xy[row] for row in np.flatnonzero(~np.isnan(xy[:, 0]))}

    def xy(self, names: Sequence[str]) -> Floats:
        nowhere = np.full(2, np.nan)
        return np.array([self.points.get(name, nowhere) for name in names]).reshape(-1, 2)

    def knows(self, name: str) -> bool:
        return name in self.points

    def segments(self) -> Floats:
        return np.zeros((0, 4))

    def note_borrowed(self, names: Sequence[str]) -> None:
        if self.grid.xy is not None:
            blank = {self.grid.buses[bus] for bus in np.flatnonzero(np.isnan(self.grid.xy[:, 0]))}
            if borrowed := [name for name in dict.fromkeys(names) if name in blank]:
                self.notes.append(
                    f"Buses with no coordinates stand at the bus upstream: {listing(borrowed)}."
                )


class _AsTheCrowFlies(_Map):
    def __init__(self, section: Roads, grid: Grid) -> None:
        super().__init__(section, grid)
        self.source = "roads"
        self.unknown = "has no coordinates; give it some, or give roads.file"
        self.geographic = grid.geographic
        if section.nodes:
            points, self.geographic = formats.read_node_table(section.nodes)
            if grid.xy is not None and self.geographic != grid.geographic:
                raise InputError(
                    f"{section.nodes.file}: header: the nodes and the buses must both be in km, "
                    "or both in degrees"
                )
            self.place(list(points), np.array(list(points.values())))
        if not self.points:
            raise InputError(
                "roads: there is no `file`, and the buses have no coordinates; give one or the "
                "other, or remove [roads] to plan with the paper's formulation"
            )

    def routes(self, names: list[str], sites: int) -> tuple[Floats, Floats]:
        from scipy.spatial.distance import cdist

        factor, speed_kmh = self.section.detour_factor, self.section.speed_kmh
        points = in_space_km(self.xy(names), self.geographic)
        km = factor * cdist(points, points[len(names) - sites :])
        self.notes.append(
            f"There is no road file, so a route is {factor:g} times the straight line between "
            f"two buses, driven at {speed_kmh:g} km/h."
        )
        self.note_borrowed(names)
        return 60 * km / speed_kmh, km


class _ByRoad(_Map):
    def __init__(self, section: Roads, grid: Grid, network: Network) -> None:
        super().__init__(section, grid)
        self.network, self.source = network, str(network.file)
        self.geographic = grid.geographic
        self.notes += network.notes
        self.node_xy = network.xy if network.geographic == grid.geographic else None
        if grid.xy is None:
            self.node_xy = None
        self.unknown = f"is not a node of {network.file.name}"
        if self.node_xy is None:
            self.unknown += ", and the grid and the roads have no coordinates in common"
        else:
            self.place(network.nodes, self.node_xy)

    def knows(self, name: str) -> bool:
        return name in self.network.index or (self.node_xy is not None and name in self.points)

    def segments(self) -> Floats:
        ends = np.unique(np.sort(self.network.ends, axis=1), axis=0)
        segments = self.xy(self.network.nodes)[ends].reshape(-1, 4)
        return np.asarray(segments[~np.isnan(segments).any(axis=1)])

    def routes(self, names: list[str], sites: int) -> tuple[Floats, Floats]:
        index = self.network.index
        ties = self._ties([name for name in dict.fromkeys(names) if name not in index])
        self._note_namesakes([name for name in dict.fromkeys(names) if name in index])
        nodes = np.array([ties[name] if name in ties else index[name] for name in names])
        return self.network.routes(nodes, nodes[len(names) - sites :], self.section.speed_kmh)

    def _ties(self, buses: list[str]) -> dict[str, int]:
        """The nearest node to each of these buses."""
        if not buses or self.node_xy is None:
            return {}
        usable = ~np.isnan(self.node_xy[:, 0])
        if (usable & (core := self.network.core())).sum() >= (1 - STUBS_SHARE) * usable.sum():
            usable &= core
        row, km = nearest(self.xy(buses), self.node_xy[usable], self.geographic)
        if far := [buses[bus] for bus in np.flatnonzero(km > FARTHEST_TIE_KM)]:
            raise InputError(
                f"{self.source}: buses {listing(far)}: up to {km.max():,.0f} km from the nearest "
                "road node; check that the roads cover the grid, and that x and y are not swapped"
            )
        self.notes.append(
            f"Buses that are not road nodes are tied to the nearest node, at most {km.max():.2f} "
            f"km away: {listing(buses)}."
        )
        self.note_borrowed(buses)
        return dict(zip(buses, np.flatnonzero(usable)[row].tolist(), strict=True))

    def _note_namesakes(self, nodes: list[str]) -> None:
        both = [node for node in nodes if node in self.grid.index]
        as_bus = in_space_km(self.bus_xy[self.grid.positions(both)], self.geographic)
        apart_km = np.linalg.norm(as_bus - in_space_km(self.xy(both), self.geographic), axis=1)
        if apart := [both[row] for row in np.flatnonzero(apart_km > NAMESAKE_KM)]:
            self.notes.append(
                f"These names are read as road nodes, though the buses of the same names lie over "
                f"{NAMESAKE_KM} km from them: {listing(apart)}."
            )


def _refuse_unknown(
    roads: _ByRoad | _AsTheCrowFlies,
    given: formats.Zones | None,
    zones: list[str],
    sites: Sequence[str],
) -> None:
    problems = Problems()
    for row, zone in enumerate(zones):
        if given and not roads.knows(zone):
            problems.add(f"{given.places[row]}: zone '{zone}' {roads.unknown}")
        elif not roads.knows(zone):
            problems.add(f"{roads.source}: bus '{zone}', a zone for its load, {roads.unknown}")
        if given and given.buses[row] and given.buses[row] not in roads.grid.index:
            problems.add(f"{given.places[row]}: bus: '{given.buses[row]}' is not in the grid")
    for site in sites:
        if not roads.knows(site):
            problems.add(f"{roads.source}: site '{site}' {roads.unknown}")
    problems.raise_any()


def _homes(
    roads: _ByRoad | _AsTheCrowFlies, grid: Grid, zones: formats.Zones, loaded: Ints
) -> Ints:
    """A zone's homes are on the bus that it names, or is; or else on the nearest with load."""
    named = [bus or zone for zone, bus in zip(zones.names, zones.buses, strict=True)]
    homes = np.array([grid.index.get(name, -1) for name in named], dtype=np.int64)
    xy, placed = roads.xy(zones.names), loaded[~np.isnan(roads.bus_xy[loaded, 0])]
    near = np.flatnonzero((homes < 0) & ~np.isnan(xy[:, 0]))
    if len(near) and len(placed):
        homes[near] = placed[nearest(xy[near], roads.bus_xy[placed], roads.geographic)[0]]
        roads.notes.append(
            "Charging at home in these zones falls on the nearest bus with load: "
            f"{listing(zones.names[zone] for zone in near)}."
        )
    if len(left := np.flatnonzero(homes < 0)):
        homes[left] = largest = grid.load_mw.sum(axis=0).argmax()
        roads.notes.append(
            f"Charging at home falls on bus {grid.buses[largest]}, the largest load, in zones that "
            f"name no bus: {listing(zones.names[zone] for zone in left)}."
        )
    return homes
