"""The controls on a joint's taps, as one tap changer of the equivalent."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.draft import Branch, Draft, SavedControl, unused_control
from evsite.inputs.readers.grids.opendss.backbone import Joint
from evsite.inputs.readers.grids.opendss.circuit import Solved
from evsite.inputs.readers.grids.opendss.engine import Engine, as_complex

# The properties for the voltage to hold, its band, and the line whose drop is made up for.
FORWARD = ("vreg", "band", "r", "x", "ldc_z")
REVERSE = ("revvreg", "revband", "revr", "revx", "rev_z")


class Regulator(NamedTuple):
    name: str
    tap: float
    taps: list[float]
    is_tapped_at_end: bool  # on the side that it feeds
    # As shares of its voltage: how far it rests above the middle of its band, and that band.
    above: float
    band: float
    why_fixed: str  # blank if its taps follow the side that it feeds


def regulators(engine: Engine, solved: Solved, file: Path) -> dict[str, Regulator]:
    """By transformer. One that makes up for the line's drop is taken as it is at this load."""
    found = {}
    for name in engine.each("regcontrol"):
        transformer = f"transformer.{engine.text('transformer').lower()}"
        if transformer in solved.kva:
            found[transformer] = _regulator(engine, name, transformer, solved, file)
    return found


def add_taps(draft: Draft, joint: Joint, branch: Branch, own: list[Regulator], v_pu: float) -> None:
    """A bank's taps move as one, from their mean. `v_pu` is that of the joint's end."""
    tap, power = np.mean([one.tap for one in own]), -1 if own[0].is_tapped_at_end else 1
    ratios = [branch.ratio * float(other / tap) ** power for other in own[0].taps]
    draft.taps_of[branch.name] = lambda: [replace(branch, ratio=ratio) for ratio in ratios]
    draft.off_neutral.add(branch.name)
    name = " + ".join(one.name for one in own)
    if causes := [one.why_fixed for one in own if one.why_fixed]:
        draft.notes.append(unused_control(name, causes[0]))
        return
    middle_pu = v_pu * (1 - float(np.mean([one.above for one in own])))
    half_pu = v_pu * max(one.band for one in own) / 2
    edges_pu = middle_pu - half_pu, middle_pu + half_pu
    draft.controls.append(SavedControl(name, branch.name, joint.end, *edges_pu))


def _regulator(
    engine: Engine, name: str, transformer: str, solved: Solved, file: Path
) -> Regulator:
    """From the active control."""
    into_kw = solved.kva[transformer].real
    watched, tapped = int(engine.figure("winding")), int(engine.figure("tapwinding"))
    if max(watched, tapped) > len(into_kw):
        raise InputError(f"{file}: {name}: {transformer} has no winding {max(watched, tapped)}")
    supplied = 1 + int(into_kw.argmax())
    is_reversed = watched == supplied
    why_fixed = _why_fixed(engine, is_reversed)
    aim_v, band_v, r_v, x_v, z_v = map(engine.figure, REVERSE if is_reversed else FORWARD)
    pt_ratio, ct_amps = engine.figure("ptratio") or 1.0, engine.figure("ctprim") or 1.0
    remote_bus, remote_ratio = engine.text("bus").lower(), engine.figure("remoteptratio") or 1.0

    windings = engine.api.Transformers
    windings.Name(transformer.partition(".")[2])
    windings.Wdg(watched)
    is_delta = bool(windings.IsDelta())
    across_v, amps = _first_phase(engine, watched, is_delta)
    windings.Wdg(tapped)
    tap = float(windings.Tap()) or 1.0
    taps = np.linspace(windings.MinTap(), windings.MaxTap(), windings.NumTaps() + 1)

    scale = 1 / tap if is_reversed else 1.0  # so the engine tells the other side's voltage
    own_v, share = scale * across_v / pt_ratio, amps / ct_amps
    seen_v = abs(own_v + complex(r_v, x_v) * share) - z_v * abs(share)
    if (remote_v := _voltage_at(remote_bus, is_delta, solved)) is not None:
        seen_v = scale * remote_v / remote_ratio
    full_v = max(abs(own_v), 1e-9)
    above, band = (seen_v - aim_v) / full_v, band_v / full_v
    return Regulator(name, tap, taps.tolist(), tapped != supplied, above, band, why_fixed)


def _why_fixed(engine: Engine, is_reversed: bool) -> str:
    if not engine.figure("maxtapchange"):
        return "its MaxTapChange is 0"
    turns_round = engine.is_yes("reversible") and not engine.is_yes("cogen")
    if is_reversed and (engine.is_yes("revneutral") or not turns_round):
        return "it watches the side that the supply comes from"
    return ""


def _first_phase(engine: Engine, winding: int, is_delta: bool) -> tuple[complex, complex]:
    """The voltage across a winding of the active transformer, and the current into it."""
    own = engine.api.CktElement
    volts = as_complex(own.Voltages()).reshape(own.NumTerminals(), -1)[winding - 1]
    amps = as_complex(own.Currents()).reshape(own.NumTerminals(), -1)[winding - 1]
    return volts[0] - volts[1 if is_delta else -1], amps[0]


def _voltage_at(terminal: str, is_delta: bool, solved: Solved) -> float | None:
    bus, *nodes = terminal.split(".")
    if bus not in solved.volts:
        return None
    first, second, *_ = *(int(node) for node in nodes if node.isdecimal()), 1, 2
    at = solved.volts[bus]
    return abs(at.get(first, 0) - (at.get(second, 0) if is_delta else 0))
