"""Reading a charging log: its energies, SOC and plugs, with its starts."""

import math
import re
from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.files.tables import Table
from evsite.inputs.readers.series.logs.charges import Charges, is_huge
from evsite.inputs.readers.series.logs.columns import name_columns, scale_to_kilo
from evsite.inputs.readers.series.logs.finding import find_log
from evsite.inputs.readers.series.logs.starts import read_starts
from evsite.inputs.readers.series.rows import data_rows, note_rows
from evsite.inputs.schema.profiles import LogSource

# Together, such columns tell one plug from another.
_PLUG_COLUMN = re.compile(
    r"(?:station|charger|charge_?point|cp|evse|connector|port|plug|outlet|socket|borne|prise"
    r"|prise_de_courant|ladepunkt|ladestation)(?:_?(?:id|name|no|nr|number|type))?|type_de_prise"
)
_MOST_KWH = 5_000


@dataclass(frozen=True, eq=False)
class Log:
    """A charging log as it was understood."""

    charges: Charges
    rows: int
    columns: dict[str, str]  # the header that gave each value
    notes: tuple[str, ...]


def read_log(source: LogSource) -> Log:
    """Read a charging log, leaving out the rows that delivered no energy."""
    notes: list[str] = []
    table = data_rows(find_log(source), notes)
    columns = name_columns(table, source.columns, notes)
    rows = len(table)
    energy_kwh = _read_energy(table, columns["energy"], source, notes)
    positive = energy_kwh > 0
    if not positive.any():
        raise InputError(f"{table.header_place}: no row has energy above 0")
    if not positive.all():
        notes.append(f"{rows - positive.sum():,} of {rows:,} rows have no energy and are left out.")
    huge = is_huge(energy_kwh)
    note_rows(table, huge, "the energy is over 10 times the usual, and is kept", notes)
    table = table.part(positive.tolist())

    problems, extras = Problems(), {}
    with problems.collect():
        start_s, stay_h = read_starts(table, columns, source, notes)
    for role in ("soc_start", "soc_end", "battery", "power"):
        with problems.collect():
            extras[role] = _read_extra(table, columns.get(role), role, notes)
    problems.raise_any()
    soc_start, soc_end = extras["soc_start"], extras["soc_end"]
    if (soc_start > 1).any() or (soc_end > 1).any():  # in percent
        soc_start, soc_end = soc_start / 100, soc_end / 100
    rest = extras["battery"], extras["power"], _read_plugs(table)
    charges = Charges(start_s, energy_kwh[positive], stay_h, soc_start, soc_end, *rest)
    headers = {role: table.header(name) for role, name in columns.items()}
    return Log(charges, rows, headers, tuple(f"{source.file.name}: {note}" for note in notes))


def _read_energy(table: Table, column: str, source: LogSource, notes: list[str]) -> Floats:
    scale = scale_to_kilo(source.energy_unit or table.header(column))
    if scale is None:
        raise InputError(
            f"{table.header_place}: {table.header(column)} names no unit; set the `energy_unit` "
            "option to 'kWh' or 'Wh'"
        )
    if scale_to_kilo(table.header(column)) not in (None, scale):
        notes.append(
            f"{table.header(column)} is read as {source.energy_unit}, as `energy_unit` says."
        )
    return table.numbers(column, high=_MOST_KWH / scale, blank=math.nan, notes=notes) * scale


def _read_extra(table: Table, column: str | None, role: str, notes: list[str]) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    if role.startswith("soc"):
        return table.numbers(column, low=0, high=100, blank=math.nan, suffix="%", notes=notes)
    scale = scale_to_kilo(table.header(column), "w" if role == "power" else "wh")
    values = table.numbers(column, blank=math.nan, notes=notes) * (scale or 1)
    return np.where(values > 0, values, np.nan)


def _read_plugs(table: Table) -> Ints:
    columns = [table.cells(name) for name in table.columns if _PLUG_COLUMN.fullmatch(name)]
    names = ["\n".join(str(cells[row]) for cells in columns).strip() for row in range(len(table))]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(["", *names]), -1)}
    return np.array([numbers[name] for name in names], dtype=np.int64)
