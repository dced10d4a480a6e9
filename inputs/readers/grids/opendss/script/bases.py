"""Voltage bases, where a script leaves buses without one."""

from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.readers.grids.opendss.words import quoted

# Voltages that are nearer to each other than this are one level.
SAME_LEVEL = 0.98


def bases_kv(engine: Engine) -> dict[str, float]:
    """By bus, from a line to the ground; 0 where it has none."""
    found = {}
    for number, bus in enumerate(engine.api.Circuit.AllBusNames()):
        engine.api.Circuit.SetActiveBusi(number)
        found[bus] = float(engine.api.Bus.kVBase())
    return found


def bases_for_all(engine: Engine) -> list[str]:
    """Runs the commands that it gives. Buses that have a base keep it."""
    before = bases_kv(engine)
    stated_kv = sorted({3**0.5 * kv for kv in before.values() if kv}, reverse=True)
    levels_kv: list[float] = []
    for kv in [*stated_kv, *sorted(_rated_kv(engine), reverse=True)]:
        if kv > 0 and all(min(kv, other) < SAME_LEVEL * max(kv, other) for other in levels_kv):
            levels_kv.append(kv)
    listed = " ".join(f"{kv:.8g}" for kv in levels_kv)
    engine.build(finding := [f"set voltagebases=[{listed}]", "calcvoltagebases"])
    after = bases_kv(engine)
    keeping = [
        f"setkvbase bus={quoted(bus)} kvln={kv:.10g}"
        for bus, kv in before.items()
        if kv and abs(after[bus] / kv - 1) > 1e-6
    ]
    engine.build(keeping)
    return finding + keeping


def _rated_kv(engine: Engine) -> set[float]:
    """Of sources and windings, between lines."""
    found = {engine.figure("basekv") for _ in engine.each("vsource")}
    for kind in ("transformer", "autotrans"):
        for _ in engine.each(kind):
            is_single = engine.api.CktElement.NumPhases() == 1
            for kv, is_delta in zip(engine.figures("kvs"), engine.deltas(), strict=True):
                found.add(kv * 3**0.5 if is_single and not is_delta else kv)
    return found
