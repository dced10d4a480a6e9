"""`planned-N.json`: the user's pandapower net, with all that a plan has built by period N."""

import numpy as np
import pandas as pd

from evsite.inputs.arrays import Floats
from evsite.inputs.case import Case, catalogue_by_name
from evsite.inputs.readers.files.sheets import is_workbook
from evsite.inputs.readers.files.text import read_text
from evsite.inputs.readers.grids.pandapower import tables
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.reinforcement import Line
from evsite.inputs.types.grid import Grid
from evsite.inputs.types.plan import (
    standing_batteries,
    standing_mw,
    standing_reinforcement,
    standing_units,
)
from evsite.inputs.writers.branches import build_line, build_transformer
from evsite.inputs.writers.controls import write_controls
from evsite.inputs.writers.document import Document
from evsite.inputs.writers.workbook import content_of_workbook

LOAD_SHARES = "z_p i_p z_q i_q", "z i"  # in version 3, and before it


def planned_names(case: Case, suffix: str = "json") -> list[str]:
    return [f"planned-{period + 1}.{suffix}" for period in range(case.horizon.periods)]


def planned_files(source: Source, case: Case, grid: Grid, plan: pd.DataFrame) -> dict[str, bytes]:
    """By name; none unless pandapower saved `source`, which `grid` was read from."""
    if is_workbook(source.file) and (net := tables.from_workbook(source)):
        content = content_of_workbook(source, net)
    elif not is_workbook(source.file) and tables.is_pandapower(text := read_text(source)):
        net, content = tables.from_json(source.file, text), tables.content_of(source.file, text)
    else:
        return {}
    assert case.grid is not None
    entries = catalogue_by_name(case)
    options, files = grid.options, {}
    standing = standing_reinforcement(plan, grid, case.horizon.periods)
    # In the order in which they are built, so that a new branch keeps its index in later periods.
    oldest_first = np.argsort(-standing.sum(axis=0), kind="stable")
    for period, name in enumerate(planned_names(case)):
        document, added = Document(source.file, content), {}
        for option in oldest_first[: standing[period].sum()]:
            branch, entry = int(options.branch[option]), entries[options.name[option]]
            elements = grid.makeup[branch].elements
            if isinstance(entry, Line):
                build_line(document, elements, entry)
            else:
                added[branch] = build_transformer(document, net, elements, entry)
        write_controls(document, net, grid, case.grid.tap_control, added)
        if case.grid.substation_v_pu is not None:
            _hold_substations(document, net, grid, case.grid.substation_v_pu)
        _add_assets(document, case, grid, plan, period)
        document.forget_results()
        files[name] = document.as_bytes()
    return files


def _hold_substations(document: Document, net: tables.Net, grid: Grid, v_pu: float) -> None:
    buses = {grid.buses[bus] for bus in grid.substations.bus}
    for row in (*net["ext_grid"], *net["gen"]):
        if row.flag("in_service", True) and row.label("bus") in buses:
            document[row.table].edit(row.index, {"vm_pu": v_pu})


def _add_assets(
    document: Document, case: Case, grid: Grid, plan: pd.DataFrame, period: int
) -> None:
    """With their capacity, and a scaling of 0, since no one hour is theirs. A column that is an
    array is by bus."""

    def add(table: str, name: str, by_bus_mw: Floats, **columns: object) -> None:
        for bus in np.flatnonzero(by_bus_mw):
            row = {"name": f"planned {name} at bus {grid.buses[bus]}", "bus": int(grid.buses[bus])}
            power = {"p_mw": float(by_bus_mw[bus]), "q_mvar": 0.0, "scaling": 0.0}
            own = {k: float(v[bus]) if isinstance(v, np.ndarray) else v for k, v in columns.items()}
            document[table].add(row | power | {"in_service": True} | own)

    station_mw = np.zeros(len(grid.buses))
    for charger in case.stations.chargers:
        plugs = standing_units(plan, charger.name, grid.buses, case.horizon.periods)[period]
        station_mw += plugs * charger.kw / 1000
    if station_mw.any():
        parts = LOAD_SHARES[document.major_version < 3].split()
        saved = [column for column in document["load"].dtypes if column.startswith("const_")]
        constant = dict.fromkeys(saved or (f"const_{part}_percent" for part in parts), 0.0)
        add("load", "station", station_mw, type="wye", **constant)
    add("sgen", "wind", standing_mw(plan, "wind", case, grid)[period], type="WT")
    add("sgen", "PV", standing_mw(plan, "pv", case, grid)[period], type="PV")
    if battery := case.battery:
        units = standing_batteries(plan, case, grid.buses)[period]
        energy = {"min_e_mwh": 0.0, "max_e_mwh": units * battery.unit_kwh / 1000}
        add("storage", "battery", units * battery.unit_kw / 1000, type="battery", **energy)
