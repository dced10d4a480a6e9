"""Which buses are the three-phase backbone, what joins them, and where the rest hangs from it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from evsite.inputs.readers.grids.opendss.circuit import PHASES, Circuit, Element, closed_ends

if TYPE_CHECKING:
    from networkx import Graph

# From a line to the ground: what is below 1 kV between lines is a service.
LOW_VOLTAGE_KV = 0.577
# A low-voltage network with this share of all the load is what the script is about.
MAIN_NETWORK_SHARE = 0.5


class Joint(NamedTuple):
    """All that carries the three phases from one backbone bus to the next."""

    start: str
    end: str
    elements: list[Element]


class Twig(NamedTuple):
    """How a bus off the backbone is fed."""

    parent: str
    elements: list[Element]
    head: str  # the first bus off the backbone on the way to it
    root: str  # the backbone's bus


@dataclass(frozen=True, eq=False)
class Backbone:
    buses: list[str]  # each after the one that feeds it
    joints: list[Joint]  # more than a tree has, if there is a mesh
    twigs: dict[str, Twig]  # likewise in order

    @classmethod
    def of(cls, circuit: Circuit) -> "Backbone":
        import networkx as nx

        graph = _graph(circuit.series)
        roots = list(dict.fromkeys(source.buses[0] for source in circuit.sources))
        graph.add_nodes_from(roots)
        joined = _joined(graph, _candidates(circuit, graph) | set(roots))
        buses = [bus for layer in nx.bfs_layers(joined, roots) for bus in layer]
        rank = {bus: position for position, bus in enumerate(buses)}
        joints = [
            Joint(start, end, joined[start][end]["elements"])
            for end in buses
            for start in joined[end]
            if rank[start] < rank[end]
        ]
        return cls(buses, joints, _twigs(graph, buses))

    def root_of(self, bus: str) -> str:
        return self.twigs[bus].root if bus in self.twigs else bus

    def loops(self, circuit: Circuit) -> list[str]:
        """The elements that feed what is fed already by another way, off the backbone."""
        feeding = {one.name for way in self.joints for one in way.elements}
        feeding |= {one.name for way in self.twigs.values() for one in way.elements}
        others = (one for one in circuit.series if one.name not in feeding)
        reached = {*self.buses, *self.twigs}
        return [one.name for one in others if reached.issuperset(closed_ends(one))]


def _graph(elements: list[Element]) -> "Graph":
    import networkx as nx

    graph = nx.Graph()
    for element in elements:
        first, *others = closed_ends(element)
        for other in others:
            graph.add_edge(first, other)
            graph[first][other].setdefault("elements", []).append(element)
    return graph


def _phases(elements: list[Element], bus: str) -> set[int]:
    ends = (zip(one.buses, one.nodes.tolist(), strict=True) for one in elements)
    return {node for own in ends for end, nodes in own if end == bus for node in nodes}


def _candidates(circuit: Circuit, graph: "Graph") -> set[str]:
    import networkx as nx

    def all_at(bus: str) -> list[Element]:
        return [element for edge in graph[bus].values() for element in edge["elements"]]

    whole = {bus for bus in graph if _phases(all_at(bus), bus).issuperset(PHASES)}
    low = {bus for bus in graph if circuit.bases_kv[bus] < LOW_VOLTAGE_KV}
    load_kw: dict[str, float] = defaultdict(float)
    for customer in circuit.customers:
        load_kw[customer.element.buses[0]] += customer.kw
    for network in nx.connected_components(graph.subgraph(low)):
        if sum(load_kw[bus] for bus in network) > MAIN_NETWORK_SHARE * sum(load_kw.values()):
            low = low - network
    return whole - low


def _joined(graph: "Graph", candidates: set[str]) -> "Graph":
    """A regulator's phases may each have buses of their own, which are then part of its joint."""
    import networkx as nx

    between: dict[frozenset[str], dict[str, Element]] = defaultdict(dict)
    for start, end, elements in graph.edges(data="elements"):
        if start in candidates and end in candidates:
            between[frozenset((start, end))] |= {one.name: one for one in elements}
    direct = {pair for pair, own in between.items() if _is_whole(pair, list(own.values()))}
    pieces = nx.utils.UnionFind(candidates)
    for pair in direct:
        pieces.union(*pair)
    for part in nx.connected_components(graph.subgraph(b for b in graph if b not in candidates)):
        edges = [edge for bus in sorted(part) for edge in graph[bus].items()]
        ends = frozenset(bus for bus, _ in edges if bus in candidates)
        if len(ends) == 2 and len({pieces[bus] for bus in ends}) == 2:
            between[ends] |= {one.name: one for _, edge in edges for one in edge["elements"]}
    joined = nx.Graph()
    joined.add_nodes_from(bus for bus in graph if bus in candidates)
    for pair, own in between.items():
        if _is_whole(pair, list(own.values())):
            joined.add_edge(*sorted(pair), elements=[own[name] for name in sorted(own)])
    return joined


def _is_whole(ends: frozenset[str], elements: list[Element]) -> bool:
    return all(_phases(elements, bus).issuperset(PHASES) for bus in ends)


def _twigs(graph: "Graph", backbone: list[str]) -> dict[str, Twig]:
    twigs: dict[str, Twig] = {}
    reached, seen = list(backbone), set(backbone)
    for bus in reached:
        for other, edge in graph[bus].items():
            if other not in seen:
                head, root = twigs[bus][2:] if bus in twigs else (other, bus)
                twigs[other] = Twig(bus, edge["elements"], head, root)
                reached.append(other)
                seen.add(other)
    return twigs
