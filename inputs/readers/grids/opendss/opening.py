"""From a master file to a solved circuit."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.text import read_bytes
from evsite.inputs.readers.grids.opendss.engine import Engine, require, started
from evsite.inputs.readers.grids.opendss.positions import find_points
from evsite.inputs.readers.grids.opendss.script.sifting import Script, read_script
from evsite.inputs.schema.base import Source

MARK = re.compile(
    rb"^[ \t]*new[ \t]+\"?(?:object *= *)?(?:circuit|line|linecode|load|transformer)\."
    rb"|^[ \t]*(?:redirect|compile)[ \t][^\n]*\.dss",
    re.IGNORECASE | re.MULTILINE,
)
HEAD_BYTES = 200_000


def is_opendss(file: Path) -> bool:
    head = read_bytes(file, HEAD_BYTES)
    return file.suffix.lower() == ".dss" or bool(MARK.search(head.removeprefix(b"\xef\xbb\xbf")))


def script_files(source: Source) -> dict[str, Path]:
    """All that reading it needs, the master first, by their paths in a folder of copies."""
    require(source.file)
    find_points(script := read_script(source))
    return script.walk.bundle()


@contextmanager
def opened(source: Source) -> Iterator[tuple[Engine, Script, list[str]]]:
    """The circuit, not yet solved, and the commands that were run after the script's."""
    require(source.file)
    script = read_script(source)
    with started() as engine:
        engine.build(script.commands, script.places)
        engine.build(["makebuslist"], [str(source.file)])
        added = _voltage_bases(engine)
        if added:
            script.notes.append("The script sets no voltage bases, so its transformers' are used.")
        if script.load_mult < 1:
            script.notes.append(
                f"The script's LoadMult of {script.load_mult:g} is taken for a light hour, and "
                "left out; grid.load_growth scales the loads."
            )
        elif script.load_mult > 1:
            script.notes.append(f"The loads are at the script's LoadMult of {script.load_mult:g}.")
        script.load_mult = max(script.load_mult, 1.0)
        engine.build(more := [*added, f"set loadmult={script.load_mult}"], [str(source.file)] * 3)
        yield engine, script, more[:-1]


def solve_or_refuse(engine: Engine, file: Path, state: str = "") -> None:
    if not engine.solve():
        raise InputError(
            f"{file}: OpenDSS finds no solution at the script's load{state}; check its units"
        )


def bases_kv(engine: Engine) -> dict[str, float]:
    """By bus, from a line to the ground."""
    found = {}
    for number, bus in enumerate(engine.api.Circuit.AllBusNames()):
        engine.api.Circuit.SetActiveBusi(number)
        found[bus] = float(engine.api.Bus.kVBase())
    return found


def _voltage_bases(engine: Engine) -> list[str]:
    if any(bases_kv(engine).values()):
        return []
    levels = {engine.figure("basekv") for _ in engine.each("vsource")}
    for _ in engine.each("transformer"):
        # One phase's winding may lie between two lines, or from one to the ground.
        is_single = engine.api.CktElement.NumPhases() == 1
        for kv, is_delta in zip(engine.figures("kvs"), engine.deltas(), strict=True):
            levels.add(kv * np.sqrt(3) if is_single and not is_delta else kv)
    kept: list[float] = []
    for kv in sorted(levels, reverse=True):
        kept += [kv] * (not kept or kv < 0.98 * kept[-1])
    return [f"set voltagebases=[{' '.join(f'{kv:.6g}' for kv in kept)}]", "calcvoltagebases"]
