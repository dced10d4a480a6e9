"""A table's times: which columns hold them, what clock they are on, and how far apart."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.tables import Table, as_text, normalise
from evsite.inputs.readers.series.clock import periods, stamps, zones
from evsite.inputs.readers.series.clock.zone_names import ZONE_IN_NAME, NamedZone, zone_in

_PARTS = ("year|yr|yyyy|jahr", "month|mo|monat", "day|dy|tag", "hour|hr|stunde", "minute|mn")
_DATE = (
    r"date|datum|data|fecha|day|tag|jour"
    r"|(?:sett|settlement|trade|trading|opr|oper|start|delivery)_?(?:date|day)"
)
_CLOCK = r"time|uhrzeit|zeit|anfang|von|hora|heures?|ora|hour|hr|he|start|start_?time|hour_?ending"
_STAMP = (
    r"(?:local_|utc_)?(?:date_?time|time_?stamp|time)|zeitstempel|zeitpunkt|mtu|din_instante"
    r"|datum_(?:von|bis|uhrzeit)|date_heure|horodate|fecha_hora|data_hora|start_?date|from"
    r"|end_?(?:date|time)|(?:interval|period|hour)(?:_?(?:start|end|ending|beginning))?"
    r"|mess_datum|date_et_heure"
)
_REMARK = (
    r"(?:_(?:utc|gmt|local|lst|[cew]es?t|[ecmp][sdp]t|start|end|beginning|ending"
    r"|[mdyhs]{2,}|iso_?8601|unixtime))*" + ZONE_IN_NAME + r"(?:_(?:start|end|beginning|ending))?"
)
_IS_DATE = re.compile(rf"(?:{_DATE}){_REMARK}")
_IS_CLOCK = re.compile(rf"(?:{_CLOCK}){_REMARK}")
_IS_TIME = re.compile(rf"(?:{_DATE}|{_CLOCK}|{_STAMP}|{'|'.join(_PARTS)}|ende|end|to){_REMARK}")
_NUMBERED = r"(?:settlement|trading)_?period"
_SAYS_UTC = re.compile(r"(?:^|_)(?:utc|gmt)(?:_|$)")
_SAYS_END = re.compile(r"(?:^|_)(?:end|ende|ending|bis|he|to|hourending)(?:_|$)")
_ZONE_AFTER_STAMP = re.compile(r"\d\d(?: ?[AaPp][Mm]\b)? ?[(\[]?([A-Za-z][A-Za-z_/ ]+)[)\]]?$")
_ZONE_COLUMNS = ("time_zone", "tz", "utc_offset", "gmt_offset", "utc_offset_hours")
_ZONE_IN_TITLE = re.compile(
    r"(?i)(?:time ?zone|zeitzone|\btime(?:stamp)?s? (?:(?:are |is )?(?:given )?in|are|is))\b"
    r"[ :=]*([^,;]{1,40})"
)


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times."""

    wall_s: Ints  # seconds since 1970 on the clock as written
    offset_s: Ints | None  # from UTC, where the file gives it
    ending: bool = False  # whether the file says that they mark the ends of steps
    named: NamedZone | None = None  # the zone in the header
    notes: tuple[str, ...] = ()

    @property
    def in_utc(self) -> bool:
        return self.offset_s is not None and not self.offset_s.any()

    @property
    def moments_s(self) -> Ints:
        """UTC where that is known, so that a clock change repeats nothing."""
        return self.wall_s if self.offset_s is None else self.wall_s - self.offset_s


def is_time_column(name: str) -> bool:
    return bool(_IS_TIME.fullmatch(name) or re.fullmatch(_NUMBERED, name))


def may_head_series(names: Sequence[str], columns: Mapping[Any, str]) -> bool:
    """Whether a row could be the header above times and values."""
    if sum(map(bool, names)) < 1 + bool(names[0]) or any(re.match(r"\d{4}_\d", n) for n in names):
        return False
    chosen = {normalise(name) for name in columns.values()}
    return not names[0] or any(is_time_column(name) or name in chosen for name in names)


