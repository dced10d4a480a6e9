"""Commands that make a solution depend on its hour alone, and not on the one before."""

from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.readers.grids.opendss.script.allowed import PROTECTION
from evsite.inputs.readers.grids.opendss.script.sifting import Script
from evsite.inputs.readers.grids.opendss.words import quoted


def for_any_hour(engine: Engine, script: Script) -> list[str]:
    """All loads follow the hour. Nothing trips, since that would hide the overload."""
    kinds = [kind for kind in PROTECTION if next(engine.each(kind), None)]
    commands = [f"batchedit {kind}..* enabled=no" for kind in kinds]
    has_own = any(
        "status" in own for name, own in script.stated.items() if name.startswith("load.")
    )
    return commands + ["batchedit load..* status=variable"] * has_own


def at_rest(engine: Engine) -> list[str]:
    """The taps and the capacitors that have controls, as they are now."""
    commands = []
    for name in [f"transformer.{engine.text('transformer')}" for _ in engine.each("regcontrol")]:
        engine.api.Circuit.SetActiveElement(name)
        taps = " ".join(f"{tap:.10g}" for tap in engine.figures("taps"))
        commands.append(f"edit {quoted(name)} taps=[{taps}]")
    for name in [f"capacitor.{engine.text('capacitor')}" for _ in engine.each("capcontrol")]:
        engine.api.Circuit.SetActiveElement(name)
        states = " ".join(f"{state:.0f}" for state in engine.figures("states"))
        switch = "open" if engine.api.CktElement.IsOpen(1, 0) else "close"
        commands += [f"edit {quoted(name)} states=[{states}]", f"{switch} {quoted(name)} 1"]
    return commands
