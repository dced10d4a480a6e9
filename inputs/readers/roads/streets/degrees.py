"""A layer's points as longitude and latitude, from the projection that it or the case states."""

import re
from pathlib import Path

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError
from evsite.inputs.types.geometry import OPEN_SEA_DEGREES

ADVICE = 'state the projection as roads.crs, such as "EPSG:2227"'
# PROJ would open the files that these name.
_NAMES_A_FILE = re.compile(
    r"(?i)PARAMETERFILE|PROJ4_GRIDS|(?:grids|file|init)\s*=(?!\s*@null\b(?!,))"
)


def in_degrees(file: Path, xy: Floats, crs: str, given: str | None) -> tuple[Floats, list[str]]:
    """`given` is the case's projection, which goes before the file's."""
    if not np.isfinite(xy).all():
        raise InputError(f"{file}: has a coordinate that is not a number")
    if given or (crs and "undefined" not in crs[:60].lower()):
        place = "roads: crs" if given else f"{file}: its projection"
        degrees, name = _transformed(place, xy, given or crs, "" if given else f"; {ADVICE}")
        notes = [f"The streets are in {name}{', as roads.crs says' * bool(given)}."]
        cause = f"are not those of {name}"
    else:
        degrees, cause = xy, "are not longitude and latitude, and it states no projection"
        notes = ["The streets state no projection, and are read as longitude and latitude."]
        if np.abs(xy).max() < OPEN_SEA_DEGREES / 4:
            degrees = np.full_like(xy, np.inf)
    if not (np.abs(degrees) <= [180, 90]).all():
        (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
        is_swapped = (np.abs(degrees) <= [90, 180]).all()
        raise InputError(
            f"{file}: its coordinates (x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}) "
            f"{cause}; {'they look like latitude first, so swap x and y' if is_swapped else ADVICE}"
        )
    return degrees, notes


def _transformed(place: str, xy: Floats, crs: str, advice: str) -> tuple[Floats, str]:
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError
    from pyproj.network import is_network_enabled, set_network_enabled  # type: ignore[attr-defined]

    crs = re.sub(r"(?i)^\+init=(epsg:\d+).*", r"\1", crs)
    if _NAMES_A_FILE.search(crs):
        raise InputError(f"{place}: names another file, which is not opened{advice}")
    was_online = is_network_enabled()
    set_network_enabled(False)  # or PROJ may fetch a datum's grid
    try:
        system = CRS(crs)
        if system.is_projected or system.is_geographic:
            transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
            return np.column_stack(transformer.transform(*xy.T)), system.name[:60]
    except (ProjError, ValueError):
        pass
    finally:
        set_network_enabled(was_online)
    raise InputError(f"{place}: '{crs[:60]}' is not a known projection of the Earth{advice}")
