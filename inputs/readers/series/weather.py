"""A weather file of any format, checked and put on local standard time."""

import calendar
from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.files.sheets import is_text
from evsite.inputs.readers.files.text import parse_json, read_text
from evsite.inputs.readers.series import seasons, weather_formats
from evsite.inputs.readers.series.clock import changes
from evsite.inputs.readers.series.clock.stamps import HOUR_S, years_of
from evsite.inputs.readers.series.clock.times import (
    find_step_s,
    marks_ends,
    note_overruled_ends,
    to_minutes,
)
from evsite.inputs.readers.series.clock.zones import is_utc, standard_offset_s
from evsite.inputs.readers.series.hourly import choose_year, fill_year, hourly_means
from evsite.inputs.readers.series.outliers import Series, mend_weather
from evsite.inputs.readers.series.readings import QUANTITIES, USUAL_WIND_HEIGHT_M, Readings
from evsite.inputs.readers.series.weather_tables import open_meteo_sheet, read_weather_table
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
    sun_start_s: Ints  # of the step that each row's irradiance stands for


def read_weather(source: WeatherSource, case_zone: str | None = None) -> Weather:
    """Read a weather file, recognised by its content."""
    readings = _read_any(source, case_zone)
    _check_values(readings, source)
    notes = readings.notes
    step_s = find_step_s(readings.times, readings.where)
    ending = readings.times.ending if source.hour_ending is None else source.hour_ending
    note_overruled_ends(readings.times, source.hour_ending, notes)
    _place_in_zone(readings, source, case_zone, step_s * ending)
    times = readings.times
    for kind, values in readings.values.items():
        hint = "; if the clocks change there, give the file's `timezone`" * (times.offset_s is None)
        repeats = changes.repeated_rows(times.moments_s, values)
        changes.refuse_repeats(repeats, times, readings.where, hint)
        if not source.keep_outliers:
            mend_weather(Series(kind, values, times.moments_s, step_s, readings.where, notes))
    offset_s = None if times.offset_s is None else int(times.offset_s.min())
    start_s = stamp_s = to_minutes(times.moments_s + (offset_s or 0))
    if source.hour_ending is None and readings.format == "table":
        ending = marks_ends(times, step_s, case_zone, notes)
    if ending:
        start_s = start_s - step_s
    elif readings.instants:
        start_s = start_s // step_s * step_s
    sun_start_s = stamp_s - step_s // 2 if readings.sun_at_stamp else start_s
    height_m = _wind_height_m(readings, source)
    return Weather(readings, start_s, step_s, offset_s, height_m, sun_start_s)


def _wind_height_m(readings: Readings, source: WeatherSource) -> float:
    """A height that the file states comes before the option, and its format's after it."""
    given_m, own_m = source.wind_height_m, readings.wind_height_m
    height_m = (own_m or given_m) if readings.states_height else (given_m or own_m)
    if "wind" in readings.values:
        if height_m is None and readings.format[:3] not in ("EPW", "TMY"):
            readings.notes.append("wind is taken to be at 10 m (option `wind_height_m`).")
        elif given_m and own_m and given_m != own_m:
            readings.notes.append(
                f"its wind is at {own_m:g} m, but `wind_height_m` is {given_m:g}; "
                f"{height_m:g} m is used."
            )
    return height_m or USUAL_WIND_HEIGHT_M


def _read_any(source: WeatherSource, case_zone: str | None) -> Readings:
    text = read_text(source) if is_text(source.file) else ""
    name = weather_formats.published_format(text)
    options = (source.columns, source.decimal, source.wind_unit, source.irradiance_unit)
    settled = any(options) or source.day_first is not None
    # pvlib has no such options, so with them the file is read as a table.
    if name and not (settled and weather_formats.has_header(name, text)):
        readings = weather_formats.read_published(name, text, source.file)
        if readings is not None:
            return readings
    if not text.lstrip().startswith("{"):
        return read_weather_table(source, case_zone=case_zone)
    document = parse_json(text, source.file)
    if "hourly" not in document:
        raise InputError(
            f"{source.file}: is JSON, but not hourly weather from PVGIS or Open-Meteo; "
            "download or export it as CSV"
        )
    return read_weather_table(source, [open_meteo_sheet(source, document)])


def _check_values(readings: Readings, source: WeatherSource) -> None:
    readings.values = {k: v for k, v in readings.values.items() if not np.isnan(v).all()}
    if not readings.values:
        causes = (f"{source.file}: {note}" for note in readings.notes)
        raise InputError(
            f"{source.file}: has no values of wind, irradiance or temperature", *causes
        )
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


def _place_in_zone(
    readings: Readings, source: WeatherSource, case_zone: str | None, back_s: int
) -> None:
    """Give bare times the offsets of the file's zone, or of the case's if its clocks fit."""
    if source.timezone and not is_utc(source.timezone):
        readings.zone = source.timezone
    times, zone = changes.obey_header(
        readings.times, source.timezone, case_zone, readings.notes, back_s
    )
    if zone:
        zoned = changes.in_zone(times, zone, back_s)
        if len(np.unique(zoned.moments_s)) < len(np.unique(times.wall_s)):
            readings.notes.append(
                f"it has the hour that the clocks of {zone} skip, so it is read as standard time."
            )
            year = int(years_of(times.wall_s).max())
            zoned = changes.at_offset(times, standard_offset_s(zone, year))
        times = zoned
    elif times.offset_s is None and case_zone and changes.shows_changes(times, case_zone, back_s):
        times = changes.in_zone(times, case_zone, back_s)
    readings.times = times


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
    if site_s is not None and _is_elsewhere(weather, site_s - offset_s, case_s - offset_s):
        notes.append(
            f"{source.file.name}: the site, at UTC{site_s / HOUR_S:+g}, is far from {case_zone}; "
            "it keeps its own clock, so that the sun is up at noon."
        )
        return site_s - offset_s
    return case_s - offset_s


def _is_elsewhere(weather: Weather, to_site_s: int, to_case_s: int) -> bool:
    """Whether the weather is from far away, and not just written on a far zone's clock."""
    readings = weather.readings
    if abs(to_site_s - to_case_s) <= _NEAR_ZONE_S:
        return False
    if readings.site_offset_h is not None:
        return True
    sun = readings.values.get("irradiance")
    hour = (weather.sun_start_s + weather.step_s / 2) / HOUR_S % 24
    if sun is None or (noon_h := seasons.sunniest_hour(hour, sun)) is None:
        return readings.format != "table"
    at_site, in_case = (
        seasons.is_near_noon(noon_h + by_s / HOUR_S) for by_s in (to_site_s, to_case_s)
    )
    return at_site and not in_case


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
            start_s = weather.sun_start_s if kind == "irradiance" else weather.start_s
            hours = hourly_means(start_s + rest_s, weather.step_s, values)
            year = year or choose_year(hours, source, notes, load_year)
            with problems.collect():
                filled = fill_year(hours, year, calendar.isleap(load_year), source, kind, notes)
                columns[kind] = np.roll(filled, shift_h)
    problems.raise_any()
    return columns
