"""The grid of a case, from whichever format it comes in."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.sheets import is_workbook
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.readers.grids.draft import Draft
from evsite.inputs.readers.grids.matpower import is_matpower, read_matpower
from evsite.inputs.readers.grids.opendss.equivalent import read_opendss
from evsite.inputs.readers.grids.opendss.opening import is_opendss
from evsite.inputs.readers.grids.own_tables import read_own_tables, sheets_of
from evsite.inputs.readers.grids.pandapower import tables as pandapower
from evsite.inputs.readers.grids.pandapower.grid import read_pandapower
from evsite.inputs.readers.grids.tap_changers import with_tap_changers
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.types.grid import Grid

_TO_JSON = "and save it with pandapower's to_json"
_TABLES = "write its buses, lines and loads as tables, or convert it to pandapower JSON"
# Formats that are not read: what marks the start of each, and the way out.
OTHER_FORMATS = {
    "a pandapower pickle": (rb"\A\x80.*(?:pandapower|vn_kv)", f"load it by from_pickle {_TO_JSON}"),
    "a pandapower SQLite database": (
        rb"\ASQLite format 3.*vn_kv",
        f"load it by from_sqlite {_TO_JSON}",
    ),
    "an encrypted pandapower file": (
        rb"\AgAAAAA[\w-]{60}",
        f"load it with its encryption_key, {_TO_JSON} without one",
    ),
    "a MATLAB .mat file": (
        rb"\AMATLAB \d\.\d MAT-file",
        "if it holds a MATPOWER case, save that as a .m file with savecase",
    ),
    "a PYPOWER case": (
        rb"^ *ppc\[.(?:baseMVA|bus).\] *=",
        f"load it by pandapower's from_ppc {_TO_JSON}",
    ),
    "a PSS/E RAW file": (
        rb"\A@!IC,|^ *0 */ *end of (?:bus|system-wide) data",
        "convert it with MATPOWER's psse2mpc",
    ),
    "a CIM or CGMES model": (
        rb"xmlns:cim *=|\APK\x03\x04.{26}[\w ./-]*_(?:EQ|TP|SSH|SV)[\w .-]*\.(?:xml|zip)",
        f"load it by pandapower's from_cim {_TO_JSON}",
    ),
    "a UCTE file": (rb"^##C \d{4}\.\d\d\.\d\d", f"load it by pandapower's from_ucte {_TO_JSON}"),
    "a PowerFactory DGS file": (
        rb"^\$\$(?:General|Elm\w+);",
        "export it with pandapower's converter for PowerFactory",
    ),
    "a SimBench table": (
        rb"\A[^\n]*;subnet;voltLvl",
        f"load its folder by simbench's csv2pp {_TO_JSON}",
    ),
    "a GridLAB-D model": (rb"^[ \t]*(?:module +powerflow|object +overhead_line)\b", _TABLES),
    "a CYME export": (rb"^CYM(?:E|DIST)_VERSION *=", _TABLES),
    "an IEEE common format file": (rb"^BUS DATA FOLLOWS", "convert it with MATPOWER's cdf2mpc"),
    "a PyPSA network": (rb"\A(?:\x89HDF|CDF).*(?:buses_i|pypsa_version)", _TABLES),
    "power-grid-model JSON": (rb"\A\s*\{.*\"u_rated\"", _TABLES),
    "PowerModels JSON": (
        rb"\A\s*\{.*\"(?:bus_i|br_r)\" *:",
        "save it with PowerModels' export_matpower",
    ),
}
HEAD_BYTES = 200_000


def read_grid(section: GridSection, periods: int) -> Grid:
    """The grid, with the case's generator types, taps, load growth and substation voltage."""
    draft = read_draft(section, periods)
    grid = with_tap_changers(draft.finish(section.generator_types), draft, section.tap_control)
    growth = np.array(section.load_growth or [1.0] * periods)[:, None]
    grid = replace(grid, load_mw=grid.load_mw * growth, load_mvar=grid.load_mvar * growth)
    grid = replace(grid, load_growth=tuple(growth[:, 0].tolist()))
    if section.substation_v_pu is None:
        return grid
    v_pu = np.full(len(grid.substations.bus), section.substation_v_pu)
    return replace(grid, substations=replace(grid.substations, v_pu=v_pu))


def read_draft(section: GridSection, periods: int | None) -> Draft:
    """With `periods` None, our own tables give all that their loads have."""
    if (source := section.file) is None:
        given = {"buses": section.buses, "lines": section.lines, "loads": section.loads}
        sources = {name: source for name, source in given.items() if source}
        return _with_no_crs(read_own_tables(sources, section.nominal_kv, periods), section)
    refuse_other_formats(source.file)
    if is_opendss(source.file):
        model: tuple[Draft, str] | None = read_opendss(source, section.crs), "OpenDSS"
    else:
        model = read_model(
            source, "" if is_workbook(source.file) else read_text(source), section.crs
        )
    if model:
        if section.crs and model[0].xy is None:
            raise InputError(f"{source.file}: has no coordinates, so grid.crs cannot place it")
        if section.nominal_kv is not None:
            model[0].notes.append("The file has its own voltages; nominal_kv is unused.")
        return model[0]
    if not is_workbook(source.file):
        raise InputError(
            f"{source.file}: is not pandapower JSON, a MATPOWER case, an OpenDSS script or an "
            "xlsx workbook; CSV tables go in grid.buses, grid.lines and grid.loads"
        )
    return _with_no_crs(read_own_tables(sheets_of(source), section.nominal_kv, periods), section)


def _with_no_crs(tables: Draft, section: GridSection) -> Draft:
    if section.crs:
        raise InputError(
            f"{tables.file}: grid.crs is for OpenDSS and pandapower files; give a table of buses "
            "the columns longitude and latitude"
        )
    return tables


def read_model(source: Source, text: str, crs: str | None = None) -> tuple[Draft, str] | None:
    """The grid and the name of its format, if pandapower or MATPOWER saved the file."""
    if is_workbook(source.file):
        net = pandapower.from_workbook(source)
        return (read_pandapower(net, crs), "pandapower workbook") if net else None
    if pandapower.is_pandapower(text):
        return read_pandapower(pandapower.from_json(source.file, text), crs), "pandapower"
    return (read_matpower(source.file, text), "MATPOWER") if is_matpower(text) else None


def refuse_other_formats(file: Path) -> None:
    head = read_bytes(file, HEAD_BYTES)
    if b"pandapowerNet" in head and not head.startswith(b"\x80"):
        return
    for name, (mark, way_out) in OTHER_FORMATS.items():
        if re.search(mark, head, re.IGNORECASE | re.MULTILINE | re.DOTALL):
            raise InputError(f"{file}: is {name}, which is not read; {way_out}")
