"""What evsite understands of one file."""

import math
from collections.abc import Iterable
from itertools import combinations
from pathlib import Path
from typing import Any, get_args

import numpy as np

from evsite.analysis.feeder.facts import describe_feeder
from evsite.analysis.grid_facts import describe_grid, describe_tables, name_coordinates
from evsite.analysis.travel import diary_figures
from evsite.commands.result import Result
from evsite.inputs.errors import InputError
from evsite.inputs.readers.diaries import ROLES, read_diaries
from evsite.inputs.readers.files.sheets import is_workbook, open_sheets
from evsite.inputs.readers.files.tables import find_table, read_table
from evsite.inputs.readers.grids.formats import read_model, refuse_other_formats
from evsite.inputs.readers.grids.opendss.opening import is_opendss
from evsite.inputs.readers.grids.own_tables import COLUMNS, read_own_tables, sheets_of
from evsite.inputs.readers.roads import formats as roads
from evsite.inputs.readers.roads import tntp
from evsite.inputs.readers.roads.graphml import is_graphml
from evsite.inputs.readers.roads.town import USES, read_uses
from evsite.inputs.readers.series.clock.times import is_time_column
from evsite.inputs.readers.series.describe import describe_series, recognise_series, with_options
from evsite.inputs.readers.series.logs.columns import has_log_columns
from evsite.inputs.readers.stations.describe import describe_stations
from evsite.inputs.readers.stations.formats import find_stations, read_found
from evsite.inputs.readers.stations.options import Role, StationSource
from evsite.inputs.readers.urdb.record import is_urdb
from evsite.inputs.readers.urdb.tariff import read_urdb
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.travel import DiarySource
from evsite.inputs.tariffs.rates import Tariff, Tiers
from evsite.inputs.types.year import DAYS_IN_YEAR

DIARIES, DIARY_MARKS = "diaries", ("departmin", "arrivemin", "toplace", "fromplace")
# Columns that mark each of our tables, so that one with others missing is still told what it lacks.
MARKS = (
    ("lines", {"frombus", "rohmperkm"}),
    ("lines", {"frombus", "xohmperkm"}),
    ("network", {"frombus", "tobus"}),
    ("loads", {"bus", "pmw"}),
    ("buses", {"bus", "substationmva"}),
    ("buses", {"bus", "xkm"}),
    ("trips", {"zone", "weight"}),
    ("places", {"zone", "homes"}),
    ("places", {"zone", "jobs"}),
    ("nodes", {"node", "xkm"}),
    ("nodes", {"node", "longitude"}),
    *((DIARIES, set(two)) for two in combinations(DIARY_MARKS, 2)),
)
TIME_COLUMNS = {"time", "date", "datetime", "timestamp"}


