"""What an OpenDSS script holds, by OpenDSS's own solution of it."""

from typing import Any

import numpy as np

from evsite.analysis.grid_facts import name_coordinates
from evsite.inputs.readers.grids.opendss.circuit import DEAD_PU
from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.readers.grids.opendss.equivalent import equivalent_of
from evsite.inputs.readers.grids.opendss.opening import opened, solve_or_refuse
from evsite.inputs.readers.grids.tap_changers import with_tap_changers
from evsite.inputs.schema.base import Source


def describe_feeder(source: Source) -> dict[str, Any]:
    with opened(source) as (engine, script, added):
        solve_or_refuse(engine, source.file)
        facts = _solved(engine)
        draft = equivalent_of(engine, script, added, source)
    grid = with_tap_changers(draft.finish(), draft, None)
    return {
        "kind": "grid",
        "format": "OpenDSS",
        **facts,
        "backbone_buses": len(grid.buses),
        "coordinates": name_coordinates(grid.xy is not None, grid.geographic),
        "notes": list(grid.notes),
    }


def _solved(engine: Engine) -> dict[str, Any]:
    circuit = engine.api.Circuit
    v_pu = np.array(circuit.AllBusMagPu())
    live = np.flatnonzero(v_pu > DEAD_PU)
    return {
        "buses": int(circuit.NumBuses()),
        "total_load_mw": sum(engine.figure("kw") for _ in engine.each("load")) / 1000,
        "losses_kw": float(circuit.Losses()[0]) / 1000,
        "min_voltage_pu": float(v_pu[live].min()),
        "min_voltage_bus": circuit.AllNodeNames()[live[v_pu[live].argmin()]],
        "max_voltage_pu": float(v_pu.max()),
    }
