"""The OpenDSS engine. It must get only commands that evsite has made."""

import re
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from evsite.inputs.arrays import Complexes, Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.memory import pin_environment
from evsite.inputs.readers.grids.opendss.words import by_abbreviation, items_in

SOLVE = "solve"
MOST_ITERATIONS = 100
# The controls go on moving to and fro, between states that are each a solution.
HUNTING = 485
# Whether the engine may start programs, open windows or change the process's folder.
PERMISSIONS = ("AllowEditor", "AllowDOScmd", "AllowForms", "AllowChangeDir")
# `Clear` keeps the frequency, and the earth model of the last line that was worked out.
AS_NEW = (
    "clear",
    "set defaultbasefrequency=60",
    "new circuit.empty",
    "new wiredata.wire rac=1 gmrac=0.01 radius=0.01",
    "new linegeometry.pole nconds=1 nphases=1 cond=1 wire=wire x=0 h=10",
    "new line.span bus1=sourcebus bus2=end geometry=pole earthmodel=deri",
    "solve",
    "clear",
)
# The library is not known to be safe on two threads.
_IN_USE = threading.RLock()


class Names(NamedTuple):
    whole: list[str]  # in lower case, and in the engine's order
    position: dict[str, int]  # by name or abbreviation

    @classmethod
    def of(cls, names: Iterable[str]) -> "Names":
        whole = [name.lower() for name in names]
        return cls(whole, by_abbreviation(whole))


class ElementFlows(NamedTuple):
    """Of all lines, transformers, reactors and capacitors."""

    names: list[str]
    kva: Complexes  # into each terminal of each
    first_terminal: Ints  # by element: its row there
    amps: Floats  # by element: in the worst phase of its first terminal


def _library() -> Any:
    """It keeps the address of the environment as it loads, and reads that in each new thread."""
    if "opendssdirect" not in sys.modules:
        pin_environment()
    import opendssdirect

    return opendssdirect


def require(file: object) -> None:
    try:
        _library()
    except ImportError:
        raise InputError(
            f"{file}: is an OpenDSS script, which needs the extra `opendss`; in the project's "
            'folder, run: pip install -c constraints.txt ".[opendss]"'
        ) from None


