"""What a grid file, or one of our grid tables, holds."""

import math
from typing import Any

import numpy as np

from evsite.analysis.powerflow import peak_flow
from evsite.inputs.readers.files.columns import coordinates
from evsite.inputs.readers.files.tables import read_columns
from evsite.inputs.readers.grids.own_tables import COLUMNS
from evsite.inputs.schema.base import Source
from evsite.inputs.types.grid import Grid

UNKNOWN = dict.fromkeys(("buses", "total_load_mw", "losses_kw", "min_voltage_pu"))


def describe_grid(grid: Grid, file_format: str) -> dict[str, Any]:
    """The grid's size, and its power flow at the first period's load."""
    flows = peak_flow(grid)
    facts: dict[str, Any] = {"kind": "grid", "format": file_format, **UNKNOWN}
    facts |= {
        "buses": len(grid.buses),
        "total_load_mw": float(grid.load_mw[0].sum()),
        "total_load_mvar": float(grid.load_mvar[0].sum()),
        "generation_mw": float(grid.generation.real.sum()),
        "branches": len(grid.branches.names),
        "transformers": int(grid.branches.is_transformer.sum()),
        "substations": [grid.buses[bus] for bus in grid.substations.bus],
        "voltage_levels_kv": np.unique(grid.kv.round(3))[::-1].tolist(),
        "coordinates": name_coordinates(grid.xy is not None, grid.geographic),
    }
    notes = list(grid.notes)
    if flows.converged[0]:
        rated = np.isfinite(grid.branches.rating_mva).any()
        facts |= {
            "losses_kw": float(1000 * flows.losses_mw[0]),
            "min_voltage_pu": float(flows.v_pu.min()),
            "min_voltage_bus": grid.buses[flows.v_pu.argmin()],
            "max_voltage_pu": float(flows.v_pu.max()),
            "max_loading": float(flows.loading.max()) if rated else None,
            "max_loading_branch": grid.branches.names[flows.loading.argmax()] if rated else None,
        }
    else:
        notes.append("The power flow has no solution at this load; check the units of the file.")
    if len(grid.load_mw) > 1:
        notes.append(f"The figures are for period 1 of {len(grid.load_mw)}.")
    return facts | {"notes": notes}


def describe_tables(sources: dict[str, Source]) -> dict[str, Any]:
    """What can be said of some of our tables, short of a whole grid."""
    facts: dict[str, Any] = {"kind": "grid", "format": f"table of {', '.join(sources)}", **UNKNOWN}
    for name, describe in (("loads", _loads), ("lines", _lines), ("buses", _buses)):
        if name in sources:
            facts |= describe(sources[name])
    note = "Losses and voltages need the buses, lines and loads together, and nominal_kv."
    return facts | {"notes": [note]}


def name_coordinates(present: bool, geographic: bool) -> str | None:
    return ("longitude and latitude" if geographic else "km") if present else None


def _buses(source: Source) -> dict[str, Any]:
    table = read_columns(source, *COLUMNS["buses"])
    buses, mva = table.labels("bus"), table.numbers("substation_mva", above=0, blank=math.nan)
    xy, geographic = coordinates(table, source)
    return {
        "buses": len(set(buses)),
        "substations": [buses[row] for row in np.flatnonzero(mva > 0)],
        "substation_mva": float(np.nansum(mva)),
        "coordinates": name_coordinates(xy is not None, geographic),
    }


def _lines(source: Source) -> dict[str, Any]:
    table = read_columns(source, *COLUMNS["lines"])
    length_km = table.numbers("length_km", low=0)
    return {
        "buses": len({*table.labels("from_bus"), *table.labels("to_bus")}),
        "branches": len(table),
        "length_km": float(length_km.sum()),
        "resistance_ohm": float(length_km @ table.numbers("r_ohm_per_km", low=0)),
        "reactance_ohm": float(length_km @ table.numbers("x_ohm_per_km")),
    }


def _loads(source: Source) -> dict[str, Any]:
    table = read_columns(source, *COLUMNS["loads"])
    period = np.ones(len(table))
    if table.has("period"):
        period = table.numbers("period", low=1, whole=True)
    first = period == period.min(initial=math.inf)
    return {
        "load_buses": len(set(table.labels("bus"))),
        "periods": len(np.unique(period)),
        "total_load_mw": float(table.numbers("p_mw")[first].sum()),
        "total_load_mvar": float(table.numbers("q_mvar")[first].sum()),
    }
