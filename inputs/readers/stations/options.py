"""How to read a list of stations, and which of them count. These are `init`'s, and no case's."""

from typing import Literal

from pydantic import Field

from evsite.inputs.schema.base import NonNegative, Source

Role = Literal[
    "name",
    "longitude",
    "latitude",
    "x_km",
    "y_km",
    "bus",
    "plugs",
    "kw",
    "connection_kw",
    "connector",
    "status",
    "access",
]


class StationSource(Source):
    """docs/stations.md gives the reasons for the defaults."""

    columns: dict[Role, str] = {}  # noqa: RUF012 - pydantic copies it
    max_distance_km: NonNegative = 0.3
    max_outside_km: NonNegative = 0.15
    min_kw: NonNegative | None = None
    any_connector: bool = False
    fast_kw: float = Field(50, ge=1, le=10_000)
    slow_kw: float = Field(7, ge=1, le=10_000)