class Engine:
    """`api` is a context of OpenDSSDirect's."""

    def __init__(self, api: Any) -> None:
        self.api = api

    def run(self, commands: Iterable[str]) -> None:
        for command in commands:
            self.api.Text.Command(command)

    def build(self, commands: Sequence[str], places: Sequence[str] = ()) -> None:
        """`places` say where a script has each command."""
        for number, command in enumerate(commands):
            place = places[number] if places else command
            try:
                if command in (SOLVE, "allocateloads"):
                    self.refuse_crash(command, place)
                self.api.Text.Command(command)
            except self.api.DSSException as error:
                # Only the last solution counts, and that is not the script's own.
                if command != SOLVE and error.args[0] != HUNTING:
                    raise InputError(f"{place}: OpenDSS says: {_message(error)}") from None

    def refuse_crash(self, command: str, place: str) -> None:
        """Where a command would crash the engine on what has been disabled."""
        if any(self.each("expcontrol")) and not any(self.each("pvsystem")):
            raise InputError(f"{place}: OpenDSS cannot solve an ExpControl with no PV in service")
        is_allocating = command == "allocateloads"
        if is_allocating and len(list(self.each("energymeter"))) < self.api.Meters.Count():
            raise InputError(f"{place}: OpenDSS cannot allocate with a meter disabled")

    def reset(self) -> None:
        """To the state of a new engine."""
        self.run(AS_NEW)

    def solve(self) -> bool:
        """One snapshot with the controls on. Gives whether it has a solution."""
        solution = self.api.Solution
        self.run([f"set maxiterations={MOST_ITERATIONS} maxcontroliter={MOST_ITERATIONS}"])
        try:
            self.run([SOLVE])
        except self.api.DSSException as error:
            if error.args[0] != HUNTING:
                return False
            self.run(["_solvenocontrol"])
        return bool(solution.Converged() and np.isfinite(self.volts()).all())

    def volts(self) -> Complexes:
        """By node, to the ground."""
        return as_complex(self.api.Circuit.AllBusVolts())

    def each(self, kind: str) -> Iterator[str]:
        """Makes each enabled element of a class the active one, and gives its whole name."""
        self.api.Circuit.SetActiveClass(kind)
        for name in self.api.ActiveClass.AllNames():
            self.api.Circuit.SetActiveElement(f"{kind}.{name}")
            if self.api.CktElement.Enabled():
                yield f"{kind}.{name}".lower()

    def text(self, name: str) -> str:
        """A property of the active element."""
        return str(self.api.Properties.Value(name))

    def figure(self, name: str) -> float:
        return float(self.text(name) or 0)

    def figures(self, name: str) -> list[float]:
        return list(map(float, items_in(self.text(name))))

    def is_yes(self, name: str) -> bool:
        return self.text(name).lower().startswith(("y", "t"))

    def deltas(self, name: str = "conns") -> list[bool]:
        return [word.startswith("d") for word in re.findall(r"\w+", self.text(name).lower())]

    def flows(self) -> ElementFlows:
        every = self.api.PDElements
        if not every.Count():
            return ElementFlows([], np.zeros(0, complex), np.zeros(0, np.int64), np.zeros(0))
        counts = every.AllNumTerminals(), every.AllNumConductors(), every.AllNumPhases()
        terminals, wires, phases = map(np.array, counts)
        sizes = np.repeat(wires, terminals)
        kva = np.add.reduceat(as_complex(every.AllPowers()), sizes.cumsum() - sizes)
        by_wire = np.append(abs(as_complex(every.AllCurrents())), 0)
        first = (wires * terminals).cumsum() - wires * terminals
        # Every other run lies between one element's phases and the next element.
        edges = np.column_stack([first, first + phases]).ravel()
        amps = np.maximum.reduceat(by_wire, edges)[::2]
        names = [name.lower() for name in every.AllNames()]
        return ElementFlows(names, kva, terminals.cumsum() - terminals, amps)


def as_complex(pairs: Any) -> Complexes:
    return np.array(pairs, dtype=np.float64).view(np.complex128)


def _message(error: Any) -> str:
    return " ".join(re.sub(r"Error \d+ Reported From[^:]*:", "", str(error.args[-1])).split())[:300]


@cache
def _context() -> Any:
    """One of our own, so that a program's own use of the library is left alone."""
    return _library().NewContext()


@contextmanager
def _without_permissions(api: Any) -> Iterator[None]:
    """All contexts of the library share them, so a program gets its own back afterwards."""
    granted = [name for name in PERMISSIONS if getattr(api.Basic, name)()]
    for name in granted:
        getattr(api.Basic, name)(False)
    try:
        yield
    finally:
        for name in granted:
            getattr(api.Basic, name)(True)


@contextmanager
def started() -> Iterator[Engine]:
    """An engine with no circuit."""
    with _IN_USE, _without_permissions(_context()):
        engine = Engine(_context())
        engine.reset()
        try:
            yield engine
        finally:
            engine.run(["clear"])


class Vocabulary:
    """The engine's own lists, by which it reads abbreviations."""

    def __init__(self) -> None:
        with started() as engine:
            told = engine.api.Executive
            self._commands = Names.of(told.Command(n + 1) for n in range(told.NumCommands()))
            self.options = Names.of(told.Option(n + 1) for n in range(told.NumOptions()))
        self._properties: dict[str, Names] = {}

    def command(self, word: str) -> str | None:
        at = self._commands.position.get(word.lower())
        return None if at is None else self._commands.whole[at]

    def properties(self, kind: str) -> Names:
        if kind not in self._properties:
            with started() as engine:
                engine.run(["new circuit.empty"])
                with suppress(engine.api.DSSException):  # a control has nothing to control
                    engine.run([f"new {kind}.empty"])
                engine.api.Circuit.SetActiveClass(kind)
                engine.api.ActiveClass.Name("empty")
                self._properties[kind] = Names.of(engine.api.Element.AllPropertyNames())
        return self._properties[kind]


@cache
def vocabulary() -> Vocabulary:
    return Vocabulary()
