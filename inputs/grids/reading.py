"""The grid of a case, from whichever format it comes in."""

from dataclasses import replace

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.grid import Grid
from evsite.inputs.grids.own_tables import read_own_tables, sheets_of
from evsite.inputs.schema.planning import GridSection


def read_grid(section: GridSection, periods: int) -> Grid:
    """The grid, with the case's load growth and substation voltage applied."""
    grid = _read(section, periods)
    growth = np.array(section.load_growth or [1.0] * periods)[:, None]
    grid = replace(grid, load_mw=grid.load_mw * growth, load_mvar=grid.load_mvar * growth)
    if section.substation_v_pu is None:
        return grid
    v_pu = np.full(len(grid.substations.bus), section.substation_v_pu)
    return replace(grid, substations=replace(grid.substations, v_pu=v_pu))


def _read(section: GridSection, periods: int) -> Grid:
    if section.file:
        sources = sheets_of(section.file)
    else:
        given = {"buses": section.buses, "lines": section.lines, "loads": section.loads}
        sources = {name: source for name, source in given.items() if source}
    if section.nominal_kv is None:
        raise InputError(
            f"{sources['lines'].file}: its ohms and amperes need a voltage; set grid.nominal_kv"
        )
    return read_own_tables(sources, section.nominal_kv, periods)
