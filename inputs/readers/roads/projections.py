"""Longitude and latitude from the projection that a road file states."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from evsite.inputs.arrays import Floats

if TYPE_CHECKING:
    from pyproj import Transformer


def is_known(crs: str) -> bool:
    return _inverse(crs) is not None


def to_degrees(xy_km: Floats, crs: str) -> Floats:
    """NaN for a point that lies off the projection's map."""
    inverse = _inverse(crs)
    assert inverse is not None
    degrees = np.column_stack(inverse.transform(1000 * xy_km[:, 0], 1000 * xy_km[:, 1]))
    return np.where(np.isfinite(degrees), degrees, np.nan)


@lru_cache(maxsize=4)
def _inverse(crs: str) -> "Transformer | None":
    if not crs:
        return None
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        system = CRS(re.sub(r"^\+init=(\S+).*", r"\1", crs))
        if system.is_projected:
            return Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except (ProjError, ValueError):
        pass
    return None
