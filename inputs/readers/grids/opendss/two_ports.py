"""A joint of the backbone as a balanced branch, from the engine's own admittances."""

import math
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Complexes, Ints
from evsite.inputs.readers.grids.draft import Branch
from evsite.inputs.readers.grids.opendss.backbone import Joint
from evsite.inputs.readers.grids.opendss.circuit import PHASES, TRANSFORMERS, Element, Solved
from evsite.inputs.readers.grids.opendss.engine import Engine, as_complex

# A delta winding has no voltage to the ground. What is this much weaker than the rest is that.
FLOATING = 1e-13


class _Part(NamedTuple):
    element: Element
    siemens: Complexes
    rows: Ints  # by conductor: its node in the joint, or -1


def balanced(engine: Engine, joint: Joint, solved: Solved, bases_kv: dict[str, float]) -> Branch:
    """Balanced voltages are put on its start, and first no current and then a balanced one is
    drawn from its end. That holds for a line, for any winding, and for a bank with unequal taps.
    """
    parts, siemens = _assembled(engine, joint)
    start_v, end_v = (1000 * bases_kv[bus] for bus in joint[:2])
    at_start, at_end = solved.turns(joint.start), solved.turns(joint.end)
    ohms = np.linalg.pinv(siemens[3:, 3:], FLOATING)
    idle = np.append(at_start, -ohms @ siemens[3:, :3] @ at_start) * start_v
    loaded = np.append(np.zeros(3, dtype=complex), ohms[:, :3] @ at_end)  # for each ampere

    base_ohm = 3 * end_v**2 / 1e6
    z_pu = complex(at_end.conj() @ loaded[3:6]) / 3 / base_ohm
    y_pu = complex(idle[:3].conj() @ siemens[:3] @ idle) / 1e6
    is_transformer = any(one.kind in TRANSFORMERS for one in joint.elements)
    idle_v = float(abs(at_end.conj() @ idle[3:6])) / 3 if is_transformer else start_v
    ratio = end_v / max(idle_v, 1e-9)
    loading = max(_amps(part, loaded) / part.element.amps for part in parts)
    return Branch(
        name=" + ".join(one.name for one in joint.elements),
        from_bus=-1,
        to_bus=-1,
        z_pu=complex(max(z_pu.real, 0), z_pu.imag),
        y_pu=complex(max(y_pu.real, 0) * is_transformer, y_pu.imag) * ratio**2,
        ratio=ratio,
        rating_mva=3 * end_v / loading / 1e6 if loading else math.inf,
        is_transformer=is_transformer,
    )


def _assembled(engine: Engine, joint: Joint) -> tuple[list[_Part], Complexes]:
    """The phases of its start come first, and then its end's. Neutrals there are grounded."""
    index = {key: row for row, key in enumerate((b, n) for b in joint[:2] for n in PHASES)}
    parts = []
    for element in joint.elements:
        engine.api.Circuit.SetActiveElement(element.name)
        rows = np.full(element.nodes.size, -1)
        for wire, (bus, node) in enumerate(_wires(element)):
            if node in PHASES or (node and bus not in joint[:2]):
                rows[wire] = index.setdefault((bus, node), len(index))
        own = as_complex(engine.api.CktElement.YPrim()).reshape(len(rows), -1).T
        parts.append(_Part(element, own, rows))
    siemens = np.zeros((len(index) + 1, len(index) + 1), dtype=complex)
    for _, own, rows in parts:
        np.add.at(siemens, (rows[:, None], rows), own)
    return parts, siemens[:-1, :-1]


def _wires(element: Element) -> list[tuple[str, int]]:
    """By conductor: its bus and node."""
    terminals = zip(element.buses, element.nodes.tolist(), strict=True)
    wires = [(bus, node) for bus, nodes in terminals for node in nodes]
    if element.kind == "autotrans":  # whose series winding ends at the second terminal
        phases = element.phases
        wires[phases : 2 * phases] = wires[2 * phases : 3 * phases]
    return wires


def _amps(part: _Part, volts: Complexes) -> float:
    """In the worst phase of its first terminal."""
    amps = part.siemens @ np.append(volts, 0)[part.rows]
    return float(np.abs(amps[: part.element.phases]).max())
