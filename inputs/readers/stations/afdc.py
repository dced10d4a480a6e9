"""The list of the US Alternative Fuels Data Center: its download, and its API's CSV or JSON."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_PLUGS_PER_SITE
from evsite.inputs.readers.files.sheets import Sheet, sheet_of
from evsite.inputs.readers.files.tables import Table, normalise
from evsite.inputs.readers.files.text import parse_json
from evsite.inputs.readers.stations import cells
from evsite.inputs.readers.stations.listed import (
    MOST_PLUG_KW,
    Outcome,
    Plugs,
    Station,
    StationList,
)

COLUMNS = {
    "level 1": ("ev_level1_evse_num", "ev_level1_evse_ports"),
    "level 2": ("ev_level2_evse_num", "ev_level2_evse_ports"),
    "DC fast": ("ev_dc_fast_count", "ev_dc_fast_num", "ev_dc_fast_ports"),
    "id": ("id",),
    "fuel": ("fuel_type_code",),
    "name": ("station_name",),
    "address": ("street_address",),
    "longitude": ("longitude",),
    "latitude": ("latitude",),
    "status": ("status_code",),
    "access": ("access_code",),
    "groups": ("groups_with_access_code",),
    "restricted": ("restricted_access",),
    "hours": ("access_days_time",),
    "network": ("ev_network",),
    "connectors": ("ev_connector_types",),
    # In the download that has a row for each charging unit.
    "CCS connectors": ("ev_ccs_connector_count",),
    "CCS kW": ("ev_ccs_power_output_kw",),
    "J1772 kW": ("ev_j1772_power_output_kw",),
}
LEVELS = ("level 1", "level 2", "DC fast")
_MARKS = {name.replace("_", "") for role in (*LEVELS, "fuel") for name in COLUMNS[role]}
_OTHER_FUELS = ("bd", "cng", "e85", "hy", "lng", "lpg", "rd")
_CLOSED = {"P": "planned", "T": "temporarily unavailable"}
_MIXED = "the list does not say how many of the fast plugs have CCS"

Record = dict[str, str]


def is_header(keys: set[str]) -> bool:
    return bool(keys & _MARKS)


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*\{", text)) and '"fuel_stations"' in text


def sheet_of_json(path: Path, text: str) -> Sheet:
    records = parse_json(text, path).get("fuel_stations")
    if not (isinstance(records, list) and all(isinstance(one, dict) for one in records)):
        raise InputError(f"{path}: fuel_stations: is not a list of stations")
    names = [name for names in COLUMNS.values() for name in names]
    names = [name for name in names if not records or any(name in one for one in records)]
    return sheet_of(f"{path}: station", names, (map(one.get, names) for one in records))


def read_afdc(table: Table) -> StationList:
    for role in ("longitude", "latitude", "DC fast"):
        if not cells.first_of(table, *COLUMNS[role]):
            raise InputError(f"{table.header_place}: there is no column '{COLUMNS[role][0]}'")
    columns = [cells.texts(table, *names) for names in COLUMNS.values()]
    records = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
    rows_of: dict[object, list[int]] = defaultdict(list)
    keys = [record["id"] or row for row, record in enumerate(records)]
    for row, key in enumerate(keys):
        rows_of[key].append(row)
    stations = []
    for row, record in enumerate(records):
        line, same = table.line(row), rows_of[keys[row]]
        name = ", ".join(filter(None, (record["name"], record["address"])))
        if (fuel := normalise(record["fuel"])) in _OTHER_FUELS:
            left_out, reason = Outcome.OTHER_FUEL, record["fuel"]
        elif fuel not in ("", "elec", "electric"):
            left_out, reason = Outcome.UNREADABLE, f"'{record['fuel']:.30}' is no fuel's code"
        elif row != same[0]:
            left_out, reason = Outcome.REPEATED, f"the station of {table.line(same[0])}"
        else:
            try:
                stations.append(_station(line, name, [records[at] for at in same]))
                continue
            except cells.Unreadable as error:
                left_out, reason = Outcome.UNREADABLE, str(error)
        stations.append(Station(line, name, cells.nowhere(), (), left_out, reason))
    return StationList("AFDC", stations)


def _station(line: str, name: str, units: list[Record]) -> Station:
    """Each unit's row repeats the counts of its whole station."""
    record = units[0]
    connectors = " ".join(unit["connectors"] for unit in units).strip()
    connectors = connectors or "TESLA" * record["network"].lower().startswith("tesla")
    plugs = tuple(some for some in _plugs(units, connectors) if some.number)
    doubts = [cells.SHORT_HOURS] * bool(
        record["hours"] and "24 hours" not in record["hours"].lower()
    )
    is_mixed = re.search("(?i)chademo|tesla", connectors) and not record["CCS connectors"]
    doubts += [_MIXED] * bool(is_mixed and any(p.level == "DC" and p.number > 1 for p in plugs))
    xy = cells.point(record["longitude"], record["latitude"])
    return Station(line, name, xy, plugs, *_standing(record), doubts=tuple(doubts))


def _plugs(units: list[Record], connectors: str) -> Iterator[Plugs]:
    def lowest_kw(role: str) -> float | None:
        stated = (cells.number(unit[role], role, MOST_PLUG_KW) for unit in units)
        return min(filter(None, stated), default=None)

    slowest, slow, fast = (cells.count(units[0][at], at, MAX_PLUGS_PER_SITE) for at in LEVELS)
    has_j1772 = not connectors or bool(re.search(r"(?i)j1772(?!\s?combo)", connectors))
    yield Plugs(slowest, "level 1")
    yield Plugs(slow, "AC", lowest_kw("J1772 kW"), has_j1772)
    with_ccs = fast if not connectors or cells.has_ccs(connectors) else 0
    if any(counts := [unit["CCS connectors"] for unit in units]):
        with_ccs = min(fast, sum(cells.count(n, "CCS", MAX_PLUGS_PER_SITE) for n in counts))
    yield Plugs(with_ccs, "DC", lowest_kw("CCS kW"))
    yield Plugs(fast - with_ccs, "DC", None, False)


def _standing(record: Record) -> tuple[Outcome | None, str]:
    """Older lists have no access code, and say both in the groups' text."""
    status, groups = normalise(record["status"]).upper(), record["groups"].lower()
    if status not in ("", "E"):
        return Outcome.CLOSED, _CLOSED.get(status, f"status {status}")
    if closed := next((words for words in _CLOSED.values() if groups.startswith(words)), None):
        return Outcome.CLOSED, closed
    if "private" in (record["access"].lower() or groups):
        return Outcome.PRIVATE, ""
    if record["restricted"].lower() in ("true", "1", "yes"):
        return Outcome.PRIVATE, "restricted access"
    return None, ""
