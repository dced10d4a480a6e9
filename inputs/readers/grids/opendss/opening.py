"""From a master file to a solved circuit."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from evsite.inputs.errors import InputError, listing
from evsite.inputs.readers.files.text import read_bytes
from evsite.inputs.readers.grids.opendss.engine import SOLVE, Engine, require, started
from evsite.inputs.readers.grids.opendss.positions import find_points
from evsite.inputs.readers.grids.opendss.script.allowed import PROTECTION
from evsite.inputs.readers.grids.opendss.script.bases import bases_for_all, bases_kv
from evsite.inputs.readers.grids.opendss.script.sifting import Script, read_script
from evsite.inputs.readers.grids.opendss.words import quoted
from evsite.inputs.schema.base import Source

MARK = re.compile(
    rb"^[ \t]*new[ \t]+\"?(?:object *= *)?(?:circuit|line|linecode|load|transformer)\."
    rb"|^[ \t]*(?:redirect|compile)[ \t][^\n]*\.dss",
    re.IGNORECASE | re.MULTILINE,
)
HEAD_BYTES = 200_000
PROTECTION_OFF = tuple(f"batchedit {kind}..* enabled=no" for kind in PROTECTION)
HOLDING_MODEL = "3"  # of a generator that holds its voltage
# By class: the model that a program of the user's works out.
USER_MODELS = {"generator": "6", "pvsystem": "3", "storage": "3"}


def is_opendss(file: Path) -> bool:
    head = read_bytes(file, HEAD_BYTES)
    return file.suffix.lower() == ".dss" or bool(MARK.search(head.removeprefix(b"\xef\xbb\xbf")))


def script_files(source: Source) -> dict[str, Path]:
    """All that reading it needs, the master first, by their paths in a folder of copies."""
    require(source.file)
    find_points(script := read_script(source))
    return script.files.bundle()


@contextmanager
def opened(source: Source) -> Iterator[tuple[Engine, Script, list[str]]]:
    """The circuit at its nominal load, not yet solved, and the commands run after the script's."""
    require(source.file)
    script = read_script(source)
    _refuse_user_models(script, source.file)
    with started() as engine:
        added = _build(engine, script)
        script.load_mult = float(engine.api.Solution.LoadMult())
        if not any(bases_kv(engine).values()):
            added += bases_for_all(engine)
            script.notes.append("The script sets no voltage bases, so its transformers' are used.")
        engine.run(["set loadmult=1"])
        yield engine, script, added


def for_planning(engine: Engine, script: Script, added: list[str]) -> tuple[Script, list[str]]:
    """Makes a circuit that `opened` gave into the one to plan on, and gives the like for that."""
    script, added = replace(script, notes=list(script.notes)), list(added)
    if any(name.partition(".")[0] in PROTECTION for name in script.stated):
        script = _without_tripping(script)
        engine.reset()
        added = _build(engine, script)
    if not all(bases_kv(engine).values()):
        added += bases_for_all(engine)
    if holding := _voltage_holders(engine):
        engine.run(holding.values())
        added += holding.values()
        script.notes.append(
            f"A plan does not count on these to hold a voltage: {listing(holding)}."
        )
    if script.load_mult < 1:
        script.notes.append(
            f"The script's LoadMult of {script.load_mult:g} is taken for a light hour, and "
            "left out; grid.load_growth scales the loads."
        )
        script.load_mult = 1.0
    elif script.load_mult > 1:
        script.notes.append(f"A plan is made at the script's LoadMult of {script.load_mult:g}.")
    engine.run([f"set loadmult={script.load_mult}"])
    return script, added


def solve_or_refuse(engine: Engine, file: Path, state: str = "") -> None:
    engine.refuse_crash(SOLVE, str(file))
    if not engine.solve():
        raise InputError(
            f"{file}: OpenDSS finds no solution at the script's load{state}; check its units"
        )


def _build(engine: Engine, script: Script) -> list[str]:
    engine.build([*script.commands, "makebuslist"], [*script.places, str(script.files.master)])
    if engine.api.Solution.ControlMode() >= 0:
        return []
    note = "The script turns its controls off. They are on here, so taps and capacitors may move."
    if note not in script.notes:
        script.notes.append(note)
    engine.run(added := ["set controlmode=static"])
    return added


def _voltage_holders(engine: Engine) -> dict[str, str]:
    """Each with the command that stops it. Beside a regulator such a generator may never settle,
    and an ExpControl crashes the engine in an hour with no sun."""
    found = {name: f"disable {quoted(name)}" for name in engine.each("expcontrol")}
    for name in engine.each("generator"):
        if engine.text("model") == HOLDING_MODEL:
            found[name] = f"edit {quoted(name)} model=1 pf=1"
    return found


def _without_tripping(script: Script) -> Script:
    """A fuse that blew as the script was solved would take its load out of the plan."""
    commands, places = [], []
    for command, place in zip(script.commands, script.places, strict=True):
        is_solve = command in (SOLVE, "allocateloads")
        own = [*(PROTECTION_OFF if is_solve else ()), command]
        commands += own
        places += [place] * len(own)
    commands += PROTECTION_OFF
    places += places[-1:] * len(PROTECTION_OFF)
    notes = [*script.notes, "Fuses, relays and reclosers never trip in a plan."]
    return replace(script, commands=commands, places=places, notes=notes)


def _refuse_user_models(script: Script, file: Path) -> None:
    for name, own in script.stated.items():
        kind = name.partition(".")[0]
        if kind in USER_MODELS and own.get("model") == USER_MODELS[kind]:
            raise InputError(
                f"{file}: {name}: its model is a program, which is never loaded; use model=1"
            )
