"""The ratings that a script states. The engine makes up one for any element that has none."""

import math

from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.readers.grids.opendss.words import items_in, number_in

Stated = dict[str, dict[str, str]]

DEFAULT_AMPS, DEFAULT_EMERGENCY_AMPS = 400, 600
# By the property that names it: the class of an object from which a rating may come.
ORIGINS = {
    "linecode": "linecode",
    "geometry": "linegeometry",
    **dict.fromkeys(("wire", "wires"), "wiredata"),
    **dict.fromkeys(("cncable", "cncables"), "cndata"),
    **dict.fromkeys(("tscable", "tscables"), "tsdata"),
    "xfmrcode": "xfmrcode",
}
MOST_STEPS_TO_ORIGIN = 4


def rating_amps(engine: Engine, name: str, stated: Stated) -> float:
    """Of the active line, reactor or capacitor; inf if it has none."""
    is_line, own = name.startswith("line."), engine.api.CktElement
    amps, emergency_amps = float(own.NormalAmps()), float(own.EmergAmps())
    if is_line and amps > 0 and amps != DEFAULT_AMPS:
        return amps
    # A line's code puts the default back over a rating that was given before it.
    if (given := _given(stated, name, "normamps")) is not None:
        amps = amps if (figure := number_in(given)) is None else figure
        return amps if amps > 0 else math.inf
    if is_line and emergency_amps > 0 and emergency_amps != DEFAULT_EMERGENCY_AMPS:
        return emergency_amps * DEFAULT_AMPS / DEFAULT_EMERGENCY_AMPS
    return math.inf


def transformer_amps(engine: Engine, name: str, stated: Stated) -> tuple[float, float]:
    """Of the active one, at its first winding: at its nameplate, and at its rating."""
    amps, normal_kva = float(engine.api.CktElement.NormalAmps()), engine.figure("normhkva")
    if not (amps > 0 and normal_kva > 0):
        return math.inf, math.inf
    plate_amps = amps * engine.figures("kvas")[0] / normal_kva
    return plate_amps, plate_amps if _given(stated, name, "normhkva") is None else amps


def _given(stated: Stated, name: str, figure: str, steps: int = MOST_STEPS_TO_ORIGIN) -> str | None:
    """What the script gives to this object, to all of its class, or to one that it is made from."""
    kind, own = name.partition(".")[0], stated.get(name, {})
    if found := own.get(figure) or stated.get(f"{kind}..*", {}).get(figure):
        return found
    origins = (
        f"{ORIGINS.get(key, kind)}.{first}"
        for key, value in own.items()
        if steps and (key in ORIGINS or key == "like")
        for first in items_in(value.lower())[:1]
    )
    return next(filter(None, (_given(stated, one, figure, steps - 1) for one in origins)), None)
