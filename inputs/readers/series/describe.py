"""Recognise load, weather, prices or a charging log by its content, and say what it holds."""

import re
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.foreign import refuse_markup
from evsite.inputs.readers.files.sheets import is_text
from evsite.inputs.readers.files.tables import Table, find_table
from evsite.inputs.readers.files.text import read_text
from evsite.inputs.readers.series.clock.changes import absent_rows
from evsite.inputs.readers.series.clock.stamps import (
    HOUR_S,
    format_stamp,
    looks_like_stamp,
    years_of,
)
from evsite.inputs.readers.series.clock.times import is_time_column, may_head_series
from evsite.inputs.readers.series.columns import is_load_column
from evsite.inputs.readers.series.hourly import hourly_means
from evsite.inputs.readers.series.load import read_load
from evsite.inputs.readers.series.logs.columns import (
    has_log_columns,
    looks_like_log,
    speaks_of_charging,
)
from evsite.inputs.readers.series.logs.read import read_log
from evsite.inputs.readers.series.prices.describe import describe_prices, is_price_table
from evsite.inputs.readers.series.shapes.values import find_shape
from evsite.inputs.readers.series.weather import local_shift_s, read_weather
from evsite.inputs.readers.series.weather_columns import is_weather_column
from evsite.inputs.readers.series.weather_formats import published_format
from evsite.inputs.schema.base import Source, known_timezone
from evsite.inputs.schema.profiles import LoadSource, LogSource, PriceSource, WeatherSource

Options = TypeVar("Options", bound=Source)

_KIND_OF_ROLE = {"load": "load", "price": "prices"}
_KIND_OF_ROLE |= dict.fromkeys(("wind", "irradiance", "temperature"), "weather")


def describe_series(
    source: Source,
    *,
    series: str | None = None,
    timezone: str | None = None,
    columns: dict[str, str] | None = None,
    **units: str | None,
) -> dict[str, Any]:
    """What a file of load, weather, prices or charges holds, ready for JSON."""
    try:
        timezone = timezone and known_timezone(timezone)
    except ValueError as error:
        raise InputError(f"{source.file}: timezone: {error}") from None
    kind = recognise_series(source, columns or {}, series)
    if kind == "load":
        load = with_options(LoadSource, source, series=series, columns=columns)
        try:
            facts = _describe_load(load, timezone)
        except InputError as error:
            hint = [] if series or columns else _if_it_is_a_log(source)
            raise InputError(*error.problems, *hint) from None
    elif kind == "weather":
        options: dict[str, Any] = {key: units.get(key) for key in ("wind_unit", "irradiance_unit")}
        options["columns"] = columns
        facts = _describe_weather(with_options(WeatherSource, source, **options), timezone)
    elif kind == "prices":
        options = {"series": series, "columns": columns, "unit": units.get("price_unit")}
        facts = describe_prices(with_options(PriceSource, source, **options), timezone)
    elif kind == "sessions":
        options = {
            "timezone": timezone,
            "columns": columns,
            "energy_unit": units.get("energy_unit"),
        }
        facts = _describe_log(with_options(LogSource, source, **options))
    else:
        raise InputError(
            f"{source.file}: is not recognised as load, weather or a charging log, nor as a grid, "
            "roads, stations or trips; save it as CSV, xlsx or Parquet with a header such as "
            "`time,load_mw`, or give a table's own names in the `columns` option"
        )
    return {"kind": kind, **facts}


def with_options(kind: type[Options], source: Source | dict[str, Any], **options: Any) -> Options:
    """The source as a `kind`, with those of `options` that are not None."""
    given = dict(source) | {name: value for name, value in options.items() if value is not None}
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError(
            *(
                f"{given['file']}: {'.'.join(str(key) for key in fault['loc'][:2])}: "
                + fault["msg"].removeprefix("Value error, ")
                for fault in error.errors()
            )
        ) from None


def recognise_series(source: Source, columns: dict[str, str], series: str | None) -> str | None:
    """`load`, `weather`, `prices`, `sessions`, or None for a file of another kind."""
    own = {
        LoadSource: "load",
        WeatherSource: "weather",
        PriceSource: "prices",
        LogSource: "sessions",
    }
    roles = [role for role in columns if role not in ("time", "date")]
    if type(source) in own or roles:
        return own.get(type(source)) or _KIND_OF_ROLE.get(roles[0], "sessions")
    text = read_text(source) if is_text(source.file) else ""
    if published_format(text):
        return "weather"
    if re.match(r"\s*(?:\{|\[\s*\{)", text):
        is_log = re.search(r'(?i)"_items"|kwh', text)
        if '"hourly"' in text or is_log:
            return "weather" if '"hourly"' in text else "sessions"
        refuse_markup(source.file, text)
        return None

    def fit(names: list[str]) -> float:
        if has_log_columns(names):
            return 1
        values = any(is_weather_column(name) or is_load_column(name) for name in names)
        timed = any(map(is_time_column, names)) or bool(columns)
        score = (0.3 * timed + 0.7 * values) * may_head_series(names, columns)
        return score or 0.1 * (values and len(names) > 2)

    if (shape := find_shape(source)) and not is_weather_column(shape.columns[0]):
        return "load"
    table = find_table(source, fit)
    if table is None:
        return None
    if is_price_table(table, series):
        return "prices"
    if (has_log_columns(table.columns) and not _is_meter_export(table)) or looks_like_log(table):
        return "sessions"
    has_load = any(map(is_load_column, table.columns))
    # Operators often give the temperature beside their load.
    weathers = [name for name in table.columns if is_weather_column(name)]
    if weathers and not (has_load and (series or all("temp" in name for name in weathers))):
        return "weather"
    if (has_load or series or not len(table)) and any(map(is_time_column, table.columns)):
        return "load"
    top = (cell for row in table.records()[:5] for cell in row)
    return "load" if any(map(looks_like_stamp, top)) else None


