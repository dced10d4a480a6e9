"""The places of a case: its zones and sites, tied to the roads, and the routes between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import Problems, listing
from evsite.inputs.readers.roads import formats
from evsite.inputs.readers.roads.by_street import ByStreet
from evsite.inputs.readers.roads.maps import AsTheCrowFlies, ByRoad, Map, Stop
from evsite.inputs.readers.roads.network import Network
from evsite.inputs.readers.roads.streets.shapes import Streets
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.geometry import nearest
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.town import Places


@dataclass(frozen=True, eq=False)
class Placed:
    """A case's zones and sites on its map."""

    roads: Map
    zones: list[Stop]
    sites: list[Stop]
    weights: Floats  # by period and zone


def read_places(
    section: Roads, grid: Grid, site_nodes: Sequence[str], site_buses: Sequence[str] | None = None
) -> Places:
    """`site_nodes` has, for each candidate site, its road node or else its bus."""
    network, given = read_roads(section)
    placed = place(section, grid, network, given, site_nodes, site_buses or site_nodes)
    return with_routes(placed, home_buses(placed, given))


def read_roads(section: Roads) -> tuple[Network | Streets | None, formats.Zones | None]:
    problems = Problems()
    network = given = None
    if section.file:
        with problems.collect():
            network = formats.read_file(section.file, section)
    if section.zones:
        with problems.collect():
            given = formats.read_zones(section.zones)
    problems.raise_any()
    return network, given


def map_of(section: Roads, grid: Grid, network: Network | Streets | None) -> Map:
    if isinstance(network, Streets):
        return ByStreet(section, grid, network)
    return ByRoad(section, grid, network) if network else AsTheCrowFlies(section, grid)


def loaded_buses(grid: Grid) -> tuple[Ints, Floats]:
    """Those with load in any period, and their shares of it by period."""
    shares = np.array([grid.load_shares(period) for period in range(len(grid.load_mw))])
    loaded = np.flatnonzero(shares.any(axis=0))
    return loaded, shares[:, loaded]


def place(
    section: Roads,
    grid: Grid,
    network: Network | Streets | None,
    given: formats.Zones | None,
    site_nodes: Sequence[str],
    site_buses: Sequence[str],
) -> Placed:
    roads = map_of(section, grid, network)
    loaded, weights = loaded_buses(grid)
    zones = [Stop(grid.buses[bus], True) for bus in loaded]
    if given:
        zones = roads.zones(given)
        weights = np.tile(given.weights / given.weights.sum(), (len(weights), 1))
    sites = [
        Stop(node, node == bus and node in grid.index)
        for node, bus in zip(site_nodes, site_buses, strict=True)
    ]
    _refuse_unknown(roads, given, zones, sites)
    return Placed(roads, zones, sites, weights)


def with_routes(placed: Placed, home_bus: Ints) -> Places:
    roads, zones = placed.roads, tuple(zone.name for zone in placed.zones)
    travel_min, distance_km = roads.routes([*placed.zones, *placed.sites], len(placed.sites))
    stranded = np.flatnonzero(np.isinf(travel_min[: len(zones)]).all(axis=1))
    if placed.sites and len(stranded):
        roads.notes.append(
            "No road leads to any site from these zones, so their drivers are stranded: "
            f"{listing(zones[zone] for zone in stranded)}."
        )
    return Places(
        zones=zones,
        weights=placed.weights,
        home_bus=home_bus,
        travel_min=travel_min,
        distance_km=distance_km,
        segments=roads.segments(),
        notes=tuple(roads.notes),
    )


def _refuse_unknown(
    roads: Map,
    given: formats.Zones | None,
    zones: list[Stop],
    sites: list[Stop],
) -> None:
    problems = Problems()
    for row, zone in enumerate(zones):
        if given and not roads.knows(zone):
            problems.add(f"{given.places[row]}: zone '{zone.name}' {roads.unknown}")
        elif not roads.knows(zone):
            problems.add(f"{roads.source}: bus '{zone.name}', a zone for its load, {roads.unknown}")
        if given and given.buses[row] and given.buses[row] not in roads.grid.index:
            problems.add(f"{given.places[row]}: bus: '{given.buses[row]}' is not in the grid")
    for site in sites:
        if not roads.knows(site):
            problems.add(f"{roads.source}: site '{site.name}' {roads.unknown}")
    problems.raise_any()


def named_buses(placed: Placed, zones: formats.Zones) -> Ints:
    """The bus that each zone names, or is; -1 for the others."""
    pairs = zip(placed.zones, zones.buses, strict=True)
    named = [bus or stop.name * stop.is_bus for stop, bus in pairs]
    return np.array([placed.roads.grid.index.get(name, -1) for name in named], dtype=np.int64)


def home_buses(places: Placed, zones: formats.Zones | None) -> Ints:
    """A zone's homes are on the bus that it names, or is; or else on the nearest with load."""
    roads, grid = places.roads, places.roads.grid
    loaded, _ = loaded_buses(grid)
    if zones is None:
        return loaded
    homes, stops = named_buses(places, zones), places.zones
    xy, placed = roads.stand(stops), loaded[~np.isnan(roads.bus_xy[loaded, 0])]
    near = np.flatnonzero((homes < 0) & ~np.isnan(xy[:, 0]))
    if len(near) and len(placed):
        homes[near] = placed[nearest(xy[near], roads.bus_xy[placed], roads.geographic)[0]]
        roads.notes.append(
            "Charging at home in these zones falls on the nearest bus with load: "
            f"{listing(zones.names[zone] for zone in near)}."
        )
    on_roads = [
        bus
        for bus in loaded
        if isinstance(roads, ByRoad) and roads.is_node(Stop(grid.buses[bus], True))
    ]
    if len(left := np.flatnonzero(homes < 0)) and on_roads:
        ends = [Stop(grid.buses[bus], True) for bus in on_roads]
        km = roads.routes([*(stops[zone] for zone in left), *ends], len(ends))[1][: len(left)]
        is_reached = np.isfinite(km).any(axis=1)
        homes[left[is_reached]] = np.array(on_roads)[km[is_reached].argmin(axis=1)]
        roads.notes += [
            "Charging at home in these zones falls on the nearest bus with load, by road: "
            f"{listing(zones.names[zone] for zone in left[is_reached])}."
        ] * bool(is_reached.any())
    if len(left := np.flatnonzero(homes < 0)):
        homes[left] = largest = grid.load_mw.sum(axis=0).argmax()
        roads.notes.append(
            f"Charging at home falls on bus {grid.buses[largest]}, the largest load, in zones that "
            f"name no bus: {listing(zones.names[zone] for zone in left)}."
        )
    return homes
