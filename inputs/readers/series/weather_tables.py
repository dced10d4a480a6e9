"""Weather under a header: plain tables, Open-Meteo, Renewables.ninja, and any export saved anew."""

import re
from typing import Any

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.sheets import Sheet, sheet_of
from evsite.inputs.readers.files.tables import Table, find_table, normalise
from evsite.inputs.readers.series.clock import times
from evsite.inputs.readers.series.readings import Readings
from evsite.inputs.readers.series.rows import data_rows
from evsite.inputs.readers.series.weather_columns import is_weather_column, read_columns
from evsite.inputs.readers.series.weather_titles import read_title, site_facts
from evsite.inputs.schema.profiles import WeatherSource


def read_weather_table(
    source: WeatherSource, sheets: list[Sheet] | None = None, case_zone: str | None = None
) -> Readings:
    """The readings of a table, with what its title rows say of the site and the clock."""
    notes: list[str] = []
    table = data_rows(_without_legend(_find(source, sheets)), notes)
    clock = times.time_columns(table, source.columns, prefer_utc=True)
    written = times.with_zones_of_rows(times.read_times(table, clock, case_zone), table, clock)
    readings = Readings("table", written, {}, table.where, notes=[*notes, *written.notes])
    read_title(table, clock, readings)
    read_columns(table, source, readings)
    return readings


def _find(source: WeatherSource, sheets: list[Sheet] | None) -> Table:
    chosen = {normalise(name) for name in source.columns.values()}

    def fit(names: list[str]) -> float:
        count = sum(is_weather_column(name) or name in chosen for name in names)
        if count and times.may_head_series(names, source.columns):
            return count + any(map(times.is_time_column, names))
        return 0.5 if count and len(names) > 1 else 0

    if (table := find_table(source, fit, sheets)) is None:
        raise InputError(
            f"{source.file}: no row names columns of weather; name them `time`, `wind_m_s`, "
            "`irradiance_w_m2` and `temperature_c`, or give their names in the `columns` option"
        )
    return table


def _without_legend(table: Table) -> Table:
    """PVGIS explains its columns below the data, and Open-Meteo adds its daily table there."""
    cells = [row[0] for row in table.records()]
    ends = re.compile(r"[A-Za-z][\w()]*:\s.*|PVGIS .*|time")
    end = next((row for row, cell in enumerate(cells) if ends.fullmatch(str(cell))), None)
    if end and site_facts(table).keys() & {"latitude", "latitude_decimal_degrees"}:
        return table.part([row < end for row in range(len(cells))])
    return table


def open_meteo_sheet(source: WeatherSource, document: dict[str, Any]) -> Sheet:
    """Open-Meteo's JSON, laid out as its CSV is."""
    hourly, units = document["hourly"], document.get("hourly_units")
    if not isinstance(hourly, dict) or not all(isinstance(c, list) for c in hourly.values()):
        raise InputError(f"{source.file}: hourly: must hold a list for each quantity")
    if len({len(column) for column in hourly.values()}) != 1 or not isinstance(units, dict):
        raise InputError(f"{source.file}: hourly: needs lists of one length, and `hourly_units`")
    site = ("latitude", "longitude", "utc_offset_seconds", "timezone")
    title = [site, [document.get(name) for name in site]]
    names = [name if name == "time" else f"{name} ({units.get(name, '')})" for name in hourly]
    return sheet_of(f"{source.file}: hour", names, zip(*hourly.values(), strict=True), title)