def time_columns(table: Table, columns: Mapping[Any, str], prefer_utc: bool = False) -> list[str]:
    """One column of stamps; or a date and a time of day; or year, month, day and hour."""
    if not len(table):
        raise InputError(f"{table.header_place}: there are no rows below the header")
    if "time" in columns:
        return [columns[role] for role in ("date", "time") if role in columns]
    parts = [
        next((name for name in table.columns if re.fullmatch(f"(?:{part}){_REMARK}", name)), "")
        for part in _PARTS
    ]
    if all(parts[:4]) and not stamps.looks_like_stamp(table.cells(parts[2])[0]):
        return list(filter(None, parts))
    others = [name for name in table.columns if is_time_column(name) and name not in parts]
    if parts[0] and not others and not any(map(stamps.looks_like_stamp, table.first_row())):
        kinds = zip(("month", "day", "hour"), parts[1:], strict=False)
        raise InputError(
            f"{table.header_place}: there is a column for the year, but none for the "
            f"{' or the '.join(kind for kind, name in kinds if not name)}; a row for each hour "
            "is needed, with its time in one column or in year, month, day and hour"
        )
    first_cells = {
        name: table.cells(name)[0]
        for name in table.columns
        if table.columns.count(name) == 1 or not name
    }
    dated = [name for name, cell in first_cells.items() if stamps.looks_like_stamp(cell)]
    named = [name for name in first_cells if is_time_column(name)]
    dates = [columns["date"]] if "date" in columns else list(filter(_IS_DATE.fullmatch, named))
    clocks = [name for name in named if _IS_CLOCK.fullmatch(name) and name not in dated]
    clocks += [
        name
        for name in first_cells
        if re.fullmatch(periods.PERIOD_NAMES, name) and periods.counts_periods(table, name)
    ]
    if dates and clocks and stamps.only_dates(table.cells(dates[0])):
        return [dates[0], clocks[0]]
    candidates = [name for name in named if name in dated] or dated or named
    if not candidates:
        raise InputError(
            f"{table.header_place}: no column holds times; name it `time`, or give its name "
            "in the `columns` option"
        )

    def unsuited(name: str) -> tuple[bool, bool, bool]:
        whole_days = ":" not in str(first_cells[name])
        return whole_days, bool(_SAYS_END.search(name)), bool(_SAYS_UTC.search(name)) != prefer_utc

    return [min(candidates, key=unsuited)]


def read_times(table: Table, names: Sequence[str], case_zone: str | None = None) -> Times:
    """The times in the columns that `time_columns` gives."""
    headers = " ".join(map(table.header, names))
    ending, notes = bool(_SAYS_END.search(normalise(headers))), []
    if len(names) > 2:
        wall_s, offset_s = _from_parts(table, names)
        hours = table.numbers(names[3])
        ending = ending or bool(hours.max() == 24 and hours.min() > 0)
    else:
        day_first = table.source.day_first
        if day_first is None and "mm_dd" in normalise(names[0]):
            day_first = False
        wall_s, offset_s = stamps.parse_stamps(
            table.cells(names[0]), table.where, table.header(names[0]) or "the time", day_first
        )
    if len(names) == 2:
        day_s = wall_s // stamps.DAY_S * stamps.DAY_S
        if periods.counts_periods(table, names[1]):
            own_zone = getattr(table.source, "timezone", None)
            wall_s, step_s = periods.period_starts_s(table, names[1], day_s, own_zone, case_zone)
            ending, offset_s = False, np.full(len(table), np.nan)
            notes.append(f"{table.header(names[1])} counts steps of {step_s // 60} minutes.")
        else:
            clock_s, offset_s = stamps.parse_times_of_day(
                table.cells(names[1]), table.where, table.header(names[1])
            )
            wall_s = day_s + clock_s
            ending = ending or bool(clock_s.max() == stamps.DAY_S and clock_s.min() > 0)
    named = zone_in(headers) or (None if "local" in headers.lower() else _zone_in_title(table))
    if named and named.offset_s is not None and not named.zone:
        if (other := np.abs(offset_s - named.offset_s) > 0).any():
            notes.append(
                f"{table.line(int(other.argmax()))}: the time has an offset of its own, which is "
                f"used in place of the header's {named.label}."
            )
        offset_s = np.nan_to_num(offset_s, nan=named.offset_s)
    return Times(wall_s, _all_or_none(offset_s, table), ending, named, tuple(notes))


