"""Which column of a log holds what, and whether a table is a log at all."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.tables import Table, normalise
from evsite.inputs.readers.series.clock.stamps import (
    looks_like_stamp,
    only_dates,
    parse_stamps,
)
from evsite.inputs.readers.series.clock.times import to_minutes
from evsite.inputs.readers.series.clock.zone_names import ZONE_IN_NAME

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


ROLES = {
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
_CHARGING_WORD = re.compile(r"session|soc|connect|charg|plug|evse|arrival|borne|lade")
_TO_KILO = {"": 1e-3, "k": 1.0, "m": 1e3}


def has_log_columns(names: list[str]) -> bool:
    return all(any(map(ROLES[role].fullmatch, names)) for role in ("start", "energy"))


def speaks_of_charging(table: Table) -> bool:
    return any(map(_CHARGING_WORD.search, table.columns))


def looks_like_log(table: Table) -> bool:
    """Under headers in any language: times and an energy, at no steady step."""
    dated = _dated_columns(table)
    fewest_times = 1 if speaks_of_charging(table) else 2
    if len(dated) < fewest_times or len(table) < 3 or not any(map(scale_to_kilo, table.columns)):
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


def role_of(name: str) -> str | None:
    return next((role for role, pattern in ROLES.items() if pattern.fullmatch(name)), None)


def name_columns(table: Table, chosen: Mapping[Any, str], notes: list[str]) -> dict[str, str]:
    """The column of each role. A start or an end may have its date in a column of its own."""
    if not len(table):
        raise InputError(f"{table.header_place}: there are no rows below the header")
    columns: dict[str, str] = {}
    for role, pattern in ROLES.items():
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
    energies = [n for n in table.columns if scale_to_kilo(n) and n not in columns.values()]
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


def scale_to_kilo(header: str, unit: str = "wh") -> float | None:
    match = re.search(rf"(?:^|_)([km]?){unit}(?:_|$)|([km]){unit}", normalise(header))
    return _TO_KILO[match[2] or match[1]] if match else None
