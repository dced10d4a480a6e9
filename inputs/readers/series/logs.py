"""Charging logs: any table with a start and an energy, or ACN-Data's JSON."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.errors import InputError, Problems, listing
from evsite.inputs.readers.files.numerals import is_error_cell
from evsite.inputs.readers.files.sheets import Sheet, is_text, sheet_of
from evsite.inputs.readers.files.tables import Table, find_table, normalise
from evsite.inputs.readers.files.text import parse_json, read_text
from evsite.inputs.readers.series.clock import changes
from evsite.inputs.readers.series.clock.stamps import (
    DAY_S,
    HOUR_S,
    looks_like_stamp,
    only_dates,
    parse_stamps,
    years_of,
)
from evsite.inputs.readers.series.clock.times import Times, read_times, to_minutes
from evsite.inputs.readers.series.clock.zone_names import ZONE_IN_NAME, ZONE_OFFSETS_H
from evsite.inputs.readers.series.clock.zones import abbreviations, is_utc, is_zone, to_wall_clock
from evsite.inputs.readers.series.rows import data_rows
from evsite.inputs.schema.profiles import LogSource

_START = (
    "start|started|begin|arrival|connection|connect|connected|plug_?in|debut|beginn|ankunft|inicio"
    "|demarrage|arrivee|inizio|starttijd"
)
_END = (
    "end|ended|stop|departure|disconnect|disconnection|unplug|plug_?out|fin|ende|abfahrt|arret"
    "|depart|fine"
)
_WHEN = "date_?time|time_?stamp|date|time|datum|zeit|zeitpunkt|heure|fecha|hora|at"


def _time_pattern(event: str) -> str:
    return (
        rf"(?:(?:session|charge|charging|transaction|lade|utc|local)_?)*"
        rf"(?:(?:{_WHEN})_(?:(?:et_)?heure_)?(?:d[eiu]?_)?)?"
        rf"(?:{event})(?:_(?:de_)?(?:la_)?(?:session|charge|recharge))?(?:_?(?:{_WHEN}))?"
        rf"(?:_local)?{ZONE_IN_NAME}"
    )


_ROLES = {
    role: re.compile(pattern)
    for role, pattern in {
        "start": _time_pattern(_START),
        "end": _time_pattern(_END),
        "energy": r"(?:(?:l|total|delivered|charged|consumed|geladene|session)_?)*"
        r"(?:(?:energy|energie|energia|consumption|consommation|consumo|verbrauch|ladeenergie)"
        r"(?:_?(?:delivered|charged|consumed|totale?|consommee|delivree))?(?:_?[km]?wh)?"
        r"|[km]?wh(?:_?(?:delivered|charged|total))?)",
        "soc_start": r"(?:soc_?(?:at_)?(?:start|arrival|initial|begin)"
        r"|(?:start|starting|arrival|initial)_?soc|(?:soc|charge_batterie)_(?:debut|demarrage))"
        r"(?:_pct|_percent)?",
        "soc_end": r"(?:soc_?(?:at_)?(?:end|stop|departure|final)"
        r"|(?:end|ending|stop|departure|final)_?soc|(?:soc|charge_batterie)_fin)(?:_pct|_percent)?",
        "battery": r"(?:battery(?:_?(?:capacity|size))?|energy_capacity)_k?wh",
        "power": r"(?:p_?max|(?:max|peak)(?:_?power)?)_k?w",
        "zone": r"(?:start_)?time_?zone",
    }.items()
}
# Together, such columns tell one plug from another.
_PLUG_COLUMN = re.compile(
    r"(?:station|charger|charge_?point|cp|evse|connector|port|plug|outlet|socket|borne|prise"
    r"|prise_de_courant|ladepunkt|ladestation)(?:_?(?:id|name|no|nr|number|type))?|type_de_prise"
)
_CHARGING_WORD = re.compile(r"session|soc|connect|charg|plug|evse|arrival|borne|lade")
_TO_KILO = {"": 1e-3, "k": 1.0, "m": 1e3}
_ACN_FIELDS = ("connectionTime", "disconnectTime", "kWhDelivered", "timezone", "stationID")
_MOST_KWH = 5_000
_LARGEST_CAR_KWH = 250
_FEWEST_ROWS_TO_JUDGE_DATES = 20


@dataclass(frozen=True, eq=False)
class Charges:
    """Charges that delivered energy, with NaN for what a log does not say."""

    start_s: Ints  # seconds since 1970 on the local wall clock
    energy_kwh: Floats
    stay_h: Floats
    soc_start: Floats
    soc_end: Floats
    battery_kwh: Floats
    max_kw: Floats
    plug: Ints  # the same number for the same plug, and -1 where none is named

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def day(self) -> Ints:
        return self.start_s // DAY_S

    @property
    def hour(self) -> Ints:
        return self.start_s % DAY_S // HOUR_S

    def select(self, rows: Bools | Ints) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@dataclass(frozen=True, eq=False)
class Log:
    """A charging log as it was understood."""

    charges: Charges
    rows: int
    columns: dict[str, str]  # the header that gave each value
    notes: tuple[str, ...]


def has_log_columns(names: list[str]) -> bool:
    return all(any(map(_ROLES[role].fullmatch, names)) for role in ("start", "energy"))


def speaks_of_charging(table: Table) -> bool:
    return any(map(_CHARGING_WORD.search, table.columns))


def looks_like_log(table: Table) -> bool:
    """Under headers in any language: times and an energy, at no steady step."""
    dated = _dated_columns(table)
    fewest_times = 1 if speaks_of_charging(table) else 2
    if len(dated) < fewest_times or len(table) < 3 or not any(map(_scale_to_kilo, table.columns)):
        return False
    cells = list(filter(looks_like_stamp, table.cells(dated[0])))
    try:
        start_s, _ = parse_stamps(cells, table.where, dated[0], table.source.day_first)
    except InputError:
        return False
    gaps_s = np.diff(np.unique(to_minutes(start_s)))
    return bool(np.unique(gaps_s, return_counts=True)[1].max(initial=0) < 0.5 * len(gaps_s))


def _dated_columns(table: Table) -> list[str]:
    firsts = zip(table.columns, table.first_row(), strict=False)
    return [name for name, cell in firsts if looks_like_stamp(cell)]


def read_log(source: LogSource) -> Log:
    """Read a charging log, leaving out the rows that delivered no energy."""
    notes: list[str] = []
    table = data_rows(_find(source), notes)
    columns = _name_columns(table, source.columns, notes)
    rows = len(table)
    energy_kwh = _read_energy(table, columns["energy"], source, notes)
    positive = energy_kwh > 0
    if not positive.any():
        raise InputError(f"{table.header_place}: no row has energy above 0")
    if not positive.all():
        notes.append(f"{rows - positive.sum():,} of {rows:,} rows have no energy and are left out.")
    huge = is_huge(energy_kwh)
    _note_rows(table, huge, "the energy is over 10 times the usual, and is kept", notes)
    table = table.part(positive.tolist())

    problems, extras = Problems(), {}
    with problems.collect():
        start_s, stay_h = _read_starts(table, columns, source, notes)
    for role in ("soc_start", "soc_end", "battery", "power"):
        with problems.collect():
            extras[role] = _read_extra(table, columns.get(role), role, notes)
    problems.raise_any()
    soc_start, soc_end = extras["soc_start"], extras["soc_end"]
    if (soc_start > 1).any() or (soc_end > 1).any():  # in percent
        soc_start, soc_end = soc_start / 100, soc_end / 100
    rest = extras["battery"], extras["power"], _read_plugs(table)
    charges = Charges(start_s, energy_kwh[positive], stay_h, soc_start, soc_end, *rest)
    headers = {role: table.header(name) for role, name in columns.items()}
    return Log(charges, rows, headers, tuple(f"{source.file.name}: {note}" for note in notes))


def is_huge(energy_kwh: Floats) -> Bools:
    return energy_kwh > max(_LARGEST_CAR_KWH, 10 * float(np.median(energy_kwh[energy_kwh > 0])))


def _note_rows(table: Table, odd: Bools, text: str, notes: list[str]) -> None:
    if odd.any():
        notes.append(f"{listing(map(table.line, np.flatnonzero(odd).tolist()), 5)}: {text}.")


def _find(source: LogSource) -> Table:
    chosen = {normalise(name) for name in source.columns.values()}

    def fit(names: list[str]) -> float:
        known = sum(any(map(pattern.fullmatch, names)) for pattern in _ROLES.values())
        found = known + len(chosen & set(names)) or any(map(_scale_to_kilo, names)) / 2
        return 1 + found if has_log_columns(names) else found / (found + 1)

    text = read_text(source) if is_text(source.file) else ""
    sheets = [_acn_sheet(text, source)] if re.match(r"\s*(?:\{|\[\s*\{)", text) else None
    if (table := find_table(source, fit, sheets)) is None:
        raise InputError(
            f"{source.file}: no row names a start and an energy; name the columns `start` and "
            "`energy_kwh`, or give their names in the `columns` option"
        )
    return table


def _acn_sheet(text: str, source: LogSource) -> Sheet:
    # The site's downloads can stop after the last session's comma.
    if '"_items"' in text and text.rstrip().endswith("},"):
        text = text.rstrip().removesuffix(",") + "]}"
    document = parse_json(text, source.file)
    items = document.get("_items") if isinstance(document, dict) else document
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{source.file}: _items: must be a list of sessions, as in ACN-Data")
    chosen = source.columns.values()
    present = {key: None for item in items for key in item}
    names = [k for k in present if k in (*_ACN_FIELDS, *chosen) or _role_of(normalise(k))]
    return sheet_of(f"{source.file}: session", names, [map(item.get, names) for item in items])


def _role_of(name: str) -> str | None:
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(name)), None)


def _name_columns(table: Table, chosen: Mapping[Any, str], notes: list[str]) -> dict[str, str]:
    """The column of each role. A start or an end may have its date in a column of its own."""
    if not len(table):
        raise InputError(f"{table.header_place}: there are no rows below the header")
    columns: dict[str, str] = {}
    for role, pattern in _ROLES.items():
        names = [] if role in chosen else list(filter(pattern.fullmatch, table.columns))
        if role in ("start", "end") and names:
            columns |= _time_roles(table, role, names)
        elif len(names) > 1 and role == "energy":
            raise InputError(
                f"{table.header_place}: {' and '.join(map(table.header, names))} could each be "
                "the energy; choose one as `energy` in the `columns` option"
            )
        elif names:
            columns[role] = names[0]
    columns |= chosen
    for role in ("start", "end"):
        if role not in columns and f"{role}_date" in columns:
            columns[role] = columns.pop(f"{role}_date")
    if not {"start", "energy"} <= set(columns) and looks_like_log(table):
        _guess_columns(table, columns, notes)
    if missing := [role for role in ("start", "energy") if role not in columns]:
        raise InputError(
            *(
                f"{table.header_place}: no column is recognised as the {role}; give its name as "
                f"`{role}` in the `columns` option"
                for role in missing
            )
        )
    return columns


def _guess_columns(table: Table, columns: dict[str, str], notes: list[str]) -> None:
    """Of just two times the earlier is the start, and the only column in Wh is the energy."""
    dated = _dated_columns(table)
    energies = [n for n in table.columns if _scale_to_kilo(n) and n not in columns.values()]
    guesses = {"energy": energies[0]} if len(energies) == 1 else {}
    if len(dated) == 1:
        guesses["start"] = dated[0]
    elif len(dated) == 2 and "start" not in columns:
        stamps = [table.cells(name)[0] for name in dated]
        first_s, second_s = parse_stamps(stamps, lambda _: table.where(0), "the time", True)[0]
        guesses["start"], guesses["end"] = dated if first_s <= second_s else dated[::-1]
    for role, name in guesses.items():
        if role not in columns:
            columns[role] = name
            notes.append(f"{table.header(name)} is taken for the {role} (option `columns`).")


def _time_roles(table: Table, role: str, names: list[str]) -> dict[str, str]:
    firsts = {name: next((c for c in table.cells(name) if c != ""), "") for name in names}
    dated = [name for name in names if looks_like_stamp(firsts[name])]
    clocks = [name for name in names if _is_time_of_day(firsts[name])]
    dates = dated or [name for name in names if name not in clocks]
    if not dates and role == "start":
        dates = [name for name in ("date", "datum", "day") if table.has(name)]
    if dates and clocks and only_dates(table.cells(dates[0])):
        return {f"{role}_date": dates[0], role: clocks[0]}
    if not dates and role == "end":
        return {}
    return {role: min(dates or names, key=lambda name: "utc" in name)}


def _is_time_of_day(cell: str | float) -> bool:
    return bool(re.match(r"\d\d?:\d\d|0[.,]\d+$", str(cell)))


def _scale_to_kilo(header: str, unit: str = "wh") -> float | None:
    match = re.search(rf"(?:^|_)([km]?){unit}(?:_|$)|([km]){unit}", normalise(header))
    return _TO_KILO[match[2] or match[1]] if match else None


def _read_energy(table: Table, column: str, source: LogSource, notes: list[str]) -> Floats:
    scale = _scale_to_kilo(source.energy_unit or table.header(column))
    if scale is None:
        raise InputError(
            f"{table.header_place}: {table.header(column)} names no unit; set the `energy_unit` "
            "option to 'kWh' or 'Wh'"
        )
    if _scale_to_kilo(table.header(column)) not in (None, scale):
        notes.append(
            f"{table.header(column)} is read as {source.energy_unit}, as `energy_unit` says."
        )
    return table.numbers(column, high=_MOST_KWH / scale, blank=math.nan, notes=notes) * scale


def _read_extra(table: Table, column: str | None, role: str, notes: list[str]) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    if role.startswith("soc"):
        return table.numbers(column, low=0, high=100, blank=math.nan, suffix="%", notes=notes)
    scale = _scale_to_kilo(table.header(column), "w" if role == "power" else "wh")
    values = table.numbers(column, blank=math.nan, notes=notes) * (scale or 1)
    return np.where(values > 0, values, np.nan)


def _read_plugs(table: Table) -> Ints:
    columns = [table.cells(name) for name in table.columns if _PLUG_COLUMN.fullmatch(name)]
    names = ["\n".join(str(cells[row]) for cells in columns).strip() for row in range(len(table))]
    numbers = {name: number for number, name in enumerate(dict.fromkeys(["", *names]), -1)}
    return np.array([numbers[name] for name in names], dtype=np.int64)


def _read_starts(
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
    _note_rows(table, stay_h < 0, "the end comes before the start, and is not used", notes)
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
