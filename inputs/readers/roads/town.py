"""The town of a case with `[travel]`: homes, jobs and visits by zone, and the routes between."""

from dataclasses import replace

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError, Problems, listing, suggest
from evsite.inputs.readers.files.columns import numbers, repeats
from evsite.inputs.readers.files.tables import read_columns, unread_columns
from evsite.inputs.readers.roads import places
from evsite.inputs.readers.roads.formats import Zones
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.drivers import Roads
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.sites import Sites
from evsite.inputs.types.town import AWAY_NAME, OFF_GRID, Distances, Places, Town

USES = ("homes", "jobs", "visits")
# Routes between all zones would grow with their square.
MOST_DISTRICTS = 600
NO_MAP = "The case has no map, so every trip ends in town, and a zone is drawn by its weight alone."


def read_uses(source: Source) -> tuple[Zones, Floats, list[str]]:
    """The zones, their homes, jobs and visits, and notes."""
    table, problems = read_columns(source, ("zone", *USES), ("bus",)), Problems()
    names = table.labels("zone")
    repeats(table, [f"zone {zone}" for zone in names], problems)
    uses = np.array([numbers(table, use, problems, 0, 1e15) for use in USES])
    problems.raise_any()
    if lacking := [use for use, column in zip(USES, uses, strict=True) if not column.any()]:
        raise InputError(*(f"{source.file}: {use}: no zone has any" for use in lacking))
    shares = uses / uses.sum(axis=1, keepdims=True)
    rows = list(map(table.where, range(len(table))))
    zones = Zones(
        names,
        shares.mean(axis=0),
        table.labels("bus", blank_ok=True),
        rows,
        False,
        table.has("bus"),
    )
    return zones, uses, unread_columns(table, ("zone", "bus", *USES))


def read_town(
    section: Roads, source: Source | None, grid: Grid, sites: Sites
) -> tuple[Town, Places]:
    """`source` is `travel.places`. Its zones take the place of the case's."""
    problems, notes = Problems(), list[str]()
    with problems.collect():
        network, given = places.read_roads(section)
    if source:
        with problems.collect():
            listed, uses, notes = read_uses(source)
    problems.raise_any()
    given = _with_buses_of(listed, given) if source else given
    placed = places.place(section, grid, network, given, sites.nodes, sites.buses)
    placed.roads.notes += notes
    bus, stops = _feeding_buses(placed, given), [*placed.zones, *placed.sites]
    weights = _by_place(placed.weights, uses if source else None)
    distances = _distances(placed, weights.mean(axis=(0, 1)))
    found = places.with_routes(placed, bus)
    _refuse_reserved(found.zones, given)
    xy, states_buses = placed.roads.stand(stops), given is None or given.has_bus_column
    return Town(found.zones, bus, weights, distances, xy, states_buses), found


def town_without_map(source: Source | None, grid: Grid | None) -> tuple[Town, list[str]]:
    """Its zones are the buses; with no grid either, all counts as on the grid."""
    periods = len(grid.load_mw) if grid else 1
    if source is None:
        bus, shares = places.loaded_buses(grid) if grid else (np.zeros(1, int), np.ones((1, 1)))
        names = tuple(grid.buses[one] for one in bus) if grid else ("town",)
        _refuse_reserved(names, None)
        return Town(names, bus, _by_place(shares, None)), [NO_MAP]
    (zones, uses, notes), problems = read_uses(source), Problems()
    bus = np.zeros(len(zones.names), dtype=np.int64)
    for row, zone in enumerate(zones.names if grid else ()):
        assert grid is not None
        bus[row] = grid.index.get(name := zones.buses[row] or zone, OFF_GRID)
        if bus[row] == OFF_GRID:
            problems.add(
                f"{zones.places[row]}: '{name}' is not a bus, and the case has no roads"
                + suggest(name, grid.buses)
            )
    problems.raise_any()
    _refuse_reserved(tuple(zones.names), zones)
    weights = _by_place(np.tile(zones.weights, (periods, 1)), uses)
    return Town(tuple(zones.names), bus, weights), [*notes, NO_MAP]


def _refuse_reserved(names: tuple[str, ...], given: Zones | None) -> None:
    if AWAY_NAME in names:
        place = given.places[names.index(AWAY_NAME)] if given else "roads"
        raise InputError(f"{place}: zone '{AWAY_NAME}': that name stands for all off the map")


def _with_buses_of(listed: Zones, given: Zones | None) -> Zones:
    if given is None:
        return listed
    known = dict(zip(given.names, given.buses, strict=True))
    pairs = zip(listed.names, listed.buses, strict=True)
    buses = [bus or known.get(zone, "") for zone, bus in pairs]
    has_column = listed.has_bus_column or given.has_bus_column
    return replace(listed, buses=buses, are_nodes=given.are_nodes, has_bus_column=has_column)


def _by_place(weights: Floats, uses: Floats | None) -> Floats:
    if uses is None:
        return np.repeat(weights[:, None], len(USES), axis=1)
    return np.tile(uses / uses.sum(axis=1, keepdims=True), (len(weights), 1, 1))


def _feeding_buses(placed: places.Placed, given: Zones | None) -> Ints:
    """If no zone has a bus, the file says nothing of the grid, and all must not escape it."""
    if given is None or ((bus := places.named_buses(placed, given)) == OFF_GRID).all():
        return places.home_buses(placed, given)
    if apart := [given.names[zone] for zone in np.flatnonzero(bus == OFF_GRID)]:
        placed.roads.notes.append(
            "These zones name no bus, so they are off the grid, and charging there loads none: "
            f"{listing(apart)}."
        )
    return bus


def _distances(placed: places.Placed, weights: Floats) -> Distances:
    zones = len(placed.zones)
    hubs = np.arange(zones)
    if zones > MOST_DISTRICTS:
        # Half by weight and half by number, so that thin parts of the map have some too.
        passed = (weights + 1 / zones).cumsum() / 2
        hubs = np.unique(passed.searchsorted((np.arange(MOST_DISTRICTS) + 0.5) / MOST_DISTRICTS))
    stops = [*placed.zones, *placed.sites, *(placed.zones[hub] for hub in hubs)]
    notes = list(placed.roads.notes)
    minutes, km = (rows[: -len(hubs)] for rows in placed.roads.routes(stops, len(hubs)))
    placed.roads.notes = notes  # the routes to the sites say the same
    district = km[:zones].argmin(axis=1)
    district[hubs] = np.arange(len(hubs))
    return Distances(district, minutes, km)
