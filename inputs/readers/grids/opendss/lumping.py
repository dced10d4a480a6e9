"""Each backbone bus's load and shunt, from what OpenDSS finds that it draws."""

from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Complexes, Floats
from evsite.inputs.readers.grids.draft import Branch
from evsite.inputs.readers.grids.opendss.backbone import Backbone
from evsite.inputs.readers.grids.opendss.circuit import Circuit, Customer, Solved


class Lumps(NamedTuple):
    """In MW and MVAr, by bus of the backbone."""

    load: Complexes
    shunt: Complexes  # at 1 pu
    losses_mw: float  # that these hold


def lump(
    circuit: Circuit,
    backbone: Backbone,
    branches: list[Branch],
    customers: list[Customer],
    loaded: Solved,
    idle: Solved,
) -> Lumps:
    """What is drawn with no load is a shunt: capacitors, and the cores of transformers. The rest is
    load, and so is what a joint loses through unbalance, beyond its balanced branch."""
    index = {bus: position for position, bus in enumerate(backbone.buses)}
    (drawn, v_pu), (drawn_idle, v_idle_pu) = (
        _drawn(circuit, backbone, index, solved) for solved in (loaded, idle)
    )
    own_kw = np.zeros(len(index))
    for one in customers:
        own_kw[index[backbone.root_of(one.element.buses[0])]] += one.kw
    shunt = np.where(own_kw > 0, drawn_idle / v_idle_pu**2, drawn / v_pu**2)
    load = np.where(own_kw > 0, drawn - shunt * v_pu**2, 0)

    ends = [(index[joint.start], index[joint.end]) for joint in backbone.joints]
    behind_kw, per_kw, balanced_mw = own_kw.copy(), np.zeros(len(index), dtype=complex), 0.0
    for start, end in reversed(ends):
        behind_kw[start] += behind_kw[end]
    for joint, branch, (start, end) in zip(backbone.joints, branches, ends, strict=True):
        given, taken = (loaded.drawn_kva(joint.elements, bus) / 1000 for bus in joint[:2])
        lost = _balanced_loss(branch, -taken, v_pu[start], v_pu[end])
        balanced_mw += lost.real
        per_kw[end] = per_kw[start] + (given + taken - lost) / (behind_kw[end] or np.inf)
    lost_kw = sum(loaded.kva[one.name].sum().real for one in circuit.series)
    return Lumps(np.asarray(load + per_kw * own_kw), shunt, float(lost_kw / 1000 - balanced_mw))


def _drawn(
    circuit: Circuit, backbone: Backbone, index: dict[str, int], solved: Solved
) -> tuple[Complexes, Floats]:
    """By all at a bus that is not the backbone's; and the buses' voltages."""
    kva = np.zeros(len(index), dtype=complex)
    for joint in backbone.joints:
        for bus in joint[:2]:
            kva[index[bus]] -= solved.drawn_kva(joint.elements, bus)
    for source in circuit.sources:
        kva[index[source.buses[0]]] -= solved.kva[source.name][0]
    v_pu = [solved.balanced_v(bus) / 1000 / circuit.bases_kv[bus] for bus in index]
    return np.asarray(kva / 1000), np.array(v_pu)


def _balanced_loss(branch: Branch, delivered: complex, start_pu: float, end_pu: float) -> complex:
    at_start, at_end = (
        branch.y_pu.conjugate() / 2 * v**2 for v in (start_pu / branch.ratio, end_pu)
    )
    return at_start + at_end + branch.z_pu * abs((delivered + at_end) / end_pu) ** 2