def inspect(
    file: str | Path,
    *,
    series: str | None = None,
    timezone: str | None = None,
    columns: dict[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
    irradiance_unit: str | None = None,
    wind_unit: str | None = None,
    energy_unit: str | None = None,
    length_unit: str | None = None,
) -> Result:
    """Say what a file holds: grid, roads, stations, load, weather, charges, trips or tariff."""
    options = {"encoding": encoding, "decimal": decimal, "day_first": day_first, "sheet": sheet}
    source = with_options(Source, {"file": Path(file)}, **options)
    units = {"irradiance_unit": irradiance_unit, "wind_unit": wind_unit, "energy_unit": energy_unit}
    summary = _unless_series(source, columns or {}, length_unit) or describe_series(
        source, series=series, timezone=timezone, columns=columns, **units
    )
    return Result(summary, {})


def _unless_series(
    source: Source, columns: dict[str, str], length_unit: str | None
) -> dict[str, Any] | None:
    if roads.is_streets(source.file):
        return roads.describe_streets(source)
    refuse_other_formats(source.file)
    if is_opendss(source.file):
        return describe_feeder(source)
    text = roads.text_of(source)
    if model := read_model(source, text):
        return describe_grid(*model)
    if is_urdb(text):
        return _tariff(read_urdb(source))
    if is_workbook(source.file) and source.sheet is None:
        names = {str(sheet.name).strip().lower() for sheet in open_sheets(source)}
        if len(names & set(COLUMNS)) > 1:
            return _workbook(sheets_of(source))
    kind = "network" if is_graphml(text) else tntp.kind_of(text) or _kind_of_table(source)
    if stations := _stations(source, columns, kind):
        return stations
    if kind in COLUMNS:
        return describe_tables({kind: source})
    if kind == DIARIES or (kind is None and columns.keys() & set(ROLES)):
        return _travel(source, columns, length_unit)
    if kind is None:
        return None
    readers = {"network": _network, "trips": _zones, "nodes": _nodes, "places": _places}
    facts = readers[kind](source, text)
    return {"kind": "roads", "nodes": None, "links": None, "total_trips": None} | facts


def _stations(source: Source, columns: dict[str, str], kind: str | None) -> dict[str, Any] | None:
    """`kind` is that of our own table which the file is like. Those have coordinates too."""
    if not columns.keys() <= set(get_args(Role)):
        return None
    options = with_options(StationSource, source, columns=columns)
    if (found := find_stations(options)) is None:
        return None
    table, likeness = found
    is_timed = has_log_columns(table.columns) or any(map(is_time_column, table.columns))
    if likeness == "with plugs":
        is_other = is_timed or (kind is not None and not table.has("plugs"))
    else:
        is_other = likeness == "places" and bool(kind or recognise_series(source, {}, None))
    return None if is_other else describe_stations(read_found(table, options), options)


def _travel(source: Source, columns: dict[str, str], unit: str | None) -> dict[str, Any]:
    read = read_diaries(with_options(DiarySource, source, columns=columns, length_unit=unit))
    diaries, figures = read.diaries, diary_figures(read.diaries)
    return {
        "kind": "trips",
        "vehicles": read.vehicles,
        "trips": len(diaries.km),
        "days": len(diaries.weight),
        "driven": int(np.count_nonzero(diaries.trips)),
        "annual_km": figures["mean_km_per_vehicle"] * DAYS_IN_YEAR,
        "busiest_departure_hour": int(np.argmax(figures.pop("departures_by_hour"))),
        **figures,
        "notes": [*read.notes, "Give this file as travel.file."],
    }


def _tariff(tariff: Tariff) -> dict[str, Any]:
    def span(periods: Iterable[Tiers]) -> dict[str, float] | None:
        rates = [round(rate, 10) for tiers in periods if not tiers.is_free for rate in tiers.rates]
        return {"lowest": min(rates), "highest": max(rates)} if rates else None

    energy, demand = tariff.energy.charged.values(), tariff.timed_demand.charged.values()
    low_kw, high_kw = tariff.peak_range_kw
    minimum = max(tariff.minimum.per_common_year, tariff.minimum_per_year)
    return {
        "kind": "tariff",
        "name": tariff.name,
        "energy_periods": len(energy),
        "energy_tiers": max((len(tiers.rates) for tiers in energy), default=0),
        "energy_price_per_kwh": span(energy),
        "fuel_adjustment_per_kwh": span([Tiers(tariff.fuel_per_kwh)]),
        "flat_demand_charge_per_kw_month": span(tariff.flat_demand),
        "demand_periods": len(demand),
        "period_demand_charge_per_kw_month": span(demand),
        "fixed_charge_per_year": round(tariff.fixed.per_common_year, 2),
        "minimum_charge_per_year": round(minimum, 2) or None,
        "interval_min": tariff.interval_min,
        "interval_is_own": tariff.interval_is_own,
        "min_peak_kw": low_kw or None,
        "max_peak_kw": high_kw if math.isfinite(high_kw) else None,
        "notes": [*tariff.notes, "Give this file as tariff.file."],
    }


def _kind_of_table(source: Source) -> str | None:
    seen: set[str | None] = set()

    def kind(names: list[str]) -> str | None:
        keys = {name.replace("_", "") for name in names}
        marked = (kind for kind, marks in MARKS if marks <= keys)
        return next((kind for kind in marked if kind == DIARIES or not keys & TIME_COLUMNS), None)

    def fit(names: list[str]) -> float:
        seen.add(found := kind(names))
        return {None: 0, DIARIES: 0.5}.get(found, 1)  # diaries give way to another sheet's table

    try:
        table = find_table(source, fit)
    except InputError:
        if seen - {None, DIARIES}:
            raise
        return DIARIES if DIARIES in seen else None  # the next reader will say what is wrong
    return None if table is None else kind(table.columns)


def _workbook(sheets: dict[str, Source]) -> dict[str, Any]:
    if read_table(sheets["buses"], *COLUMNS["buses"]).has("nominal_kv"):
        return describe_grid(read_own_tables(sheets, None, None), "workbook")
    return describe_tables(sheets)


def _network(source: Source, text: str) -> dict[str, Any]:
    network = roads.read_network(source)
    notes = list(network.notes)
    if apart := int((~network.core()).sum()):
        notes.append(f"Nodes that cannot both reach the main network and be reached: {apart}.")
    return {
        "format": network.format,
        "nodes": len(network.nodes),
        "links": len(network.ends),
        "one_way_links": int(network.one_way.sum()),
        "links_with_speed": int((~np.isnan(network.time_min)).sum()),
        "length_km": float(network.length_km.sum()),
        "coordinates": name_coordinates(network.xy is not None, network.geographic),
        "notes": notes,
    }


def _zones(source: Source, text: str) -> dict[str, Any]:
    notes = ["Give this file as roads.zones."]
    if tntp.kind_of(text):
        trips, count = tntp.read_trips(source.file, text)
        total = sum(trips.values())
        return {"format": "TNTP trips", "nodes": count, "total_trips": total, "notes": notes}
    zones = roads.read_zones(source)
    weight = float(zones.weights.sum())
    return {"format": "table of zones", "nodes": len(zones.names), "weight": weight, "notes": notes}


def _places(source: Source, _: str) -> dict[str, Any]:
    zones, uses, notes = read_uses(source)
    totals = dict(zip(USES, uses.sum(axis=1).tolist(), strict=True))
    notes = [*notes, "Give this file as travel.places."]
    return {"format": "table of places", "nodes": len(zones.names), **totals, "notes": notes}


def _nodes(source: Source, text: str) -> dict[str, Any]:
    notes = ["Give this file as roads.nodes."]
    if tntp.kind_of(text):
        count = len(tntp.read_nodes(source.file, text))
        return {"format": "TNTP nodes", "nodes": count, "notes": notes}
    points, _ = roads.read_node_table(source)
    return {"format": "table of nodes", "nodes": len(points), "notes": notes}
