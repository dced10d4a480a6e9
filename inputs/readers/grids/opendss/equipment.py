"""What a joint is made of: a line of some length, or a transformer with a nameplate."""

import math
from dataclasses import replace

from evsite.inputs.readers.grids.draft import Branch
from evsite.inputs.readers.grids.opendss.backbone import Joint
from evsite.inputs.readers.grids.opendss.circuit import PHASES, Element
from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.types.equipment import Makeup, Nameplate
from evsite.inputs.types.feeder import Link, Plate, Winding

KM_PER = {"km": 1, "mi": 1.609344, "kft": 0.3048, "m": 1e-3, "ft": 3.048e-4}
KM_PER |= {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}


def describe(engine: Engine, joint: Joint, branch: Branch, base_kv: float) -> tuple[Makeup, Link]:
    """Only one line or transformer of three phases can be reinforced."""
    makeup = Makeup(hz=float(engine.api.Solution.Frequency()))
    windings = [_winding(engine, one, joint.end, base_kv) for one in joint.elements]
    link = Link(tuple(one.name for one in joint.elements), windings=tuple(filter(None, windings)))
    (first, *others), own = joint.elements, engine.api.CktElement
    engine.api.Circuit.SetActiveElement(first.name)
    if others or first.phases != len(PHASES):
        return makeup, link
    if first.kind == "line" and own.NumConductors() == len(PHASES) and not engine.is_yes("switch"):
        makeup = replace(makeup, is_line=True, length_km=length_km(engine, first))
        return makeup, link._replace(line_ends=tuple(own.BusNames()))
    if first.kind == "transformer" and len(first.buses) == 2:
        kva, r_percent = (tuple(engine.figures(name)) for name in ("kvas", "%rs"))
        plate = Plate(kva, r_percent, engine.figure("xhl"), engine.figure("normhkva"))
        vk = complex(sum(plate.r_percent), plate.x_percent) / 100
        nameplate = Nameplate(first.kva / 1000, vk, branch.z_pu, branch.y_pu, branch.rating_mva)
        return replace(makeup, nameplate=nameplate), link._replace(plate=plate)
    return makeup, link


def length_km(engine: Engine, line: Element) -> float:
    """With no unit of its own, a length is in that of the line's code. NaN if that has none."""
    engine.api.Circuit.SetActiveElement(line.name)
    length, unit, code = engine.figure("length"), engine.text("units"), engine.text("linecode")
    if unit not in KM_PER and code:
        engine.api.Circuit.SetActiveClass("linecode")
        engine.api.ActiveClass.Name(code)
        unit = engine.text("units")
    engine.api.Circuit.SetActiveElement(line.name)
    return length * KM_PER.get(unit, math.nan)


def feeds_three_wires(engine: Engine, joint: Joint) -> bool | None:
    """Whether the joint's end has no tie to the ground. None if it is as its start."""
    for element in joint.elements:
        if element.kind == "transformer" and joint.end in element.buses:
            engine.api.Circuit.SetActiveElement(element.name)
            return engine.deltas()[element.buses.index(joint.end)]
    return None


def _winding(engine: Engine, element: Element, bus: str, base_kv: float) -> Winding | None:
    if element.kind != "transformer" or bus not in element.buses:
        return None
    engine.api.Circuit.SetActiveElement(element.name)
    number = element.buses.index(bus)
    return Winding(element.name, number + 1, 1000 * base_kv * 3 ** (engine.deltas()[number] / 2))