def with_zones_of_rows(times: Times, table: Table, names: Sequence[str]) -> Times:
    """The times in the zone that each row names, in a column or after its time."""
    if times.offset_s is not None:
        # CST is read as Chicago's, unless the file's or the case's zone also calls itself so.
        is_cst = all(str(cell).upper().endswith("CST") for cell in table.cells(names[-1]))
        return replace(times, offset_s=None, named=zone_in("CST")) if is_cst else times
    column = next(filter(table.has, _ZONE_COLUMNS), None)
    labels = [as_text(cell) for cell in table.cells(column or names[-1])]
    if column is None:
        labels = [(_ZONE_AFTER_STAMP.findall(label) or [""])[0] for label in labels]
    else:
        labels = [re.sub(r"^(?=[-+]?\d)", "UTC+" if s[:1].isdigit() else "UTC", s) for s in labels]
    found = {label: zone_in(label) for label in set(labels)}
    if len(found) == 1:
        return replace(times, named=found[labels[0]] or times.named)
    offset_s, rows_of = np.zeros_like(times.wall_s), np.array(labels)
    for label, named in found.items():
        rows = rows_of == label
        if named and named.offset_s is not None:
            offset_s[rows] = named.offset_s
        elif named and named.zone:
            offset_s[rows] = zones.wall_clock_offsets_s(times.wall_s[rows], named.zone)
        else:
            return times
    return replace(times, offset_s=offset_s)


def _zone_in_title(table: Table) -> NamedZone | None:
    said = (_ZONE_IN_TITLE.search(" ".join(row)) for row in table.title)
    found = (zone_in(re.split("(?i)local", match[1])[0]) for match in said if match)
    return next(filter(None, found), None)


def _from_parts(table: Table, names: Sequence[str]) -> tuple[Ints, Floats]:
    bounds = ((1900, 2200), (1, 12), (1, 31), (0, 24), (0, 60))
    year, month, day, hour, minute = (
        table.numbers(name, low=low, high=high, whole=True, blank=0 if high == 60 else None).astype(
            np.int64
        )
        for name, (low, high) in zip([*names, "minute"], bounds, strict=False)
    )
    dates = [f"{y}-{m}-{d}" for y, m, d in zip(year, month, day, strict=True)]
    days_s, offset_s = stamps.parse_stamps(dates, table.where, "the date", None)
    return days_s + hour * stamps.HOUR_S + minute * 60, offset_s


def _all_or_none(offset_s: Floats, table: Table) -> Ints | None:
    bare = np.isnan(offset_s)
    if bare.all():
        return None
    if bare.any():
        row = int(np.argmax(bare if bare.mean() < 0.5 else ~bare))
        raise InputError(f"{table.where(row)}: some times have a UTC offset and some have none")
    return offset_s.astype(np.int64)


def to_minutes(seconds: Ints) -> Ints:
    """Round away a logger's jitter."""
    return (seconds + 30) // 60 * 60


def find_step_s(times: Times, where: Callable[[int], str]) -> int:
    """The usual time from one value to the next."""
    gaps_s, counts = np.unique(np.diff(np.unique(to_minutes(times.moments_s))), return_counts=True)
    if not len(gaps_s):
        raise InputError(f"{where(0)}: there is only one time, and a series needs many")
    step_s = int(gaps_s[counts.argmax()])
    if stamps.HOUR_S % step_s:
        raise InputError(
            f"{where(1)}: the times are mostly {step_s // 60:,} minutes apart; the step must be "
            "an hour or divide one, as 15 and 30 minutes do"
        )
    return step_s


def note_overruled_ends(times: Times, hour_ending: bool | None, notes: list[str]) -> None:
    if times.ending and hour_ending is False:
        notes.append("its times end their steps, but are read as starts, as `hour_ending` says.")


def marks_ends(times: Times, step_s: int, case_zone: str | None, notes: list[str]) -> bool:
    """Whether the times end their steps: they say so, or run from after midnight to midnight."""
    first = int(times.wall_s.argmin())
    first_s, last_s = int(times.wall_s[first]), int(times.wall_s.max())
    ending = times.ending or (first_s % stamps.DAY_S == step_s and last_s % stamps.DAY_S == 0)
    if ending and not times.ending and times.offset_s is not None:
        # Whole days of UTC or of the case's zone look the same when written an hour to the east.
        start_s = times.moments_s[first : first + 1]
        if any(
            zones.to_wall_clock(start_s, z) % stamps.DAY_S == 0 for z in ("UTC", case_zone) if z
        ):
            notes.append("times are read as the starts of their steps (option `hour_ending`).")
            return False
    if ending:
        notes.append("times are read as the ends of their steps (option `hour_ending`).")
    return ending
