"""When each charge started on the local clock, and how long its car stayed."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.numerals import is_error_cell
from evsite.inputs.readers.files.tables import Table
from evsite.inputs.readers.series.clock import changes
from evsite.inputs.readers.series.clock.stamps import (
    DAY_S,
    HOUR_S,
    years_of,
)
from evsite.inputs.readers.series.clock.times import Times, read_times
from evsite.inputs.readers.series.clock.zone_names import ZONE_OFFSETS_H
from evsite.inputs.readers.series.clock.zones import abbreviations, is_utc, is_zone, to_wall_clock
from evsite.inputs.readers.series.rows import note_rows
from evsite.inputs.schema.profiles import LogSource

_FEWEST_ROWS_TO_JUDGE_DATES = 20


def read_starts(
    table: Table, columns: dict[str, str], source: LogSource, notes: list[str]
) -> tuple[Ints, Floats]:
    """Local start times, and how long each car stayed."""
    start = read_times(table, [columns[r] for r in ("start_date", "start") if r in columns])
    if len(table) > 1 and not (start.wall_s % DAY_S).any():
        raise InputError(
            f"{table.where(0)}: the starts have no time of day; give its column as `start` and "
            "the date's as `start_date` in the `columns` option"
        )
    end, ended = _read_ends(table, columns, notes)
    swapped = source.swapped_dates
    if swapped is None:
        swapped = _dates_are_swapped(start, end, ended)
        if swapped:
            notes.append(
                "day and month have changed places for days 1 to 12 and are put back "
                "(option `swapped_dates`)."
            )
    if swapped:
        start, end = _swap(start), _swap(end) if end else None
    stay_h = np.full(len(table), np.nan)
    if end and (end.offset_s is None) == (start.offset_s is None):
        stay_h[ended] = (end.moments_s - start.moments_s[ended]) / HOUR_S
    note_rows(table, stay_h < 0, "the end comes before the start, and is not used", notes)
    notes.extend(start.notes)
    local_s = _local_times(_in_named_zone(start, source, notes), table, columns.get("zone"), source)
    return local_s, np.where(stay_h > 0, stay_h, np.nan)


def _read_ends(
    table: Table, columns: dict[str, str], notes: list[str]
) -> tuple[Times | None, Bools]:
    """A charge that was still going on when the log was saved has no end."""
    names = [columns[role] for role in ("end_date", "end") if role in columns]
    ended = np.full(len(table), bool(names))
    for name in names:
        table.note_errors(name, notes)
        ended &= [
            bool(re.search(r"\d", str(c))) and not is_error_cell(c) for c in table.cells(name)
        ]
    return (read_times(table.part(ended.tolist()), names) if ended.any() else None), ended


def _swap(times: Times) -> Times:
    """Exchange day and month wherever both could be either."""
    stamps = times.wall_s.astype("datetime64[s]")
    year, month, day = (stamps.astype(f"datetime64[{unit}]") for unit in "YMD")
    month_at, day_at = (month - year).astype(np.int64), (day - month).astype(np.int64)
    new_day = (year + day_at.astype("timedelta64[M]")).astype("datetime64[D]") + month_at
    moved_s = (new_day - day).astype(np.int64) * DAY_S
    return replace(times, wall_s=times.wall_s + np.where(day_at < 12, moved_s, 0))


def _dates_are_swapped(start: Times, end: Times | None, ended: Bools) -> bool:
    """A spreadsheet in the wrong locale scatters a log's dates; swapping back gathers them."""

    def scatter(change: Callable[[Times], Times]) -> float:
        start_s = change(start).wall_s
        stays_s = change(end).wall_s - start_s[ended] if end else np.zeros(0)
        return float(np.abs(np.diff(start_s)).sum() + np.abs(stays_s).sum())

    if len(start.wall_s) < _FEWEST_ROWS_TO_JUDGE_DATES:
        return False
    days = start.wall_s.astype("datetime64[s]").astype("datetime64[D]")
    has_late_days = bool(((days - days.astype("datetime64[M]")).astype(np.int64) >= 12).any())
    return has_late_days and scatter(_swap) < 0.5 * scatter(lambda times: times)


def _in_named_zone(start: Times, source: LogSource, notes: list[str]) -> Times:
    """A log has no steady step to show its clock changes, so CET is taken to have them."""
    named = start.named
    if start.offset_s is not None or named is None or source.timezone is None:
        return start
    year = int(years_of(start.wall_s).max())
    if named.zone is None or named.label in abbreviations(source.timezone, year):
        notes.append(f"{named.label} is read as the clock of {source.timezone}.")
        return start
    notes.append(f"the times are moved from the clock of {named.zone} to {source.timezone}.")
    return changes.in_zone(start, named.zone)


def _local_times(start: Times, table: Table, zone_column: str | None, source: LogSource) -> Ints:
    zones = np.array(table.labels(zone_column, blank_ok=True) if zone_column else [""] * len(table))
    utc = start.in_utc or (start.offset_s is None and all(map(is_utc, set(zones))))
    if source.timezone and (utc or start.offset_s is not None):
        return to_wall_clock(start.moments_s, source.timezone)
    if not utc:
        return start.wall_s
    local_s = start.wall_s.copy()
    for zone in dict.fromkeys(zones.tolist()):
        rows = zones == zone
        if zone.lower() in ZONE_OFFSETS_H and zone.upper() not in ("UTC", "Z"):
            local_s[rows] += round(ZONE_OFFSETS_H[zone.lower()] * HOUR_S)
        elif zone and not is_utc(zone) and is_zone(zone):
            local_s[rows] = to_wall_clock(start.wall_s[rows], zone)
        else:
            raise InputError(
                f"{table.where(int(rows.argmax()))}: the times are UTC and the log names no "
                "local zone; give it as `timezone`, such as 'America/Denver'"
            )
    return local_s
