"""The sections for a year of load and weather, and for the scenarios made from it."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field

from evsite.inputs.limits import MAX_CLUSTERS
from evsite.inputs.schema.base import Label, Pair, Positive, Section, Source, Timezone


class SeriesSource(Source):
    """A file of values in time."""

    year: int | None = Field(
        None,
        ge=1900,
        le=2200,
        description="Which year, where the file has several. Default: the last whole one; "
        "for weather, the load's year if the file has it; for load with no times, one whose "
        "weekends fit.",
    )
    timezone: Timezone | None = Field(
        None,
        description="The file's own zone. Times with no offset are read in it, so give `UTC` "
        "for UTC times that do not say so. A zone in the file comes first.",
    )
    hour_ending: bool | None = Field(
        None, description="Whether a time marks the end of its step. Default: as the file shows."
    )
    max_gap_h: int = Field(6, ge=0, le=336, description="The longest gap that is filled.")


class MeasuredSource(SeriesSource):
    """A file of readings, some of which may be false."""

    keep_outliers: bool = Field(
        False, description="Keep readings that leap away from their neighbours and back."
    )


class LoadSource(MeasuredSource):
    """A year of load. Only its shape is used: the grid gives each bus its size."""

    series: Label | None = Field(None, description="Which series, where the file has several.")
    unit: Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"] | None = Field(
        None, description="Power, or energy in each step. Default: the header's, or else MW."
    )
    columns: dict[Literal["time", "date", "load"], str] = Field(
        {}, description="The file's names for `time`, `date` and `load`, if not recognised."
    )


class PriceSource(SeriesSource):
    """A year of prices for energy."""

    year: int | None = Field(
        None,
        ge=1900,
        le=2200,
        description="Which year, where the file has several. Default: the load's if the file "
        "has all of it, or else the last whole one.",
    )
    series: Label | None = Field(None, description="Which zone, where the file has several.")
    sequence: int | None = Field(
        None,
        ge=0,
        description="Which auction in ENTSO-E's `Sequence` column; 0 is `Without Sequence`. "
        "Default: 0 and 1.",
    )
    unit: Literal["per MWh", "per kWh", "ct/kWh"] | None = Field(
        None,
        description="`ct` is a hundredth of any currency. Default: the header's, or else per MWh.",
    )
    columns: dict[Literal["time", "date", "price"], str] = Field(
        {}, description="The file's names for `time`, `date` and `price`, if not recognised."
    )


IrradianceUnit = Literal["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/m2", "kJ/m2", "MJ/m2", "J/cm2"]


def _as_listed(unit: object) -> object:
    plain = str(unit).replace("²", "2").replace("^", "").lower()
    return next((known for known in get_args(IrradianceUnit) if known.lower() == plain), unit)


class WeatherSource(MeasuredSource):
    """A year of weather."""

    wind_height_m: Positive | None = Field(
        None,
        description="Height of the wind speeds, if the file states none, or which of its heights "
        "to use. Default: its format's.",
    )
    wind_unit: Literal["m/s", "km/h", "mph", "kn"] | None = Field(
        None, description="Unit of a table's wind speeds. Default: the header's."
    )
    irradiance_unit: Annotated[IrradianceUnit | None, BeforeValidator(_as_listed)] = Field(
        None,
        description="Unit of a table's irradiance: power, or energy in each step. Default: the "
        "header's, or else W/m2.",
    )
    columns: dict[Literal["time", "date", "wind", "irradiance", "temperature"], str] = Field(
        {},
        description="The file's names for `time`, `date`, `wind`, `irradiance` and "
        "`temperature`, if not recognised.",
    )


LogColumn = Literal[
    "start", "start_date", "end", "end_date", "energy", "soc_start", "soc_end", "battery", "power"
]


class LogSource(Source):
    """A charging log, with one row for each charge."""

    timezone: Timezone | None = Field(
        None, description="The chargers' zone. Needed where times are UTC and no zone is named."
    )
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = Field(
        None, description="Unit of the energy column. Default: the header's."
    )
    swapped_dates: bool | None = Field(
        None,
        description="Whether day and month have changed places for days 1 to 12. Default: "
        "judged from the order of the rows.",
    )
    columns: dict[LogColumn, str] = Field(
        {}, description="The file's names for the columns that are not recognised."
    )


class Profiles(Section):
    """The hourly year."""

    load: LoadSource = Field(description="Load: a table, an operator's export or a bare shape.")
    weather: WeatherSource | None = Field(None, description="Weather. Needed for wind or PV.")
    wind: WeatherSource | None = Field(None, description="Wind speeds from a second file.")


class Scenarios(Section):
    """How the year is reduced to scenarios."""

    file: Source | None = Field(
        None,
        description="Ready scenarios: `scenario`, `hours`, `demand_factor`, `ev_mw`, "
        "`wind_factor`, `pv_factor`, and optionally `home_mw`, `work_mw` and `other_mw`.",
    )
    clusters: int = Field(
        10, ge=1, le=MAX_CLUSTERS, description="Scenarios for each season's days and nights."
    )
    days: int = Field(
        8,
        ge=1,
        le=366,
        description="With `[battery]` or `[managed]`: the real days that stand for the year, in "
        "place of the `clusters`.",
    )
    extremes: bool = Field(
        True, description="Also keep the hours, or the days, that size equipment whole."
    )
    summer_months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(
        None,
        description="Months of summer. Default: April to September, or October to March where "
        "the weather is from the southern hemisphere.",
    )
    day_hours: Pair[Annotated[int, Field(ge=0, le=24)]] = Field(
        [6, 18], description="The hours at which day starts and ends."
    )
