"""Where needs to charge arise, and how far they are from each site."""

from dataclasses import dataclass

from evsite.inputs.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Places:
    """Quickest routes to the sites. Rows are the zones and then the sites; inf is no route."""

    zones: tuple[str, ...]
    weights: Floats  # by period and zone; each period sums to 1
    home_bus: Ints  # by zone: the bus that feeds its homes
    travel_min: Floats
    distance_km: Floats
    # For drawing: one row (x1, y1, x2, y2) for each road, in the grid's coordinates.
    segments: Floats
    notes: tuple[str, ...] = ()
