"""A circuit's elements and one solution of it, as plain values."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Complexes, Ints
from evsite.inputs.readers.grids.opendss.engine import Engine, as_complex
from evsite.inputs.readers.grids.opendss.opening import bases_kv

PHASES = (1, 2, 3)
SERIES_CLASSES = ("line", "transformer", "autotrans", "reactor", "capacitor")
TRANSFORMERS = ("transformer", "autotrans")
# A line with no rating of its own gets this from the engine, and half as much again at most.
DEFAULT_AMPS, DEFAULT_EMERGENCY_AMPS = 400, 600
# A line's rating may come from any of these.
PATTERNS = {
    "linecode": "linecode",
    "geometry": "linegeometry",
    **dict.fromkeys(("wire", "wires"), "wiredata"),
    **dict.fromkeys(("cncable", "cncables"), "cndata"),
    **dict.fromkeys(("tscable", "tscables"), "tsdata"),
    "xfmrcode": "xfmrcode",
}
# Below this share of its base, a node has no supply.
DEAD_PU = 0.1
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))

Stated = dict[str, dict[str, str]]


class Element(NamedTuple):
    name: str
    buses: tuple[str, ...]  # by terminal
    nodes: Ints  # by terminal and conductor; 0 is the ground, or an open end
    phases: int
    amps: float = math.inf  # its rating, at the first terminal
    plate_amps: float = math.inf  # a transformer's current at its nameplate
    kva: float = math.inf

    @property
    def kind(self) -> str:
        return self.name.partition(".")[0]


@dataclass(frozen=True, eq=False)
class Solved:
    volts: dict[str, dict[int, complex]]  # by bus and node
    kva: dict[str, Complexes]  # by element and terminal: what flows in
    amps: dict[str, float]  # by element: in the worst phase of its first terminal

    @classmethod
    def of(cls, engine: Engine) -> "Solved":
        api, volts = engine.api, dict[str, dict[int, complex]]()
        for name, value in zip(api.Circuit.AllNodeNames(), engine.volts().tolist(), strict=True):
            bus, _, node = name.rpartition(".")
            volts.setdefault(bus, {})[int(node)] = value
        names, powers, firsts, amps = engine.flows()
        kva = dict(zip(names, np.split(powers, firsts[1:]), strict=False))
        for name in engine.each("vsource"):
            kva[name] = as_complex(api.CktElement.Powers()).reshape(2, -1).sum(axis=1)
        return cls(volts, kva, dict(zip(names, amps.tolist(), strict=True)))

    def phasors(self, bus: str) -> Complexes:
        return np.array([self.volts[bus][node] for node in PHASES])

    def turns(self, bus: str) -> Complexes:
        """Balanced phasors of size 1, in the order in which that bus has its phases."""
        phasors = self.phasors(bus)
        is_forward = abs(phasors @ TURNS.conj()) >= abs(phasors @ TURNS)
        return np.asarray(TURNS if is_forward else TURNS.conj())

    def balanced_v(self, bus: str) -> float:
        """The positive sequence."""
        return float(abs(self.phasors(bus) @ self.turns(bus).conj()) / 3)

    def drawn_kva(self, elements: list[Element], bus: str) -> complex:
        """What these take from that bus."""
        pairs = (zip(one.buses, self.kva[one.name].tolist(), strict=True) for one in elements)
        return sum((kva for pair in pairs for end, kva in pair if end == bus), 0j)


class Customer(NamedTuple):
    element: Element
    kw: float
    kv: float  # its own rating
    is_delta: bool


@dataclass(frozen=True, eq=False)
class Circuit:
    bases_kv: dict[str, float]
    series: list[Element]  # that join live buses
    sources: list[Element]
    customers: list[Customer]  # the loads that have a supply
    unsupplied: list[Customer]

    @classmethod
    def of(cls, engine: Engine, stated: Stated, solved: Solved) -> "Circuit":
        bases = bases_kv(engine)

        def is_live(bus: str) -> bool:
            highest_v = max(map(abs, solved.volts.get(bus, {0: 0j}).values()))
            return highest_v > max(DEAD_PU * 1000 * bases.get(bus, 0), 1)

        every = (
            _with_rating(engine, active(engine, name), stated)
            for kind in SERIES_CLASSES
            for name in engine.each(kind)
        )
        series = [one for one in every if len({*filter(is_live, closed_ends(one))}) > 1]
        loads = [
            Customer(
                active(engine, name),
                engine.figure("kw"),
                engine.figure("kv"),
                engine.deltas("conn")[0],
            )
            for name in engine.each("load")
        ]
        sources = [active(engine, name) for name in engine.each("vsource")]
        live, dead = ([c for c in loads if is_live(c.element.buses[0]) == x] for x in (True, False))
        return cls(bases, series, sources, live, dead)


def closed_ends(element: Element) -> list[str]:
    ends = zip(element.buses, element.nodes.tolist(), strict=True)
    return list(dict.fromkeys(bus for bus, nodes in ends if any(nodes)))


def active(engine: Engine, name: str) -> Element:
    own = engine.api.CktElement
    buses = tuple(bus.lower().partition(".")[0] for bus in own.BusNames())
    nodes, phases = (
        np.array(own.NodeOrder(), dtype=np.int64).reshape(len(buses), -1),
        own.NumPhases(),
    )
    for terminal in range(len(buses)):
        if own.IsOpen(terminal + 1, 0):
            is_open = [own.IsOpen(terminal + 1, wire + 1) for wire in range(nodes.shape[1])]
            nodes[terminal, np.array(is_open) | all(is_open[:phases])] = 0
    return Element(name, buses, nodes, phases)


def _with_rating(engine: Engine, element: Element, stated: Stated) -> Element:
    amps = float(engine.api.CktElement.NormalAmps())
    if element.kind in TRANSFORMERS:
        kva = engine.figures("kvas")[0]
        plate_amps = amps * kva / (engine.figure("normhkva") or math.inf) or math.inf
        is_own = amps > 0 and _states(stated, element.name, "normhkva")
        return element._replace(amps=amps if is_own else plate_amps, plate_amps=plate_amps, kva=kva)
    is_default = amps == DEFAULT_AMPS or element.kind != "line"
    if amps > 0 and (not is_default or _states(stated, element.name, "normamps")):
        return element._replace(amps=amps)
    most_amps = float(engine.api.CktElement.EmergAmps())
    if element.kind == "line" and most_amps > 0 and most_amps != DEFAULT_EMERGENCY_AMPS:
        return element._replace(amps=most_amps)
    return element


def _states(stated: Stated, name: str, figure: str, depth: int = 4) -> bool:
    """Whether the script gives the figure, to this object or to one that it is made from."""
    own = stated.get(name, {})
    if figure in own or figure in stated.get(f"{name.partition('.')[0]}..*", {}):
        return True
    patterns = PATTERNS | {"like": name.partition(".")[0]}
    origins = (
        f"{kind}.{first}"
        for key, kind in patterns.items()
        for first in own.get(key, "").lower().replace(",", " ").split()[:1]
    )
    return depth > 0 and any(_states(stated, origin, figure, depth - 1) for origin in origins)