def _if_it_is_a_log(source: Source) -> list[str]:
    """A log whose energy has no known name passes for load, but has two times in a row."""
    with suppress(InputError):
        table = find_table(source, lambda names: float(len(names) > 2))
        if table and sum(map(looks_like_stamp, table.first_row())) > 1:
            way = "each charge needs its energy in a column; name that as `energy` in `columns`"
            return [f"{source.file}: was read as load. If it is a charging log, {way}"]
    return []


def _is_meter_export(table: Table) -> bool:
    """A meter also has starts and energies, but one row in every step."""
    if speaks_of_charging(table) or len(table) < 24:
        return False
    try:
        load = read_load(with_options(LoadSource, table.source))
    except InputError:
        return False
    return bool(np.mean(np.diff(np.sort(load.times.wall_s)) == load.step_s) > 0.9)


def _mean(values: Floats | None) -> float | None:
    return None if values is None or np.isnan(values).all() else float(np.nanmean(values))


def _span(stamps_s: Ints) -> dict[str, str]:
    return {"first_time": format_stamp(stamps_s.min()), "last_time": format_stamp(stamps_s.max())}


def _describe_load(source: LoadSource, timezone: str | None) -> dict[str, Any]:
    load = read_load(source, timezone)
    wall_s, offset_s = load.times.wall_s, load.times.offset_s
    if timezone and load.local_s is not None:
        wall_s = load.local_s + load.step_s * load.ending
    zone = (load.times.named and load.times.named.zone) or timezone
    absent = absent_rows(load.times, load.step_s, zone, load.table.where)
    return {
        "series": load.series,
        "mean_mw": _mean(load.mw),
        "peak_mw": float(np.nanmax(load.mw)),
        "peak_time": format_stamp(wall_s[np.nanargmax(load.mw)]),
        "values": int(np.count_nonzero(~np.isnan(load.mw))),
        "missing_values": int(np.isnan(load.mw).sum()),
        "step_minutes": load.step_s // 60,
        "hour_ending": load.ending,
        "needs_timezone": load.times.in_utc,
        "utc_offset_hours": None if offset_s is None else int(offset_s.min()) / HOUR_S,
        **_span(wall_s),
        "notes": [*load.notes, *[f"{source.file.name}: {absent}"] * bool(absent)],
    }


def _describe_weather(source: WeatherSource, timezone: str | None) -> dict[str, Any]:
    weather = read_weather(source, timezone)
    readings = weather.readings
    absent = absent_rows(readings.times, weather.step_s, readings.zone or timezone, readings.where)
    notes = [f"{source.file.name}: {note}" for note in (*readings.notes, absent) if note]
    unplaced = readings.times.in_utc and not readings.zone and readings.site_offset_h is None
    if timezone:
        year = int(years_of(weather.start_s).max())
        local_shift_s(weather, source, timezone, year, notes)
    elif unplaced:
        notes.append(f"{source.file.name}: the times are UTC, so a case needs `timezone`.")
    hours = hourly_means(weather.start_s, weather.step_s, np.ones(len(weather.start_s)))
    plane = "plane-of-array" if readings.tilted else "ghi"
    return {
        "format": readings.format,
        "hourly_rows": min(len(hours.hour), len(weather.start_s)),  # a row may straddle two
        "mean_irradiance_w_m2": _mean(readings.values.get("irradiance")),
        "mean_wind_m_s": _mean(readings.values.get("wind")),
        "mean_temperature_c": _mean(readings.values.get("temperature")),
        "utc_offset_hours": None if weather.offset_s is None else weather.offset_s / HOUR_S,
        "rows": len(weather.start_s),
        "step_minutes": weather.step_s // 60,
        "irradiance_kind": plane if "irradiance" in readings.values else None,
        "wind_height_m": weather.wind_height_m if "wind" in readings.values else None,
        "latitude": readings.latitude,
        "timezone": readings.zone,
        "needs_timezone": unplaced,
        "notes": notes,
    }


def _describe_log(source: LogSource) -> dict[str, Any]:
    log = read_log(source)
    charges = log.charges
    starts = np.bincount(charges.hour, minlength=24)
    return {
        "rows": log.rows,
        "rows_positive_energy": len(charges),
        "mean_kwh": _mean(charges.energy_kwh),
        "busiest_start_hour_local": int(starts.argmax()),
        "starts_in_busiest_hour": int(starts.max()),
        "mean_arrival_soc_pct": _mean(100 * charges.soc_start),
        "mean_final_soc_pct": _mean(100 * charges.soc_end),
        "mean_stay_h": _mean(charges.stay_h),
        **_span(charges.start_s),
        "columns": log.columns,
        "notes": list(log.notes),
    }
