"""A table's times: which columns hold them, what clock they are on, and how far apart."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.tables import Table, normalise
from evsite.inputs.readers.series import stamps

_PARTS = ("year", "month", "day", "hour")
_DATE = r"date|datum|data|fecha|day|tag|jour|(?:settlement|trade|opr|start)_?date"
_CLOCK = r"time|uhrzeit|zeit|anfang|von|hora|heures?|ora|hour|hr|he|start|start_?time"
_STAMP = (
    r"(?:local_|utc_)?(?:date_?time|time_?stamp|time)|zeitstempel|zeitpunkt|mtu|din_instante"
    r"|datum_(?:von|bis|uhrzeit)|date_heure|horodate|fecha_hora|data_hora|start_?date|from"
    r"|end_?(?:date|time)|(?:interval|period|hour)(?:_?(?:start|end|ending|beginning))?"
)
_REMARK = (
    r"(?:_(?:utc|gmt|local|lst|[cew]es?t|[ecmp][sdp]t|start|end|beginning|ending"
    r"|[mdyhs]{2,}|iso_?8601|unixtime))*"
)
_IS_DATE = re.compile(rf"(?:{_DATE}){_REMARK}")
_IS_CLOCK = re.compile(rf"(?:{_CLOCK}){_REMARK}")
_IS_TIME = re.compile(rf"(?:{_DATE}|{_CLOCK}|{_STAMP}|year|month|minute|ende|end|to){_REMARK}")
_SAYS_UTC = re.compile(r"(?:^|_)(?:utc|gmt)(?:_|$)")
_SAYS_END = re.compile(r"(?:^|_)(?:end|ende|ending|bis|he|to)(?:_|$)")


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times."""

    wall_s: Ints  # seconds since 1970 on the clock as written
    offset_s: Ints | None  # from UTC, where the file gives it
    ending: bool = False  # whether the file says that they mark the ends of steps

    @property
    def in_utc(self) -> bool:
        return self.offset_s is not None and not self.offset_s.any()

    @property
    def moments_s(self) -> Ints:
        """UTC where that is known, so that a clock change repeats nothing."""
        return self.wall_s if self.offset_s is None else self.wall_s - self.offset_s


def is_time_column(name: str) -> bool:
    return bool(_IS_TIME.fullmatch(name))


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
    if all(map(table.has, _PARTS)) and not stamps.looks_like_stamp(table.cells("day")[0]):
        return [*_PARTS, *(["minute"] if table.has("minute") else [])]
    first_cells = {
        name: table.cells(name)[0]
        for name in table.columns
        if table.columns.count(name) == 1 or not name
    }
    dated = [name for name, cell in first_cells.items() if stamps.looks_like_stamp(cell)]
    named = [name for name in first_cells if is_time_column(name)]
    dates = [columns["date"]] if "date" in columns else list(filter(_IS_DATE.fullmatch, named))
    clocks = [name for name in named if _IS_CLOCK.fullmatch(name) and name not in dated]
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


def read_times(table: Table, names: Sequence[str]) -> Times:
    """The times in the columns that `time_columns` gives."""
    if len(names) > 2:
        wall_s, offset_s = _from_parts(table)
        ending = bool(table.numbers("hour").max() == 24 and table.numbers("hour").min() > 0)
    else:
        day_first = table.source.day_first
        if day_first is None and "mm_dd" in normalise(names[0]):
            day_first = False
        wall_s, offset_s = stamps.parse_stamps(
            table.cells(names[0]), table.where, table.header(names[0]) or "the time", day_first
        )
        ending = False
    if len(names) == 2:
        clock_s, offset_s = stamps.parse_times_of_day(
            table.cells(names[1]), table.where, table.header(names[1])
        )
        wall_s = wall_s // stamps.DAY_S * stamps.DAY_S + clock_s
        ending = bool(clock_s.max() == stamps.DAY_S and clock_s.min() > 0)
    headers = "_".join(normalise(table.header(name)) for name in names)
    if _SAYS_UTC.search(headers):
        offset_s = np.nan_to_num(offset_s)
    ending = ending or bool(_SAYS_END.search(headers))
    return Times(wall_s, _all_or_none(offset_s, table), ending)


def _from_parts(table: Table) -> tuple[Ints, Floats]:
    bounds = {"year": (1900, 2200), "month": (1, 12), "day": (1, 31), "hour": (0, 24)}
    year, month, day, hour = (
        table.numbers(name, low=low, high=high, whole=True).astype(np.int64)
        for name, (low, high) in bounds.items()
    )
    minute = table.numbers("minute", low=0, high=60, whole=True, blank=0).astype(np.int64)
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


def marks_ends(times: Times, step_s: int) -> bool:
    """Whether the times end their steps: they say so, or run from after midnight to midnight."""
    first_s, last_s = int(times.wall_s.min()), int(times.wall_s.max())
    return times.ending or (first_s % stamps.DAY_S == step_s and last_s % stamps.DAY_S == 0)


def repeated_rows(moments_s: Ints, values: Floats) -> list[int]:
    """Rows whose time has come before with another value."""
    order = np.argsort(moments_s, kind="stable")
    order = order[~np.isnan(values[order])]
    clash = (np.diff(moments_s[order]) == 0) & (np.diff(values[order]) != 0)
    return [int(row) for row in order[1:][clash]]


def refuse_repeats(rows: list[int], times: Times, where: Callable[[int], str], hint: str) -> None:
    if rows:
        others = f" (as do {len(rows) - 1:,} more)" if len(rows) > 1 else ""
        stamp = stamps.format_stamp(times.wall_s[rows[0]])
        raise InputError(f"{where(rows[0])}: {stamp} comes again with another value{others}{hint}")
