"""Load, from a plain table, a bare shape, or the export of ONS, SMARD, PJM or ENTSO-E."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.numerals import evident_mark
from evsite.inputs.readers.files.tables import Table, normalise
from evsite.inputs.readers.series.clock import local
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S
from evsite.inputs.readers.series.clock.times import (
    Times,
    find_step_s,
    read_times,
    time_columns,
    to_minutes,
    with_zones_of_rows,
)
from evsite.inputs.readers.series.clock.zones import is_utc
from evsite.inputs.readers.series.columns import (
    PJM_ZONE,
    POWER_UNIT,
    choose_series,
    column_of_series,
    find_series_table,
    is_load_column,
    is_numeric,
    is_price_header,
    names_series,
    one_label,
    other_columns,
)
from evsite.inputs.readers.series.hourly import MOST_MISSING_SHARE
from evsite.inputs.readers.series.outliers import Series, mend_load
from evsite.inputs.readers.series.rows import data_rows
from evsite.inputs.readers.series.shapes.times import count_times
from evsite.inputs.readers.series.shapes.values import UNNAMED, YEARS, check_count, find_shape
from evsite.inputs.schema.profiles import LoadSource

_TO_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_FORECAST = re.compile(r"forecast|prognos|prevision|day_ahead")
# The series that a format means by load: ours, SMARD's in two languages, and ENTSO-E's.
_MAIN = re.compile(r"load(?:_[kmg]?wh?)?$|(?:gesamt_|total_)?(?:netzlast|grid_load)_mwh|actual_")
_MOST_MULTIPLIER = 3.0  # a shape that peaks above this is more likely in kW or MW
_RUNNING_TOTAL = re.compile(r"reading|register|cumul|counter|index|stand|running")


@dataclass(frozen=True, eq=False)
class Load:
    """One series, row by row as the file has it."""

    series: str
    table: Table
    times: Times
    step_s: int
    ending: bool
    mw: Floats  # NaN where a value is missing
    local_s: Ints | None  # each step's start on the local wall clock; None for UTC in no zone
    zone: str | None  # that clock's, if anything names it
    notes: tuple[str, ...]


def read_load(source: LoadSource, case_zone: str | None = None) -> Load:
    """The chosen series of a load file."""
    if not source.columns.keys() & {"time", "date"} and (shape := find_shape(source)):
        return _read_shape(shape, source, case_zone)
    notes: list[str] = []
    table = data_rows(find_series_table(source, is_load_column, "load", "load_mw"), notes)
    stamps = time_columns(table, source.columns)
    others = other_columns(table, stamps)
    table, label = one_label(table, stamps, others, source)
    column = _value_column(table, others, source, None if label else source.series)
    written = read_times(table, stamps, case_zone)
    keeps_zone = written.offset_s is not None and (written.in_utc or written.named is None)
    written = with_zones_of_rows(written, table, stamps)
    notes += written.notes
    step_s = find_step_s(written, table.where)
    values = table.numbers(column, blank=math.nan, notes=notes)
    if np.isnan(values).all():
        raise InputError(f"{table.header_place}: {table.header(column)} has no values")
    if PJM_ZONE.fullmatch(column) and "datetime" in stamps:
        written = replace(written, ending=True)

    clock = local.settle_clock(written, step_s, source, case_zone, notes)
    times = clock.times
    scale = _to_mw(table, column, times, step_s, source, notes)
    if not source.keep_outliers:
        _check_not_running_total(table, column, values[np.argsort(times.moments_s)], notes)
        mend_load(Series("a load", values, times.moments_s, step_s, table.where, notes))
    local.check_repeats(table, clock, values, case_zone, notes)

    # The file's `timezone` says whose load it is, where its times need no zone to be read.
    own_zone = None if is_utc(source.timezone) else source.timezone
    local_zone = own_zone if own_zone and keeps_zone else case_zone or own_zone
    local_s = local.local_starts_s(clock, local_zone, notes)
    named = tuple(f"{source.file.name}: {note}" for note in notes)
    series, zone = label or table.header(column), local_zone or clock.zone
    return Load(
        series, table, times, step_s, clock.back_s > 0, values * scale, local_s, zone, named
    )


def _read_shape(table: Table, source: LoadSource, case_zone: str | None) -> Load:
    """A year of values with no times."""
    check_count(table)
    notes: list[str] = []
    column, (days, steps) = table.columns[0], YEARS[len(table)]
    if source.series is not None and not names_series(table.header(column), source.series):
        raise InputError(f"{source.file}: series: the file has only one; leave the option out")
    values = table.numbers(column, blank=math.nan, notes=notes)
    if np.isnan(values).mean() > MOST_MISSING_SHARE:
        raise InputError(
            f"{table.where(int(np.isnan(values).argmax()))}: from here on, "
            f"{np.isnan(values).sum():,} values are missing, more than {MOST_MISSING_SHARE:.0%}"
        )
    if (source.decimal or evident_mark(table.cells(column))) == ",":
        notes.append(f"its commas are decimal marks, as in {table.cells(column)[0]}.")
    times, step_s = count_times(values, days, source, notes), DAY_S // steps
    scale = 1.0
    if column == UNNAMED and not source.unit:
        notes.append("it names no unit, and needs none: only the shape is used.")
    else:
        scale = _to_mw(table, column, times, step_s, source, notes)
    if not source.keep_outliers:
        _check_not_running_total(table, column, values, notes)
        mend_load(Series("a load", values, times.moments_s, step_s, table.where, notes))
    notes.append(_about_peak(values, steps // 24))
    zone = case_zone if source.timezone is None or is_utc(source.timezone) else source.timezone
    local_s = local.local_starts_s(local.Clock(times, None, 0), zone, [])
    named = tuple(f"{source.file.name}: {note}" for note in notes)
    series = table.header(column)
    return Load(series, table, times, step_s, False, values * scale, local_s, zone, named)


def _about_peak(values: Floats, steps_per_h: int) -> str:
    """A shape multiplies the loads in OpenDSS, but here it is scaled to its own highest hour."""
    by_hour = values.reshape(-1, steps_per_h)
    peak = float(np.nanmax(np.nanmean(by_hour[~np.isnan(by_hour).all(axis=1)], axis=1)))
    told = f"the highest hour, at {peak:.4g}, stands for the grid file's loads"
    if 1 < round(peak, 2) < _MOST_MULTIPLIER:
        told += f" (if the values multiply those, set `grid.load_growth` to {peak:.2f})"
    if steps_per_h == 1 or peak <= 0:
        return f"{told}."
    return (
        f"the values are averaged to hours, and {told}. The highest {60 // steps_per_h} minutes "
        f"are {np.nanmax(values) / peak - 1:.1%} above that hour, which no check sees."
    )


def wall_clock_starts_s(load: Load) -> Ints:
    """When each value starts, on the clocks of the people who used the power."""
    if load.local_s is None:
        raise local.needs_zone(load.table)
    return load.local_s


def _value_column(table: Table, others: list[str], source: LoadSource, series: str | None) -> str:
    if "load" in source.columns:
        return source.columns["load"]
    numeric = [name for name in others if is_numeric(table, name)]
    if series is not None:
        if not (found := column_of_series(table, others, series, _FORECAST)):
            raise choose_series(table, [table.header(name) for name in numeric or others], source)
        candidates = [found]
    else:
        loads = [name for name in others if is_load_column(name)]
        loads = [name for name in loads if name in numeric] or loads
        actual = [name for name in loads if not _FORECAST.search(name)]
        candidates = list(filter(_MAIN.match, actual)) or actual or loads or numeric
    if not candidates:
        raise InputError(f"{table.header_place}: no column holds load; name it `load_mw`")
    headers = [table.header(name) for name in candidates]
    if all(map(is_price_header, headers)):
        raise InputError(
            f"{table.header_place}: {headers[0]} holds prices, not load; give prices as "
            "`economics.energy_price_file`, or name the load's column in the `columns` option"
        )
    if len(candidates) > 1:
        raise choose_series(table, headers, source)
    return candidates[0]


def _to_mw(
    table: Table, column: str, times: Times, step_s: int, source: LoadSource, notes: list[str]
) -> float:
    match = POWER_UNIT.search(normalise(table.header(column)))
    if not (source.unit or match):
        notes.append(f"{table.header(column)} names no unit and is read as MW (option `unit`).")
    stated = match and (match[1] or match[2])
    unit = (source.unit or stated or "mw").lower()
    if stated and stated != unit:
        notes.append(f"{table.header(column)} is read as {source.unit}, as the `unit` option says.")
    scale = _TO_MW[unit.partition("w")[0]]
    if not unit.endswith("h"):
        return scale
    moments_s = np.unique(to_minutes(times.moments_s))
    odd = np.diff(moments_s) != step_s
    runs = np.flatnonzero(np.convolve(odd, np.ones(12), "same") == 12)
    if len(odd) >= 12 and len(runs):
        row = int(np.argmax(to_minutes(times.moments_s) == moments_s[runs[0]]))
        raise InputError(
            f"{table.where(row)}: the step is no longer {step_s // 60} minutes here; energy "
            "needs one step throughout"
        )
    return scale * HOUR_S / step_s


def _check_not_running_total(table: Table, column: str, values: Floats, notes: list[str]) -> None:
    rises = np.diff(values[~np.isnan(values)])
    if len(rises) < 48 or (rises < 0).mean() > 0.001 or (rises > 0).mean() < 0.5:
        return
    cause = f"{table.header(column)} only rises, as a meter's running total does"
    if _RUNNING_TOTAL.search(normalise(column)):
        raise InputError(f"{table.header_place}: {cause}; give each step's own energy")
    notes.append(f"{cause}; it is read as the load of each step.")
