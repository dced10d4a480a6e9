"""Load, from a plain table or from the export of ONS, SMARD, PJM or ENTSO-E."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError, suggest
from evsite.inputs.readers.files.numerals import parse_number
from evsite.inputs.readers.files.tables import Table, as_text, find_table, normalise
from evsite.inputs.readers.series.stamps import DAY_S, HOUR_S, looks_like_stamp
from evsite.inputs.readers.series.times import (
    Times,
    find_step_s,
    is_time_column,
    marks_ends,
    may_head_series,
    read_times,
    refuse_repeats,
    repeated_rows,
    time_columns,
    to_minutes,
)
from evsite.inputs.readers.series.zones import is_utc, to_wall_clock
from evsite.inputs.schema.profiles import LoadSource

_TO_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_UNIT = re.compile(r"(?:^|_)([kmg]?wh?)(?:_|$)|(mw)med$")
_LOAD = re.compile(r"load|demand|consum|last(?:gang)?(?:_|$)|verbrauch|carga|consomm|leistung")
_FORECAST = re.compile(r"forecast|prognos|prevision|day_ahead")
# The series that a format means by load: ours, SMARD's in two languages, and ENTSO-E's.
_MAIN = re.compile(r"load(?:_[kmg]?wh?)?$|(?:gesamt_|total_)?(?:netzlast|grid_load)_mwh|actual_")
# The zones in the widely shared compilation of PJM's hourly load, whose times end the hour.
_PJM = re.compile(r"(?:aep|comed|dayton|deok|dom|duq|ekpc|fe|ni|pjm[ew]|pjm_load)(?:_mw)?")
_MOST_LISTED = 30


@dataclass(frozen=True, eq=False)
class Load:
    """One series, row by row as the file has it."""

    series: str
    table: Table
    times: Times
    step_s: int
    ending: bool
    mw: Floats  # NaN where a value is missing
    notes: tuple[str, ...]


def is_load_column(name: str) -> bool:
    return bool(_LOAD.search(name) or _UNIT.search(name) or _PJM.fullmatch(name))


def read_load(source: LoadSource) -> Load:
    """The chosen series of a load file."""
    table = _find(source)
    clock = time_columns(table, source.columns)
    others = [name for name in table.columns if name and name not in map(normalise, clock)]
    others = [name for name in others if not is_time_column(name)]
    table, label = _one_label(table, clock, others, source)
    column = _value_column(table, others, source, None if label else source.series)
    times = read_times(table, clock)
    step_s = find_step_s(times, table.where)
    notes: list[str] = []
    mw = table.numbers(column, blank=math.nan) * _to_mw(table, column, times, step_s, source, notes)
    if np.isnan(mw).all():
        raise InputError(f"{table.header_place}: {table.header(column)} has no values")
    _drop_false_zeros(mw, table, notes)
    _check_repeats(times, mw, table)
    ending = source.hour_ending
    if ending is None:
        ending = marks_ends(times, step_s) or bool(_PJM.fullmatch(column) and "datetime" in clock)
        if ending:
            notes.append("times are read as the ends of their steps (option `hour_ending`).")
    named = tuple(f"{source.file.name}: {note}" for note in notes)
    return Load(label or table.header(column), table, times, step_s, ending, mw, named)


def wall_clock_starts_s(load: Load, source: LoadSource, case_zone: str | None) -> Ints:
    """When each value starts, on the clocks of the people who used the power."""
    times, back_s = load.times, load.step_s * load.ending
    own_zone = None if is_utc(source.timezone) else source.timezone
    if times.offset_s is not None and own_zone:
        return to_wall_clock(to_minutes(times.moments_s) - back_s, own_zone)
    if not (times.in_utc or is_utc(source.timezone)):
        return to_minutes(times.wall_s) - back_s
    if case_zone is None:
        raise InputError(
            f"{load.table.where(0)}: the times are UTC; give the local zone as `timezone`, "
            "such as 'Europe/Berlin'"
        )
    return to_wall_clock(to_minutes(times.moments_s) - back_s, case_zone)


def _find(source: LoadSource) -> Table:
    def fit(names: list[str]) -> float:
        loads = any(map(is_load_column, names))
        if may_head_series(names, source.columns):
            return 1 if loads and any(map(is_time_column, names)) else 0.6 if loads else 0.4
        return 0.2 if loads and len(names) > 1 else 0

    table = find_table(source, fit)
    if table is None:
        raise InputError(
            f"{source.file}: no row names a column of times and one of load; name them `time` "
            "and `load_mw`, or give their names in the `columns` option"
        )
    table.check_widths()
    if any("netzlast" in name for name in table.columns):
        table.default_mark = ","  # SMARD's German exports
    return table


def _one_label(
    table: Table, clock: list[str], others: list[str], source: LoadSource
) -> tuple[Table, str | None]:
    """Where series take turns down the rows, the chosen one's rows and its name."""
    stamps = list(zip(*map(table.cells, clock), strict=True))
    stacked = len(set(stamps)) < 0.75 * len(stamps)
    if not stacked and source.series is None:
        return table, None
    choices: dict[str, list[str]] = {}
    for name in others:
        labels = [as_text(cell) for cell in table.cells(name)]
        kinds = len(set(labels))
        few = kinds <= 3 * len(stamps) / len(set(stamps)) if stacked else kinds == 1
        if few and len(set(zip(stamps, labels, strict=True))) > 0.99 * len(stamps):
            choices[name] = labels
    choices = dict(sorted(choices.items(), key=lambda item: bool(_UNIT.search(item[0]))))
    for labels in choices.values():
        wanted = {label for label in set(labels) if _same(label, source.series)}
        if wanted:
            return table.part([label in wanted for label in labels]), min(wanted)
    if stacked and choices:
        raise _choose_series(table, list(dict.fromkeys(next(iter(choices.values())))), source)
    return table, None


