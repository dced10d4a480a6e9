"""The candidate sites of a case, and its table of them."""

import numpy as np

from evsite.inputs.arrays import Ints
from evsite.inputs.case import Case
from evsite.inputs.errors import InputError, Problems, suggest
from evsite.inputs.limits import MAX_PLUGS_PER_SITE
from evsite.inputs.readers.files.tables import normalise, read_columns
from evsite.inputs.schema.planning import Stations
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.sites import Sites, no_sites


def read_sites(case: Case, grid: Grid) -> Sites:
    """The sites of the case. Also checks that every candidate bus is on the grid."""
    problems = Problems()
    for name in ("stations", "wind", "pv", "battery"):
        for bus in getattr(getattr(case, name), "buses", None) or []:
            if bus not in grid.index:
                problems.add(f"{case.path}: {name}.buses: {grid.why_no_bus(bus)}")
    with problems.collect():
        listed = _read_sites_table(case.stations, grid)
    problems.raise_any()
    return listed.with_buses(case.stations.buses, case.stations)


def with_battery_buses(case: Case, sites: Sites, *, must_have_any: bool) -> Case:
    """By default, batteries may stand where stations may."""
    if case.battery and case.battery.buses == [] and must_have_any:
        raise InputError(f"{case.path}: battery.buses: is empty, so no battery could be built")
    if case.battery is None or case.battery.buses is not None:
        return case
    if must_have_any and not len(sites):
        raise InputError(
            f"{case.path}: battery.buses: is missing, and there is no candidate station whose "
            "buses it could take"
        )
    battery = case.battery.model_copy(update={"buses": list(sites.buses)})
    return case.model_copy(update={"battery": battery})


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
            problems.add(f"{table.where(row)}: {grid.why_no_bus(bus)}")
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
