"""Each backbone bus's load and shunt, from what OpenDSS finds that it draws."""

from collections.abc import Iterator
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


class _Flow(NamedTuple):
    """Through a joint, in MW and MVAr."""

    delivered: complex
    lost: complex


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
    drawn, v_pu = _drawn(circuit, backbone, index, loaded)
    drawn_idle, v_idle_pu = _drawn(circuit, backbone, index, idle)
    own_kw = np.zeros(len(index))
    for one in customers:
        own_kw[index[backbone.root_of(one.element.buses[0])]] += one.kw
    shunt = np.where(own_kw > 0, drawn_idle / v_idle_pu**2, drawn / v_pu**2)
    load = np.where(own_kw > 0, drawn - shunt * v_pu**2, 0)

    ends = [(index[joint.start], index[joint.end]) for joint in backbone.joints]
    behind_kw, per_kw, balanced_mw = own_kw.copy(), np.zeros(len(index), dtype=complex), 0.0
    for start, end in reversed(ends):
        behind_kw[start] += behind_kw[end]
    for flow, branch, (start, end) in zip(_flows(backbone, loaded), branches, ends, strict=True):
        balanced = _balanced_loss(branch, flow.delivered, v_pu[start], v_pu[end])
        balanced_mw += balanced.real
        per_kw[end] = per_kw[start] + (flow.lost - balanced) / (behind_kw[end] or np.inf)
    lost_kw = sum(loaded.kva[one.name].sum().real for one in circuit.series)
    return Lumps(np.asarray(load + per_kw * own_kw), shunt, float(lost_kw / 1000 - balanced_mw))


def _drawn(
    circuit: Circuit, backbone: Backbone, index: dict[str, int], solved: Solved
) -> tuple[Complexes, Floats]:
    """By all at a bus that is not the backbone's; and the buses' voltages."""
    mva = np.zeros(len(index), dtype=complex)
    for joint, flow in zip(backbone.joints, _flows(backbone, solved), strict=True):
        mva[index[joint.start]] -= flow.delivered + flow.lost
        mva[index[joint.end]] += flow.delivered
    for source in circuit.sources:
        mva[index[source.buses[0]]] -= solved.kva[source.name][0] / 1000
    v_pu = [solved.balanced_v(bus) / 1000 / circuit.bases_kv[bus] for bus in index]
    return mva, np.array(v_pu)


def _flows(backbone: Backbone, solved: Solved) -> Iterator[_Flow]:
    """By joint. A transformer with three windings may be in two, and loses only in the first."""
    counted: set[str] = set()
    for joint in backbone.joints:
        own = [one.name for one in joint.elements if one.name not in counted]
        counted.update(own)
        lost_kva = sum(solved.kva[name].sum() for name in own)
        yield _Flow(-solved.drawn_kva(joint.elements, joint.end) / 1000, lost_kva / 1000)


def _balanced_loss(branch: Branch, delivered: complex, start_pu: float, end_pu: float) -> complex:
    half = branch.y_pu.conjugate() / 2
    at_start, at_end = half * (start_pu / branch.ratio) ** 2, half * end_pu**2
    return at_start + at_end + branch.z_pu * abs((delivered + at_end) / end_pu) ** 2
