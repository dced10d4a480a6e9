"""The grid of a case, from whichever format it comes in."""

from dataclasses import replace

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.sheets import is_workbook
from evsite.inputs.readers.files.text import read_text
from evsite.inputs.readers.grids.matpower import is_matpower, read_matpower
from evsite.inputs.readers.grids.own_tables import read_own_tables, sheets_of
from evsite.inputs.readers.grids.pandapower_grid import read_pandapower
from evsite.inputs.readers.grids.pandapower_json import is_pandapower
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Grid

READERS = {"pandapower": read_pandapower, "MATPOWER": read_matpower}


def read_grid(section: GridSection, periods: int) -> Grid:
    """The grid, with the case's load growth and substation voltage applied."""
    if section.file and not is_workbook(section.file.file):
        grid = _read_model(section.file, section.nominal_kv)
    else:
        grid = _read_tables(section, periods)
    growth = np.array(section.load_growth or [1.0] * periods)[:, None]
    grid = replace(grid, load_mw=grid.load_mw * growth, load_mvar=grid.load_mvar * growth)
    if section.substation_v_pu is None:
        return grid
    v_pu = np.full(len(grid.substations.bus), section.substation_v_pu)
    return replace(grid, substations=replace(grid.substations, v_pu=v_pu))


def format_of(text: str) -> str | None:
    """The key of `READERS` for the program that wrote this text, if one did."""
    if is_pandapower(text):
        return "pandapower"
    return "MATPOWER" if is_matpower(text) else None


def _read_model(source: Source, nominal_kv: float | None) -> Grid:
    text = read_text(source)
    if (name := format_of(text)) is None:
        raise InputError(
            f"{source.file}: is not pandapower JSON, a MATPOWER case or an xlsx workbook; "
            "CSV tables go in grid.buses, grid.lines and grid.loads"
        )
    grid = READERS[name](source.file, text)
    if nominal_kv is None:
        return grid
    return replace(
        grid, notes=(*grid.notes, "The file has its own voltages; nominal_kv is unused.")
    )


def _read_tables(section: GridSection, periods: int) -> Grid:
    given = {"buses": section.buses, "lines": section.lines, "loads": section.loads}
    sources = {name: source for name, source in given.items() if source}
    return read_own_tables(
        sheets_of(section.file) if section.file else sources, section.nominal_kv, periods
    )
