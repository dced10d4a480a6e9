"""The sections for a year of load and weather, and for the scenarios made from it."""

from typing import Annotated

from pydantic import Field

from evsite.inputs.limits import MAX_CLUSTERS
from evsite.inputs.schema.base import Pair, Positive, Section, Source


class LoadSource(Source):
    """A year of load. Only its shape is used: the grid gives each bus its size."""

    series: str | None = Field(None, description="Which series, where the file has several.")


class WeatherSource(Source):
    """A year of weather."""

    wind_height_m: Positive | None = Field(
        None, description="Height of the wind speeds. Default: the file's, or its format's."
    )


class Profiles(Section):
    """The hourly year."""

    load: LoadSource = Field(description="Load, as a table or an operator's export.")
    weather: WeatherSource | None = Field(None, description="Weather. Needed for wind or PV.")
    wind: WeatherSource | None = Field(None, description="Wind speeds from a second file.")


class Scenarios(Section):
    """How the year is reduced to scenarios."""

    file: Source | None = Field(
        None,
        description="Ready scenarios: `scenario`, `hours`, `demand_factor`, `ev_mw`, "
        "`wind_factor`, `pv_factor`, and optionally `home_mw`.",
    )
    clusters: int = Field(
        10, ge=1, le=MAX_CLUSTERS, description="Scenarios for each season's days and nights."
    )
    extremes: bool = Field(True, description="Keep the hours that size equipment whole.")
    summer_months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(
        None,
        description="Months of summer. Default: April to September, or October to March where "
        "the weather is from the southern hemisphere.",
    )
    day_hours: Pair[Annotated[int, Field(ge=0, le=24)]] = Field(
        [6, 18], description="The hours at which day starts and ends."
    )