def _same(name: str, series: str | None) -> bool:
    return series is not None and normalise(name) == normalise(series)


def _value_column(table: Table, others: list[str], source: LoadSource, series: str | None) -> str:
    if "load" in source.columns:
        return source.columns["load"]
    numeric = [name for name in others if _is_numeric(table, name)]
    if series is not None:
        tests: tuple[Callable[[str], bool], ...] = (
            lambda name: _same(name, series),
            lambda name: _same(re.split(r"[\[(]", table.header(name))[0], series),
            lambda name: f"_{normalise(series)}_" in f"_{name}_" and not _FORECAST.search(name),
        )
        for test in tests:
            if len(found := [name for name in others if test(name)]) == 1:
                return found[0]
        raise _choose_series(table, [table.header(name) for name in numeric or others], source)
    loads = [name for name in others if is_load_column(name)]
    loads = [name for name in loads if name in numeric] or loads
    actual = [name for name in loads if not _FORECAST.search(name)]
    candidates = list(filter(_MAIN.match, actual)) or actual or loads or numeric
    if not candidates:
        raise InputError(f"{table.header_place}: no column holds load; name it `load_mw`")
    if len(candidates) > 1:
        raise _choose_series(table, [table.header(name) for name in candidates], source)
    return candidates[0]


def _is_numeric(table: Table, name: str) -> bool:
    return any(
        parse_number(cell, mark) is not None and not looks_like_stamp(cell)
        for cell in table.cells(name)[:: max(1, len(table) // 50)]
        for mark in ".,"
    )


def _choose_series(table: Table, names: list[str], source: LoadSource) -> InputError:
    listed = ", ".join(f"'{name}'" for name in names[:_MOST_LISTED])
    listed += ", ..." * (len(names) > _MOST_LISTED)
    if source.series is None:
        return InputError(
            f"{table.header_place}: there are several series; choose one with the `series` "
            f"option: {listed}"
        )
    return InputError(
        f"{table.header_place}: series '{source.series}' is not one of {listed}"
        + suggest(source.series, names)
    )


def _to_mw(
    table: Table, column: str, times: Times, step_s: int, source: LoadSource, notes: list[str]
) -> float:
    match = _UNIT.search(normalise(table.header(column)))
    if not (source.unit or match):
        notes.append(f"{table.header(column)} names no unit and is read as MW (option `unit`).")
    unit = (source.unit or (match and (match[1] or match[2])) or "mw").lower()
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


def _drop_false_zeros(mw: Floats, table: Table, notes: list[str]) -> None:
    """Operators write 0 for an hour without a reading. A load that does reach 0 also nears it."""
    zero, known = mw == 0, mw[~np.isnan(mw) & (mw != 0)]
    rare = 0 < zero.sum() <= max(1, 0.01 * len(mw)) < len(known)
    if rare and known.min() > 0.1 * np.median(known):
        mw[zero] = np.nan
        place = table.where(int(zero.argmax())).removeprefix(f"{table.source.file}: ")
        notes.append(f"a load of 0 counts as missing ({zero.sum()} in all, from {place}).")


def _check_repeats(times: Times, mw: Floats, table: Table) -> None:
    """Only the night hour in which clocks go back may come twice, once a year."""
    rows = repeated_rows(times.moments_s, mw)
    if times.offset_s is None:
        change_s: int | None = None
        wrong = []
        for row in rows:
            at_s = int(times.wall_s[row])
            at_night = (at_s + HOUR_S) % DAY_S < 5 * HOUR_S
            if at_night and (change_s is None or at_s - change_s > 300 * DAY_S):
                change_s = at_s
            if change_s is None or not 0 <= at_s - change_s < HOUR_S:
                wrong.append(row)
        rows = wrong
    refuse_repeats(rows, times, table.where, "; only the hour of a clock change may")
