"""What a joint is made of: its length or nameplate, and the controls on its taps."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evsite.inputs.readers.grids.draft import Branch, Draft, SavedControl
from evsite.inputs.readers.grids.opendss.backbone import Joint
from evsite.inputs.readers.grids.opendss.circuit import PHASES, Element, Solved
from evsite.inputs.readers.grids.opendss.engine import Engine, as_complex
from evsite.inputs.types.equipment import Makeup, Nameplate
from evsite.inputs.types.feeder import Link, Plate, Winding

KM_PER = {"km": 1, "mi": 1.609344, "kft": 0.3048, "m": 1e-3, "ft": 3.048e-4}
KM_PER |= {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}


class Regulator(NamedTuple):
    name: str
    tapped_bus: str
    tap: float
    taps: list[float]
    # As shares of its voltage: how far it rests above the middle of its band, and that band.
    above: float
    band: float


def regulators(engine: Engine, solved: Solved) -> dict[str, Regulator]:
    """By transformer. One that makes up for the line's drop is taken as it is at this load."""
    found, api = {}, engine.api
    figures = "winding", "tapwinding", "vreg", "band", "ptratio", "ctprim", "r", "x", "ldc_z"
    for name in engine.each("regcontrol"):
        winding, tapped, vreg, band, pt, ct, r, x, ldc_z = map(engine.figure, figures)
        transformer, remote = engine.text("transformer").lower(), engine.text("bus").lower()
        remote_pt = engine.figure("remoteptratio")
        api.Transformers.Name(transformer)
        own, ends = api.CktElement, api.CktElement.BusNames()
        volts, amps = (
            as_complex(values).reshape(len(ends), -1)[int(winding) - 1]
            for values in (own.Voltages(), own.Currents())
        )
        api.Transformers.Wdg(int(winding))
        across = volts[0] - volts[1 if api.Transformers.IsDelta() else -1]
        seen = abs(across / pt + complex(r, x) * amps[0] / ct) - ldc_z * abs(amps[0]) / ct
        bus, *nodes = remote.split(".")
        if at := solved.volts.get(bus):
            first, second = (*map(int, nodes), 1, 2)[:2]
            other = at.get(second, 0) if api.Transformers.IsDelta() else 0
            seen = abs(at.get(first, 0) - other) / remote_pt
        api.Transformers.Wdg(int(tapped))
        low, high, steps = (
            getattr(api.Transformers, key)() for key in ("MinTap", "MaxTap", "NumTaps")
        )
        taps, full_v = np.linspace(low, high, steps + 1).tolist(), max(abs(across) / pt, 1e-9)
        found[f"transformer.{transformer}"] = Regulator(
            name,
            ends[int(tapped) - 1].lower().partition(".")[0],
            api.Transformers.Tap(),
            taps,
            (seen - vreg) / full_v,
            band / full_v,
        )
    return found


def add_taps(draft: Draft, joint: Joint, branch: Branch, own: list[Regulator], v_pu: float) -> None:
    """A bank's taps move as one, from their mean. `v_pu` is that of the joint's end."""
    tap, power = np.mean([one.tap for one in own]), -1 if own[0].tapped_bus == joint.end else 1
    ratios = [branch.ratio * float(other / tap) ** power for other in own[0].taps]
    draft.taps_of[branch.name] = lambda: [replace(branch, ratio=ratio) for ratio in ratios]
    draft.off_neutral.add(branch.name)
    middle_pu = v_pu * (1 - float(np.mean([one.above for one in own])))
    half_pu = v_pu * max(one.band for one in own) / 2
    name, edges_pu = " + ".join(one.name for one in own), (middle_pu - half_pu, middle_pu + half_pu)
    draft.controls.append(SavedControl(name, branch.name, joint.end, *edges_pu))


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
