"""The section for drivers with homes and trips, and groups of drivers with keys of their own."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from evsite.inputs.schema.base import Label, Pair, Section, Share, Source, beside_case, dotted

DiaryColumn = Literal[
    "vehicle",
    "day",
    "weight",
    "weekend",
    "annual_km",
    "depart_min",
    "arrive_min",
    "km",
    "from_place",
    "to_place",
]
# Geotab's means over 4,200 cars, as Electric Autonomy reported them in May 2020. They found up to
# 115% between 10 and 31 °C, which is not credited here. The last point carries their slope on.
RANGE_BY_TEMPERATURE = [[-15.0, 0.54], [10.0, 1.0], [31.0, 1.0], [40.0, 0.86]]
# The drivers who are in no group.
BASE_GROUP = "base"


class DiarySource(Source):
    """Travel diaries, with one row for each trip."""

    columns: dict[DiaryColumn, str] = Field(
        {}, description="The file's names for the [columns](travel.md#your-own-diaries)."
    )
    length_unit: Literal["km", "mi"] | None = Field(
        None, description="Of `km` and `annual_km`. Default: km."
    )


class Travel(Section):
    """Drivers with homes, jobs and trips. Without this section, they are the paper's."""

    model: Literal["survey"] = Field("survey", description="Days come from travel diaries.")
    file: DiarySource | None = Field(
        None, description="Default: figures fitted to the US National Household Travel Survey."
    )
    annual_km: float | None = Field(
        None, gt=0, le=300_000, description="The fleet's mean. Default: as the diaries give."
    )
    inbound_share: Share = Field(0.0, description="Drivers who live off the map and work on it.")
    places: Source | None = Field(
        None,
        description="`zone`, `homes`, `jobs`, `visits`, and optionally `bus`. "
        "Default: the zones' weights for all three.",
    )
    margin_soc: Share = Field(0.1, description="Charged on top of the trips ahead and the reserve.")
    range_by_temperature: list[Pair[Annotated[float, Field(ge=-90, le=90)]]] = Field(
        RANGE_BY_TEMPERATURE,
        min_length=1,
        description="Pairs of °C and the share of its range that a car has then.",
    )
    temperature_shift_c: float = Field(
        0.0, ge=-60, le=60, description="Added to the weather's temperatures, for cars only."
    )

    @field_validator("range_by_temperature")
    @classmethod
    def _curve(cls, points: list[list[float]]) -> list[list[float]]:
        degrees = [point[0] for point in points]
        if degrees != sorted(set(degrees)):
            raise ValueError("the temperatures must rise")
        if not all(0.1 <= share <= 2 for _, share in points):
            raise ValueError("each share of the range must be from 0.1 to 2")
        return points


class Group(Section):
    """Drivers with some keys of their own. The rest of the fleet follows the case."""

    name: Label = Field(description="Its name in the results.")
    share: Share = Field(description="Share of the fleet. The shares sum to at most 1.")
    set: dict[str, Any] = Field(
        {}, description="Dotted keys of `travel`, `fleet` and `choice`, with this group's values."
    )

    @field_validator("name")
    @classmethod
    def _not_reserved(cls, name: str) -> str:
        if name == BASE_GROUP:
            raise ValueError(f"'{name}' is the name of the drivers who are in no group")
        return name

    @field_validator("set", mode="before")
    @classmethod
    def _flat(cls, keys: Any, info: ValidationInfo) -> Any:
        """A file becomes a path, so that it is saved with the case."""
        keys = dotted(keys)
        for key in ("travel.file", "travel.file.file") if isinstance(keys, dict) else ():
            if isinstance(keys.get(key), str | Path):
                keys[key] = beside_case(Path(keys[key]), info)
        return keys
