"""A weather file of any format, checked and put on local standard time."""

import calendar
from dataclasses import dataclass, replace

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.files.sheets import is_text
from evsite.inputs.readers.files.text import parse_json, read_text
from evsite.inputs.readers.series import weather_formats
from evsite.inputs.readers.series.hourly import choose_year, fill_year, hourly_means
from evsite.inputs.readers.series.readings import QUANTITIES, USUAL_WIND_HEIGHT_M, Readings
from evsite.inputs.readers.series.stamps import HOUR_S, years_of
from evsite.inputs.readers.series.times import (
    find_step_s,
    marks_ends,
    refuse_repeats,
    repeated_rows,
    to_minutes,
)
from evsite.inputs.readers.series.weather_tables import open_meteo_sheet, read_weather_table
from evsite.inputs.readers.series.zones import is_utc, standard_offset_s, wall_clock_offsets_s
from evsite.inputs.schema.profiles import WeatherSource

_NEAR_ZONE_S = HOUR_S  # a site this near the case's zone can be in the same region


@dataclass(frozen=True, eq=False)
class Weather:
    """A file's readings on one clock that has no summer time."""

    readings: Readings
    start_s: Ints  # of each row's step
    step_s: int
    offset_s: int | None  # that clock's from UTC; None for local time in no stated zone
    wind_height_m: float


def read_weather(source: WeatherSource, case_zone: str | None = None) -> Weather:
    """Read a weather file, recognised by its content."""
    readings = _read_any(source)
    _check_values(readings, source)
    _place_in_zone(readings, source, case_zone)
    times = readings.times
    step_s = find_step_s(times, readings.where)
    for values in readings.values.values():
        hint = "; if the clocks change there, give the file's `timezone`" * (times.offset_s is None)
        refuse_repeats(repeated_rows(times.moments_s, values), times, readings.where, hint)
    offset_s = None if times.offset_s is None else int(times.offset_s.min())
    start_s = to_minutes(times.moments_s + (offset_s or 0))
    ending = source.hour_ending
    if ending is None:
        ending = marks_ends(times, step_s) if readings.format == "table" else times.ending
        if ending and readings.format == "table":
            readings.notes.append("times are read as the ends of steps (option `hour_ending`).")
    if ending:
        start_s = start_s - step_s
    elif readings.instants:
        start_s = start_s // step_s * step_s
    height_m = source.wind_height_m or readings.wind_height_m
    if height_m is None and "wind" in readings.values and readings.format[:3] not in ("EPW", "TMY"):
        readings.notes.append("wind is taken to be at 10 m (option `wind_height_m`).")
    return Weather(readings, start_s, step_s, offset_s, height_m or USUAL_WIND_HEIGHT_M)


def _read_any(source: WeatherSource) -> Readings:
    text = read_text(source) if is_text(source.file) else ""
    name = weather_formats.published_format(text)
    settled = source.columns or source.decimal or source.day_first is not None or source.wind_unit
    # pvlib has no such options, so with them the file is read as a table.
    if name and not (settled and weather_formats.has_header(name, text)):
        readings = weather_formats.read_published(name, text, source.file)
        if readings is not None:
            return readings
    if not text.lstrip().startswith("{"):
        return read_weather_table(source)
    document = parse_json(text, source.file)
    if "hourly" not in document:
        raise InputError(f"{source.file}: is JSON, but not hourly weather from PVGIS or Open-Meteo")
    return read_weather_table(source, [open_meteo_sheet(source, document)])


def _check_values(readings: Readings, source: WeatherSource) -> None:
    readings.values = {k: v for k, v in readings.values.items() if not np.isnan(v).all()}
    if not readings.values:
        raise InputError(f"{source.file}: has no values of wind, irradiance or temperature")
    problems: list[str] = []
    for kind, values in readings.values.items():
        real = QUANTITIES[kind]
        problems.extend(
            f"{readings.where(row)}: {kind} is {values[row]:g} {real.unit}, outside {real.low:g} "
            f"to {real.high:g}; check its unit, and leave a missing value empty"
            for row in np.flatnonzero((values < real.low) | (values > real.high)).tolist()
        )
    if problems:
        raise InputError(*problems)
    if "irradiance" in readings.values:
        readings.values["irradiance"] = np.maximum(readings.values["irradiance"], 0) + 0.0


def _place_in_zone(readings: Readings, source: WeatherSource, case_zone: str | None) -> None:
    """Give bare times the offsets of the file's zone, or of the case's if its clocks fit."""
    times = readings.times
    if source.timezone and not is_utc(source.timezone):
        readings.zone = source.timezone
    zone = source.timezone or case_zone
    if times.offset_s is not None or zone is None:
        return
    zoned = replace(times, offset_s=wall_clock_offsets_s(times.wall_s, zone))
    moments, walls = len(np.unique(zoned.moments_s)), len(np.unique(times.wall_s))
    skips_hour = (np.diff(times.wall_s) > HOUR_S) & (np.diff(zoned.moments_s) <= HOUR_S)
    if moments > walls or (moments == walls and (source.timezone or skips_hour.any())):
        readings.times = zoned
    elif source.timezone:  # the file has the hour that clocks skip, so it has no summer time
        year = int(years_of(times.wall_s).max())
        offsets_s = np.full_like(times.wall_s, standard_offset_s(zone, year))
        readings.times = replace(times, offset_s=offsets_s)


def local_shift_s(
    weather: Weather, source: WeatherSource, case_zone: str | None, year: int, notes: list[str]
) -> int:
    """What to add to the file's clock to reach local standard time."""
    readings, offset_s = weather.readings, weather.offset_s
    if offset_s is None:
        return 0
    site_s = None if readings.times.in_utc else offset_s
    if readings.zone:
        site_s = standard_offset_s(readings.zone, year)
    elif readings.site_offset_h is not None:
        site_s = round(readings.site_offset_h * HOUR_S)
    if case_zone is None:
        if site_s is None:
            raise InputError(
                f"{source.file}: the times are UTC and the file names no local zone; give it as "
                "`timezone`, such as 'Europe/Berlin'"
            )
        return site_s - offset_s
    case_s = standard_offset_s(case_zone, year)
    if site_s is not None and abs(site_s - case_s) > _NEAR_ZONE_S:
        notes.append(
            f"{source.file.name}: the site, at UTC{site_s / HOUR_S:+g}, is far from {case_zone}; "
            "it keeps its own clock, so that the sun is up at noon."
        )
        return site_s - offset_s
    return case_s - offset_s


def weather_year(
    weather: Weather,
    source: WeatherSource,
    kinds: list[str],
    case_zone: str | None,
    load_year: int,
    notes: list[str],
) -> dict[str, Floats]:
    """Those of `kinds` that the file has, for each hour of the load's year."""
    notes.extend(f"{source.file.name}: {note}" for note in weather.readings.notes)
    # Whole hours go round the year's end, because a typical year's months do not join up.
    shift_h, rest_s = divmod(local_shift_s(weather, source, case_zone, load_year, notes), HOUR_S)
    columns, problems, year = {}, Problems(), None
    for kind in kinds:
        if (values := weather.readings.values.get(kind)) is not None:
            hours = hourly_means(weather.start_s + rest_s, weather.step_s, values)
            year = year or choose_year(hours, source, notes, load_year)
            with problems.collect():
                filled = fill_year(hours, year, calendar.isleap(load_year), source, kind, notes)
                columns[kind] = np.roll(filled, shift_h)
    problems.raise_any()
    return columns
