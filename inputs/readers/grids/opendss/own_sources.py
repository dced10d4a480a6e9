"""A script's generators, stores and negative loads, which are kept apart from its load."""

from collections.abc import Iterator

from evsite.inputs.readers.grids.opendss.circuit import active
from evsite.inputs.readers.grids.opendss.engine import Engine, as_complex
from evsite.inputs.types.feeder import OwnSource


def own_sources(engine: Engine) -> Iterator[tuple[OwnSource, str]]:
    """Each with its bus, from a solved circuit. PV is in full sun, whatever the script's."""
    for kind in ("pvsystem", "generator", "storage", "load"):
        for name in engine.each(kind):
            if kind == "load" and engine.figure("kw") >= 0:
                continue
            source = OwnSource(name, -complex(as_complex(engine.api.CktElement.Powers()).sum()))
            if kind == "pvsystem":
                source = _in_full_sun(engine, source)
            elif kind != "storage":
                power_kva = complex(engine.figure("kw"), engine.figure("kvar"))
                source = source._replace(power_kva=-power_kva if kind == "load" else power_kva)
            yield source, active(engine, name).buses[0]


def _in_full_sun(engine: Engine, saved: OwnSource) -> OwnSource:
    panel_kw, irradiance = engine.figure("pmpp"), max(engine.figure("irradiance"), 1.0)
    kw = min(panel_kw * irradiance, panel_kw * engine.figure("%pmpp") / 100, engine.figure("kva"))
    now = saved.power_kva
    return OwnSource(
        saved.element, complex(kw, kw * now.imag / now.real if now.real > 0 else 0), irradiance
    )
