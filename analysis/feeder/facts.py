"""What an OpenDSS script holds, by OpenDSS's own solution of it."""

from typing import Any

import numpy as np

from evsite.analysis.grid_facts import name_coordinates
from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.opendss.circuit import DEAD_PU
from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.readers.grids.opendss.equivalent import equivalent_of
from evsite.inputs.readers.grids.opendss.opening import opened, solve_or_refuse
from evsite.inputs.readers.grids.opendss.script.bases import bases_kv
from evsite.inputs.readers.grids.tap_changers import with_tap_changers
from evsite.inputs.schema.base import Source


def describe_feeder(source: Source) -> dict[str, Any]:
    with opened(source) as (engine, script, added):
        solve_or_refuse(engine, source.file)
        facts = {"kind": "grid", "format": "OpenDSS", **_solved(engine)}
        try:
            draft = equivalent_of(engine, script, added, source)
            grid = with_tap_changers(draft.finish(), draft, None)
        except InputError as error:
            cause = error.problems[0].removeprefix(f"{source.file}: ")
            notes = [*script.notes, f"No plan can be made on it: {cause}."]
            return facts | {"backbone_buses": None, "coordinates": None, "notes": notes}
    return facts | {
        "backbone_buses": len(grid.buses),
        "coordinates": name_coordinates(grid.xy is not None, grid.geographic),
        "notes": list(grid.notes),
    }


def _solved(engine: Engine) -> dict[str, Any]:
    circuit, bases = engine.api.Circuit, bases_kv(engine)
    nodes = zip(circuit.AllNodeNames(), circuit.AllBusMagPu(), strict=True)
    # Where a bus has no base, the engine gives volts.
    live_pu = {node: float(pu) for node, pu in nodes if pu > DEAD_PU and bases[node.split(".")[0]]}
    lowest = min(live_pu, key=live_pu.__getitem__, default=None)
    return {
        "buses": int(circuit.NumBuses()),
        "total_load_mw": float(np.sum([engine.figure("kw") for _ in engine.each("load")])) / 1000,
        "losses_kw": float(circuit.Losses()[0]) / 1000,
        "min_voltage_pu": live_pu[lowest] if lowest else None,
        "min_voltage_bus": lowest,
        "max_voltage_pu": max(live_pu.values(), default=None),
    }
