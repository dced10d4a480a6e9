"""A plan as GeoJSON (RFC 7946), for a GIS."""

from typing import Any

import numpy as np
import pandas as pd

from evsite.inputs.types.geometry import bus_points
from evsite.inputs.types.grid import Grid


def plan_geojson(grid: Grid, plan: pd.DataFrame) -> dict[str, Any]:
    """One point for each row of the plan, at its bus or else the nearest placed bus upstream."""
    if not grid.geographic:
        raise ValueError("GeoJSON needs a grid with longitudes and latitudes")
    points = bus_points(grid)
    features = []
    for period, bus, asset, units in plan[["period", "bus", "asset", "units"]].to_numpy():
        point = points[grid.index[str(bus)]]
        geometry = {"type": "Point", "coordinates": point.round(7).tolist()}
        features.append(
            {
                "type": "Feature",
                "geometry": None if np.isnan(point).any() else geometry,
                "properties": {
                    "period": int(period),
                    "bus": str(bus),
                    "asset": str(asset),
                    "units": int(units),
                },
            }
        )
    return {"type": "FeatureCollection", "features": features}
