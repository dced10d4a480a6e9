"""What the equivalent lumps, kept for the check in OpenDSS: customers, ratings and laterals."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from evsite.inputs.readers.grids.opendss.backbone import LOW_VOLTAGE_KV, Backbone
from evsite.inputs.readers.grids.opendss.circuit import PHASES, Circuit, Customer, Element, Solved
from evsite.inputs.types.feeder import OFF_BACKBONE, Lateral, Outlets, Probes, Rated

# Where one phase has less than this, a car is plugged in between two.
LEAST_PLUG_KV = 0.2

Pair = tuple[int, int]


def probes(found: Sequence[tuple[str, Pair, float, int]]) -> Probes:
    """From rows of a bus, two nodes, the volts that are 1 pu, and a place."""
    nodes = tuple((f"{bus}.{a}", f"{bus}.{b}" if b else "") for bus, (a, b), _, _ in found)
    base_v, place = (np.array([row[at] for row in found]) for at in (2, 3))
    return Probes(nodes, base_v, place.astype(np.int64))


class Lumped:
    """`index` gives the equivalent's buses, and `branches` the branch of each element in one."""

    def __init__(
        self, circuit: Circuit, backbone: Backbone, solved: Solved, index: dict[str, int]
    ) -> None:
        self._circuit, self._backbone, self._solved, self._index = circuit, backbone, solved, index
        self._twigs = backbone.twigs
        self.customers = [
            one
            for one in circuit.customers
            if one.kw > 0 and backbone.root_of(one.element.buses[0]) in index
        ]
        heads = dict.fromkeys(twig.head for twig in backbone.twigs.values())
        self._lateral = {head: number for number, head in enumerate(heads)}

    def bus_of(self, name: str) -> int:
        return self._index[self._backbone.root_of(name)]

    def outlets(self) -> Outlets:
        found = self._outlets()
        return Outlets(
            tuple(f"{bus}.{a}.{b}" for bus, (a, b) in found),
            np.array(
                [
                    round(self._volts(bus, pair) / self._pu(bus, pair), 0) / 1000
                    for bus, pair in found
                ]
            ),
            np.array([self.bus_of(bus) for bus, _ in found], dtype=np.int64),
            np.array(list(found.values())),
        )

    def customer_probes(self) -> Probes:
        return probes(list(dict.fromkeys(self._customer_rows())))

    def rated(self, branches: dict[str, tuple[int, int]]) -> Rated:
        """`branches` has the branch of each element on the backbone, and the bus that it feeds."""
        elements, places = [], []
        for one in self._circuit.series:
            if one.name in branches:
                elements.append(one._replace(kva=math.inf))
                places.append(branches[one.name])
            elif (root := self._backbone.root_of(one.buses[0])) in self._index:
                elements.append(self._as_service(one))
                places.append((OFF_BACKBONE, self._index[root]))
        kept = [row for row, one in enumerate(elements) if one.amps < math.inf]
        elements = [elements[row] for row in kept]
        branch, bus = np.array(places, dtype=np.int64).reshape(-1, 2)[kept].T
        amps, kva = (np.array([getattr(one, key) for one in elements]) for key in ("amps", "kva"))
        names = tuple(one.name for one in elements)
        return Rated(names, amps, kva, branch, bus, self._loading_per_kw(elements))

    def laterals(self) -> tuple[Lateral, ...]:
        count, solved = len(self._lateral), self._solved
        losses_kw, loading, lowest_pu = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        for twig in self._twigs.values():
            number = self._lateral[twig.head]
            for one in map(self._as_service, twig.elements):
                losses_kw[number] += solved.kva[one.name].sum().real
                own = solved.amps[one.name] / one.amps, abs(solved.kva[one.name][0]) / one.kva
                loading[number] = max(loading[number], *own)
        for bus, pair, base_v, number in self._customer_rows():
            lowest_pu[number] = min(lowest_pu[number], self._volts(bus, pair) / base_v)
        found = []
        for head, number in self._lateral.items():
            _, elements, _, root = self._twigs[head]
            load_kw = solved.drawn_kva(elements, root).real - losses_kw[number]
            root_pu = solved.balanced_v(root) / 1000 / self._circuit.bases_kv[root]
            drop_pu = root_pu - lowest_pu[number] if np.isfinite(lowest_pu[number]) else 0.0
            is_limited = loading[number] > 0 and np.isfinite(lowest_pu[number])
            limit_kw = load_kw / loading[number] if is_limited else math.inf
            figures = load_kw, losses_kw[number], drop_pu, limit_kw
            found.append(Lateral(elements[0].name, self._index[root], *map(float, figures)))
        return tuple(found)

    @staticmethod
    def _as_service(element: Element) -> Element:
        """The engine lets a transformer carry a tenth more than its nameplate."""
        return element._replace(amps=min(element.amps, element.plate_amps))

    def _volts(self, bus: str, pair: Pair) -> float:
        at = self._solved.volts[bus]
        return abs(at.get(pair[0], 0) - at.get(pair[1], 0))

    def _pu(self, bus: str, pair: Pair) -> float:
        """Roughly, so that an outlet's rating is near its nominal voltage."""
        base_v = 1000 * self._circuit.bases_kv[bus]
        own_pu = self._volts(bus, (pair[0], 0)) / base_v if base_v else 1.0
        return own_pu if 0.7 < own_pu < 1.3 else 1.0

    def _customer_rows(self) -> Iterator[tuple[str, Pair, float, int]]:
        for one in self.customers:
            if (bus := one.element.buses[0]) in self._twigs:
                base_v = 1000 * one.kv / (1 if one.is_delta or one.element.phases == 1 else 3**0.5)
                number = self._lateral[self._twigs[bus].head]
                yield from ((bus, pair, base_v, number) for pair in _pairs(one))

    def _outlets(self) -> dict[tuple[str, Pair], float]:
        found: dict[tuple[str, Pair], float] = defaultdict(float)
        for one in self.customers:
            bus, pairs = one.element.buses[0], _pairs(one)
            phases = [node for node in PHASES if self._volts(bus, (node, 0)) > 1]
            for pair in pairs:
                is_weak = self._volts(bus, pair) < 1000 * LEAST_PLUG_KV
                if is_weak and pair[0] in phases and len(phases) > 1:
                    other = phases[(phases.index(pair[0]) + 1) % len(phases)]
                    pair = min(pair[0], other), max(pair[0], other)
                if self._volts(bus, pair) > 1:
                    found[bus, pair] += one.kw / len(pairs)
        return found

    def _loading_per_kw(self, elements: list[Element]) -> sparse.csr_array:
        column = {one.name: number for number, one in enumerate(elements)}
        rows, columns, values = [], [], []
        for row, (bus, pair) in enumerate(found := self._outlets()):
            plug_kv = self._volts(bus, pair) / 1000
            on_phases = [node - 1 for node in pair if node in PHASES]
            while twig := self._twigs.get(bus):
                for one in (elements[column[e.name]] for e in twig.elements if e.name in column):
                    kv = self._circuit.bases_kv[one.buses[0]]
                    phases = on_phases if one.phases == len(PHASES) else [0]
                    kv = (
                        kv * (3**0.5 if len(phases) > 1 else 1) if kv >= LOW_VOLTAGE_KV else plug_kv
                    )
                    rows += [row] * len(phases)
                    columns += [len(PHASES) * column[one.name] + phase for phase in phases]
                    values += [1 / one.amps / kv] * len(phases)
                bus = twig.parent
        shape = len(found), len(PHASES) * len(elements)
        return sparse.csr_array((values, (rows, columns)), shape=shape)


def _pairs(customer: Customer) -> list[Pair]:
    """The nodes between which each of its phases lies."""
    nodes, phases = customer.element.nodes[0].tolist(), customer.element.phases
    others = [*nodes[1:], nodes[0]] if customer.is_delta else [nodes[-1]] * phases
    pairs = zip(nodes[:phases], others[:phases], strict=True)
    return [(a, b) if a else (b, a) for a, b in pairs if a != b]
