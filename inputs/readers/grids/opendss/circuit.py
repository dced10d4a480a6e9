"""A circuit's elements and one solution of it, as plain values."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Complexes, Ints
from evsite.inputs.readers.grids.opendss.engine import Engine, as_complex
from evsite.inputs.readers.grids.opendss.script.bases import bases_kv
from evsite.inputs.readers.grids.opendss.script.ratings import (
    Stated,
    rating_amps,
    transformer_amps,
)

PHASES = (1, 2, 3)
SERIES_CLASSES = ("line", "transformer", "autotrans", "reactor", "capacitor")
TRANSFORMERS = ("transformer", "autotrans")
# Below this share of its base, a node has no supply.
DEAD_PU = 0.1
TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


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
        for name in engine.each("autotrans"):  # its first terminal has its series winding's far end
            kva[name][0] = as_complex(api.CktElement.Powers())[: api.CktElement.NumPhases()].sum()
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
        total = 0j
        for one in elements:
            terminals = zip(one.buses, self.kva[one.name].tolist(), strict=True)
            total += sum(kva for end, kva in terminals if end == bus)
        return total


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
        loads = [_customer(engine, name) for name in engine.each("load")]
        sources = [active(engine, name) for name in engine.each("vsource")]
        live = [one for one in loads if is_live(one.element.buses[0])]
        dead = [one for one in loads if not is_live(one.element.buses[0])]
        return cls(bases, series, sources, live, dead)


def closed_ends(element: Element) -> list[str]:
    ends = zip(element.buses, element.nodes.tolist(), strict=True)
    return list(dict.fromkeys(bus for bus, nodes in ends if any(nodes)))


def active(engine: Engine, name: str) -> Element:
    own = engine.api.CktElement
    buses = tuple(bus.lower().partition(".")[0] for bus in own.BusNames())
    nodes = np.array(own.NodeOrder(), dtype=np.int64).reshape(len(buses), -1)
    phases = own.NumPhases()
    for terminal in range(len(buses)):
        if own.IsOpen(terminal + 1, 0):
            is_open = [own.IsOpen(terminal + 1, wire + 1) for wire in range(nodes.shape[1])]
            nodes[terminal, np.array(is_open) | all(is_open[:phases])] = 0
    return Element(name, buses, nodes, phases)


def _customer(engine: Engine, name: str) -> Customer:
    kw, kv, is_delta = engine.figure("kw"), engine.figure("kv"), engine.deltas("conn")[0]
    return Customer(active(engine, name), kw, kv, is_delta)


def _with_rating(engine: Engine, element: Element, stated: Stated) -> Element:
    if element.kind not in TRANSFORMERS:
        return element._replace(amps=rating_amps(engine, element.name, stated))
    plate_amps, normal_amps = transformer_amps(engine, element.name, stated)
    return element._replace(amps=normal_amps, plate_amps=plate_amps, kva=engine.figures("kvas")[0])
