"""Load, from a plain table or from the export of ONS, SMARD, PJM or ENTSO-E."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError, suggest
from evsite.inputs.readers.files.numerals import is_number
from evsite.inputs.readers.files.tables import Table, as_text, find_table, normalise
from evsite.inputs.readers.series.clock import changes
from evsite.inputs.readers.series.clock.stamps import HOUR_S, looks_like_stamp
from evsite.inputs.readers.series.clock.times import (
    Times,
    find_step_s,
    is_time_column,
    marks_ends,
    may_head_series,
    note_overruled_ends,
    read_times,
    time_columns,
    to_minutes,
    with_zones_of_rows,
)
from evsite.inputs.readers.series.clock.zones import is_utc, to_wall_clock
from evsite.inputs.readers.series.outliers import Series, mend_load
from evsite.inputs.readers.series.rows import data_rows
from evsite.inputs.schema.profiles import LoadSource

_TO_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_UNIT = re.compile(r"(?:^|_)([kmg]?wh?)(?:_|$)|(mw)med$")
_LOAD = re.compile(r"load|demand|consum|last(?:gang)?(?:_|$)|verbrauch|carga|consomm|leistung")
_FORECAST = re.compile(r"forecast|prognos|prevision|day_ahead")
# The series that a format means by load: ours, SMARD's in two languages, and ENTSO-E's.
_MAIN = re.compile(r"load(?:_[kmg]?wh?)?$|(?:gesamt_|total_)?(?:netzlast|grid_load)_mwh|actual_")
# The zones in the widely shared compilation of PJM's hourly load, whose times end the hour.
_PJM = re.compile(r"(?:aep|comed|dayton|deok|dom|duq|ekpc|fe|ni|pjm[ew]|pjm_load)(?:_mw)?")
_NUMBERED_STEP = re.compile(r"(?:h|he|hr|hour)?_?\d\d?(?:_\d\d)+|(?:h|he|hr|hour)_?\d\d?")
_RUNNING_TOTAL = re.compile(r"reading|register|cumul|counter|index|stand|running")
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
    local_s: Ints | None  # each step's start on the local wall clock; None for UTC in no zone
    notes: tuple[str, ...]


def is_load_column(name: str) -> bool:
    return bool(_LOAD.search(name) or _UNIT.search(name) or _PJM.fullmatch(name))


def read_load(source: LoadSource, case_zone: str | None = None) -> Load:
    """The chosen series of a load file."""
    notes: list[str] = []
    table = data_rows(_find(source), notes)
    clock = time_columns(table, source.columns)
    others = [name for name in table.columns if name and name not in map(normalise, clock)]
    others = [name for name in others if not is_time_column(name)]
    table, label = _one_label(table, clock, others, source)
    column = _value_column(table, others, source, None if label else source.series)
    written = read_times(table, clock, case_zone)
    keeps_zone = written.offset_s is not None and (written.in_utc or written.named is None)
    written = with_zones_of_rows(written, table, clock)
    notes += written.notes
    step_s = find_step_s(written, table.where)
    values = table.numbers(column, blank=math.nan, notes=notes)
    if np.isnan(values).all():
        raise InputError(f"{table.header_place}: {table.header(column)} has no values")
    if _PJM.fullmatch(column) and "datetime" in clock:
        written = replace(written, ending=True)

    note_overruled_ends(written, source.hour_ending, notes)
    back_s = step_s * (written.ending if source.hour_ending is None else source.hour_ending)
    times, zone = changes.obey_header(written, source.timezone, case_zone, notes, back_s)
    if is_utc(zone):
        times, zone = changes.at_offset(times, 0), None
    ending = source.hour_ending
    if ending is None:
        ending = marks_ends(
            changes.in_zone(times, zone) if zone and zone != case_zone and case_zone else times,
            step_s,
            case_zone,
            notes,
        )
    back_s = step_s * ending
    scale = _to_mw(table, column, times, step_s, source, notes)
    if not source.keep_outliers:
        _check_not_running_total(table, column, values[np.argsort(times.moments_s)], notes)
        mend_load(Series("a load", values, times.moments_s, step_s, table.where, notes))
    _check_repeats(table, times, values, back_s, zone, case_zone, notes)

    # The file's `timezone` says whose load it is, where its times need no zone to be read.
    own_zone = None if is_utc(source.timezone) else source.timezone
    local_zone = own_zone if own_zone and keeps_zone else case_zone or own_zone
    local_s = _local_starts_s(times, back_s, zone, local_zone, notes)
    named = tuple(f"{source.file.name}: {note}" for note in notes)
    series = label or table.header(column)
    return Load(series, table, times, step_s, ending, values * scale, local_s, named)


def wall_clock_starts_s(load: Load) -> Ints:
    """When each value starts, on the clocks of the people who used the power."""
    if load.local_s is None:
        raise InputError(
            f"{load.table.where(0)}: the times are UTC; give the local zone as `timezone`, "
            "such as 'Europe/Berlin'"
        )
    return load.local_s


def _local_starts_s(
    times: Times, back_s: int, zone: str | None, local_zone: str | None, notes: list[str]
) -> Ints | None:
    written_s = to_minutes(times.wall_s) - back_s
    if local_zone is None or (times.offset_s is None and zone in (None, local_zone)):
        return None if times.in_utc else written_s
    zoned = changes.in_zone(times, zone, back_s) if zone else times
    local_s = to_wall_clock(to_minutes(zoned.moments_s) - back_s, local_zone)
    if not times.in_utc and np.mean(local_s != written_s) > 0.01:
        stated = times.named.label if times.named else zone or "their own offsets"
        notes.append(f"the times are moved from {stated} to the clock of {local_zone}.")
    return local_s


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
    if sum(bool(_NUMBERED_STEP.fullmatch(name)) for name in table.columns) >= 23:
        raise InputError(
            f"{table.header_place}: has a column for each step of the day, which is not read; "
            "give each step a row, as pandas' melt or a spreadsheet's unpivot does"
        )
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
        if few and len(set(zip(stamps, labels, strict=True))) > 0.9 * len(stamps):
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
    sample = table.cells(name)[:: max(1, len(table) // 50)]
    return any(is_number(cell) and not looks_like_stamp(cell) for cell in sample)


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


def _check_repeats(
    table: Table,
    times: Times,
    values: Floats,
    back_s: int,
    zone: str | None,
    case_zone: str | None,
    notes: list[str],
) -> None:
    """Only the hour in which clocks go back may come twice."""
    rows = changes.repeated_rows(times.moments_s, values)
    clock = f"the clocks of {zone} do not go" if zone else "no clock goes"
    hint = f"; {clock} back then" * (times.offset_s is None)
    changes.refuse_repeats(changes.unexplained(rows, times, back_s, zone), times, table.where, hint)

    def note(row: int, text: str) -> None:
        notes.append(f"{table.line(row)}: {changes.as_written(times, row)} comes twice{text}.")

    if rows and zone is None:
        # A load may be borrowed from a place with other clock changes than the case's.
        if case_zone is None:
            note(rows[0], ", and is taken for a clock change")
        elif foreign := changes.unexplained(rows, times, back_s, case_zone):
            note(
                foreign[0],
                f", but the clocks of {case_zone} do not go back then; its values are averaged. "
                "If the file is on another zone's clock, give its `timezone`",
            )
    copies = changes.repeated_rows(times.moments_s, values, same=True)
    if copies := changes.unexplained(copies, times, back_s, zone or case_zone):
        note(copies[0], f" with one value, and counts once ({len(copies):,} in all)")
