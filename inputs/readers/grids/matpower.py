"""A grid from a MATPOWER case file, with the columns that its `caseformat` defines."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evsite.inputs.errors import Problems
from evsite.inputs.readers.grids.draft import LARGEST_FIGURE, Branch, Draft
from evsite.inputs.readers.grids.matlab import COLUMN_NAMES, Workspace, interpret
from evsite.inputs.types.grid import Generator, Grid

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
USED_COLUMNS = {
    "bus": ("idx_bus", "BUS_I BUS_TYPE PD QD GS BS VM BASE_KV"),
    "gen": ("idx_gen", "GEN_BUS PG QG VG GEN_STATUS"),
    "branch": ("idx_brch", "F_BUS T_BUS BR_R BR_X BR_B RATE_A TAP SHIFT BR_STATUS"),
}
NOT_REPRESENTED = {
    "dcline": "DC lines",
    "busdc": "DC buses",
    "bus3p": "three-phase buses",
    "storage": "storage units",
    "switch": "switches outside the branch table",
}

Row = tuple[str, dict[str, float]]  # its place in the file, and its figures by column


def is_matpower(text: str) -> bool:
    signs = r"^[ \t]*(function\b[^\n=]*=|\w+\.(baseMVA|bus|branch)[ \t]*=)"
    return bool(re.search(signs, text[:200_000], re.M))


def read_matpower(file: Path, text: str) -> Grid:
    space = interpret(file, text)
    # Version 1 returns each table by itself; version 2 returns one structure.
    prefix = "" if len(space.outputs) > 1 else f"{(space.outputs or ['mpc'])[0]}."
    problems = Problems()
    if prefix[:-1] in space.matrices:
        problems.add(f"{file}: {prefix[:-1]}: is set as a whole, which would discard its tables")
    base = space.matrices.get(f"{prefix}baseMVA", np.zeros(0))
    if base.size != 1 or not 1e-6 <= base.item() <= 1e6:
        problems.add(f"{file}: {prefix}baseMVA: must be set to one number above 0")
    for name, what in NOT_REPRESENTED.items():
        if space.matrices.get(prefix + name, np.zeros(0)).size:
            problems.add(f"{file}: {prefix}{name}: {what} cannot be represented; remove them")
    tables = {name: list(_rows(file, space, prefix, name, problems)) for name in USED_COLUMNS}
    problems.raise_any()

    types = _bus_types(tables["bus"], problems)
    for name, columns in (("gen", ["GEN_BUS"]), ("branch", ["F_BUS", "T_BUS"])):
        for place, row in tables[name]:
            for bus in (_label(row[column]) for column in columns):
                if bus not in types:
                    problems.add(f"{place}: there is no bus {bus}")
    if REFERENCE not in types.values():
        problems.add(f"{file}: {prefix}bus: no bus is of type 3, so nothing is supplied")
    problems.raise_any()

    draft = _with_buses(file, [row for _, row in tables["bus"] if row["BUS_TYPE"] != ISOLATED])
    draft.note("Isolated buses are left out", [bus for bus in types if types[bus] == ISOLATED])
    _add_generators(draft, tables["gen"], types)
    _add_branches(draft, tables["branch"], base.item())
    return draft.finish()


def _label(number: float) -> str:
    return f"{number:.15g}"


def _rows(
    file: Path, space: Workspace, prefix: str, name: str, problems: Problems
) -> Iterator[Row]:
    function, used = USED_COLUMNS[name]
    columns = {column: COLUMN_NAMES[function][column] - 1 for column in used.split()}
    matrix = space.matrices.get(name := prefix + name)
    if matrix is None:
        problems.add(f"{file}: {name}: is missing")
        return
    if len(matrix) and matrix.shape[1] < (needed := max(columns.values()) + 1):
        problems.add(f"{file}: {name}: has {matrix.shape[1]} columns, and needs {needed} or more")
        return
    lines = space.row_lines[name]
    for number, values in enumerate(matrix.tolist()):
        place = f"line {lines[number]}" if len(lines) == len(matrix) else f"{name} row {number + 1}"
        row = {column: values[position] for column, position in columns.items()}
        if row.get("RATE_A", 0) >= LARGEST_FIGURE:
            row["RATE_A"] = 0
        for column, value in row.items():
            if not abs(value) < 1e15:
                problems.add(f"{file}: {place}: {column} comes to {value:g}")
        yield f"{file}: {place}", row


def _bus_types(rows: list[Row], problems: Problems) -> dict[str, float]:
    types: dict[str, float] = {}
    for place, row in rows:
        if (bus := _label(row["BUS_I"])) in types:
            problems.add(f"{place}: bus {bus} is given twice")
        if not row["BUS_I"].is_integer():
            problems.add(f"{place}: BUS_I is {bus}; it must be a whole number")
        if row["BUS_TYPE"] not in (PQ, PV, REFERENCE, ISOLATED):
            problems.add(f"{place}: BUS_TYPE is {row['BUS_TYPE']:g}; it must be 1, 2, 3 or 4")
        if row["BASE_KV"] < 0:
            problems.add(f"{place}: BASE_KV is negative")
        types[bus] = row["BUS_TYPE"]
    return types


def _with_buses(file: Path, rows: list[dict[str, float]]) -> Draft:
    kv = np.array([row["BASE_KV"] for row in rows])
    draft = Draft(file, [_label(row["BUS_I"]) for row in rows], kv)
    for bus, row in enumerate(rows):
        draft.load[0, bus] = complex(row["PD"], row["QD"])
        draft.shunt[bus] = complex(row["GS"], -row["BS"])
        if row["BUS_TYPE"] == REFERENCE:
            draft.supply_v_pu[bus] = row["VM"]
    draft.note(
        "Negative loads follow the load profile like any other, at buses",
        [draft.buses[bus] for bus in np.flatnonzero(draft.load[0].real < 0)],
    )

    def are_round(figures: float) -> bool:
        return math.isclose(figures, round(figures, 1), rel_tol=1e-5)

    if all(are_round(level * math.sqrt(3)) and not are_round(level) for level in set(kv.tolist())):
        draft.notes.append(
            "The voltages look line-to-neutral, so the file's powers may be for one phase. They "
            "are used as they stand; for three phases, multiply baseMVA, loads and ratings by 3."
        )
    return draft


def _add_generators(draft: Draft, rows: list[Row], types: dict[str, float]) -> None:
    left_out = []
    for number, (_, row) in enumerate(rows, 1):
        label = _label(row["GEN_BUS"])
        if row["GEN_STATUS"] <= 0 or types[label] == ISOLATED:
            left_out.append(f"{number} at bus {label}")
        elif types[label] == REFERENCE:
            draft.supply_v_pu[draft.index[label]] = row["VG"]
        else:
            power, v_pu = complex(row["PG"], row["QG"]), row["VG"] if types[label] == PV else None
            unit = Generator(f"generator {number}", draft.index[label], "unknown", power, v_pu)
            draft.generators.append(unit)
    draft.note("Generators out of service", left_out)


def _add_branches(draft: Draft, rows: list[Row], base_mva: float) -> None:
    problems, left_out = Problems(), []
    for place, row in rows:
        start, end = _label(row["F_BUS"]), _label(row["T_BUS"])
        if row["BR_STATUS"] not in (0, 1):
            problems.add(f"{place}: BR_STATUS is {row['BR_STATUS']:g}; it must be 0 or 1")
        if not row["BR_STATUS"] or start not in draft.index or end not in draft.index:
            left_out.append(f"{start}-{end}")
            continue
        one, other, ratio = draft.index[start], draft.index[end], row["TAP"] or 1.0
        is_transformer = bool(row["TAP"] or draft.kv[one] != draft.kv[other])
        draft.branches.append(
            Branch(
                name=f"{'transformer' if is_transformer else 'line'} {start}-{end}",
                from_bus=one,
                to_bus=other,
                z_pu=complex(row["BR_R"], row["BR_X"]) / base_mva,
                y_pu=1j * row["BR_B"] * base_mva,
                ratio=ratio,
                shift_degree=row["SHIFT"],
                # The limit holds at both terminals, and a tap makes their currents differ.
                rating_mva=row["RATE_A"] * min(ratio, 1) or math.inf,
                is_transformer=is_transformer,
            )
        )
    problems.raise_any()
    draft.note("Branches out of service", left_out)
