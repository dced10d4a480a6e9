"""The user's own table of stations. Unlike a publisher's, it is refused if a row is wrong."""

import math
import re

import numpy as np

from evsite.inputs.errors import InputError, Problems
from evsite.inputs.limits import MAX_PLUGS_PER_SITE
from evsite.inputs.readers.files.columns import COORDINATES, numbers
from evsite.inputs.readers.files.tables import Table, normalise, unread_columns
from evsite.inputs.readers.stations import cells
from evsite.inputs.readers.stations.listed import (
    MOST_PLUG_KW,
    Level,
    Outcome,
    Plugs,
    Station,
    StationList,
)
from evsite.inputs.readers.stations.options import Role

NAMES: dict[Role, str] = {
    "name": "name station station_name site site_name title address id station_id",
    "longitude": "longitude lon lng long longitude_deg",
    "latitude": "latitude lat latitude_deg",
    "x_km": "x_km",
    "y_km": "y_km",
    "bus": "bus",
    "plugs": "plugs ports points charge_points charging_points chargers evses number_of_plugs "
    "num_plugs n_plugs plug_count",
    "kw": "kw power_kw plug_kw kw_per_plug max_kw max_power_kw power",
    "connection_kw": "connection_kw total_kw station_kw",
    "connector": "connector connector_type connector_types plug_type current",
    "status": "status open",
    "access": "access public",
}
_YES, _NO = "|yes|true|1", "no|false|0"
_OPEN = rf"{_YES}|open|active|available|existing|operational|operating|in_(?:service|use|operation)"
_CLOSED = (
    rf"{_NO}|closed|planned|proposed|inactive|removed|decommissioned|under_construction"
    r"|(?:temporarily_)?(?:unavailable|closed)|out_of_(?:service|order)"
)
# By role: the words that keep a station, those that leave it out, and the usual two.
_WORDS: dict[Role, tuple[str, str, Outcome, str]] = {
    "status": (_OPEN, _CLOSED, Outcome.CLOSED, "open nor closed"),
    "access": (
        f"{_YES}|public",
        f"{_NO}|private|restricted|customers|residents|staff|fleet",
        Outcome.PRIVATE,
        "public nor private",
    ),
}


def roles_in(keys: set[str], named: dict[Role, str]) -> dict[Role, str]:
    """The column of each role that the header has."""
    found: dict[Role, str] = {}
    for role, usual in NAMES.items():
        names = [normalise(named[role])] if role in named else usual.split()
        if there := [name for name in names if name.replace("_", "") in keys]:
            found[role] = there[0]
    return found


def has_points(roles: dict[Role, str]) -> bool:
    return roles.keys() >= {"longitude", "latitude"} or roles.keys() >= {"x_km", "y_km"}


def read_plain(table: Table, named: dict[Role, str]) -> StationList:
    columns = roles_in({name.replace("_", "") for name in table.columns}, named)
    for header in named.values():
        table.cells(header)  # or says that there is none
    if not (has_points(columns) or "bus" in columns):
        raise InputError(
            f"{table.header_place}: needs `longitude` and `latitude`, or `x_km` and `y_km`, or "
            "`bus`; give other names in the `columns` option"
        )
    problems, geographic = Problems(), columns.keys() >= {"longitude", "latitude"}

    def figures(role: Role, low: float, high: float) -> list[float]:
        if role not in columns:
            return [math.nan] * len(table)
        return list(numbers(table, columns[role], problems, low, high, math.nan).tolist())

    def words(role: Role) -> list[str]:
        return cells.texts(table, *[columns[role]] if role in columns else [])

    axes: tuple[Role, Role] = ("longitude", "latitude") if geographic else ("x_km", "y_km")
    xs, ys = (figures(axis, -COORDINATES[axis], COORDINATES[axis]) for axis in axes)
    counts, kw = figures("plugs", 0, MAX_PLUGS_PER_SITE), figures("kw", 1, MOST_PLUG_KW)
    connection_kw = figures("connection_kw", 1, 10 * MOST_PLUG_KW)
    names, buses, connectors = words("name"), words("bus"), words("connector")
    said, stations = {role: words(role) for role in _WORDS}, []
    for row in range(len(table)):
        if math.isnan(xs[row] + ys[row]) and not buses[row]:
            problems.add(f"{table.where(row)}: needs both {' and '.join(axes)}, or a bus")
        if counts[row] % 1 > 0:
            problems.add(f"{table.where(row)}: plugs is {counts[row]:g}; it must be a whole number")
        number = 1 if math.isnan(counts[row]) else int(counts[row])
        stated_kw = None if math.isnan(kw[row]) else kw[row]
        plugs = Plugs(number, _level(connectors[row]), stated_kw, cells.is_common(connectors[row]))
        stations.append(
            Station(
                table.line(row),
                names[row],
                (xs[row], ys[row]),
                (plugs,) if number else (),
                *_standing({role: said[role][row] for role in said}, table.where(row), problems),
                math.inf if math.isnan(connection_kw[row]) else connection_kw[row],
                buses[row],
            )
        )
    problems.raise_any()
    notes = unread_columns(table, list(columns.values()))
    if uncounted := int(np.isnan(counts).sum()):
        notes.append(f"Stations with no `plugs` are taken to have one: {uncounted:,}.")
    return StationList("table", stations, geographic, tuple(notes))


def _level(connector: str) -> Level:
    if cells.is_dc(connector):
        return "DC"
    is_ac = re.search(r"(?i)\bac\b|j1772|type? ?[12]|level ?[12]|schuko", connector)
    return "AC" if is_ac else "unknown"


def _standing(said: dict[Role, str], place: str, problems: Problems) -> tuple[Outcome | None, str]:
    for role, (keeps, drops, outcome, usual) in _WORDS.items():
        if re.fullmatch(drops, word := normalise(said[role])):
            return outcome, said[role] * (word != outcome)
        if not re.fullmatch(keeps, word):
            problems.add(f"{place}: {role}: '{said[role]:.40}' is neither {usual}")
    return None, ""
