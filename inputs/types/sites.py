"""The sites where stations stand or may be built."""

from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.errors import Problems, suggest
from evsite.inputs.limits import MAX_PLUGS_PER_SITE
from evsite.inputs.readers.files.columns import read_columns
from evsite.inputs.readers.files.tables import normalise
from evsite.inputs.schema.planning import Stations
from evsite.inputs.types.grid import Grid


@dataclass(frozen=True, eq=False)
class Sites:
    """Arrays are by site, and then by charger in the case's order."""

    buses: tuple[str, ...]
    nodes: tuple[str, ...]
    site_cost: Floats
    price_per_kwh: Floats
    max_plugs: Ints  # the existing ones included
    existing_plugs: Ints

    def __len__(self) -> int:
        return len(self.buses)

    def with_buses(self, buses: list[str], section: Stations) -> "Sites":
        """These sites, and one with the case's figures at each of `buses` that has none."""
        new = [bus for bus in dict.fromkeys(buses) if bus not in self.buses]
        most = np.array([charger.max_per_site for charger in section.chargers], dtype=np.int64)
        return Sites(
            buses=(*self.buses, *new),
            nodes=(*self.nodes, *new),
            site_cost=np.append(self.site_cost, np.full(len(new), section.site_cost)),
            price_per_kwh=np.append(self.price_per_kwh, np.full(len(new), section.price_per_kwh)),
            max_plugs=np.vstack([self.max_plugs, np.tile(most, (len(new), 1))]),
            existing_plugs=np.pad(self.existing_plugs, ((0, len(new)), (0, 0))),
        )


def no_sites(section: Stations) -> Sites:
    plugs = np.zeros((0, len(section.chargers)), dtype=np.int64)
    return Sites((), (), np.zeros(0), np.zeros(0), plugs, plugs)


def read_sites(case: Case, grid: Grid) -> Sites:
    """The sites of the case. Also checks that every candidate bus is on the grid."""
    problems = Problems()
    for name, section in (("stations", case.stations), ("wind", case.wind), ("pv", case.pv)):
        for bus in section.buses if section else []:
            if bus not in grid.index:
                problems.add(f"{case.path}: {name}.buses: the grid has no bus '{bus}'")
    with problems.collect():
        listed = _read_sites_table(case.stations, grid)
    problems.raise_any()
    return listed.with_buses(case.stations.buses, case.stations)


def _read_sites_table(section: Stations, grid: Grid) -> Sites:
    if section.file is None:
        return no_sites(section)
    by_charger = [f"{kind}_{c.name}" for kind in ("max", "existing") for c in section.chargers]
    optional = ["node", "site_cost", "price_per_kwh", *by_charger]
    table = read_columns(section.file, ["bus"], optional)
    problems = Problems()
    known = [normalise(name) for name in by_charger]
    for column in table.columns:
        if column not in known and any(word in column for word in ("max_", "existing")):
            problems.add(
                f"{section.file.file}: column {column}: is not a charger's max_ or existing_"
                f"{suggest(column, known)}"
            )
    buses = table.labels("bus")
    for row, bus in enumerate(buses):
        if bus not in grid.index:
            problems.add(f"{table.where(row)}: the grid has no bus '{bus}'")
        elif bus in buses[:row]:
            problems.add(f"{table.where(row)}: bus '{bus}' is listed twice")

    def plugs(kind: str, defaults: list[int]) -> Ints:
        columns = [
            table.numbers(f"{kind}_{c.name}", low=0, high=MAX_PLUGS_PER_SITE, whole=True, blank=n)
            for c, n in zip(section.chargers, defaults, strict=True)
        ]
        return np.column_stack(columns).astype(np.int64)

    with problems.collect():
        existing = plugs("existing", [0] * len(section.chargers))
        nodes = table.labels("node", blank_ok=True) if table.has("node") else buses
        sites = Sites(
            buses=tuple(buses),
            nodes=tuple(node or bus for node, bus in zip(nodes, buses, strict=True)),
            site_cost=table.numbers("site_cost", low=0, high=1e13, blank=section.site_cost),
            price_per_kwh=table.numbers("price_per_kwh", low=0, blank=section.price_per_kwh),
            max_plugs=np.maximum(
                plugs("max", [charger.max_per_site for charger in section.chargers]), existing
            ),
            existing_plugs=existing,
        )
    problems.raise_any()
    return sites
