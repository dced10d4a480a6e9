"""The Bundesnetzagentur's register, in its layouts since 2018. A row is one charging post."""

import math
import re

from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_PLUGS_PER_SITE
from evsite.inputs.readers.files.numerals import reads_both_ways
from evsite.inputs.readers.files.tables import Table, normalise
from evsite.inputs.readers.stations import cells
from evsite.inputs.readers.stations.listed import (
    MOST_PLUG_KW,
    Level,
    Outcome,
    Plugs,
    Station,
    StationList,
)

POINTS = range(1, 7)
COLUMNS = {
    "longitude": ("Längengrad", "Längengrad [DG]", "Laengengrad"),
    "latitude": ("Breitengrad", "Breitengrad [DG]"),
    "points": ("Anzahl Ladepunkte",),
    "operator": ("Betreiber",),
    "street": ("Straße", "Adresse"),
    "house": ("Hausnummer",),
    "status": ("Status",),
    "kind": ("Art der Ladeeinrichtung", "Art der Ladeeinrichung"),
    "connection": (
        "Nennleistung Ladeeinrichtung [kW]",
        "Anschlussleistung [kW]",
        "Anschlussleistung",
    ),
    "parking": ("Informationen zum Parkraum",),
    "hours": ("Öffnungszeiten",),
    **{f"types {n}": (f"Steckertypen{n}",) for n in POINTS},
    **{f"kW {n}": (f"Nennleistung Stecker{n}", f"P{n} [kW]", f"P{n}") for n in POINTS},
}
_FOR_CUSTOMERS = "the parking is for customers"

Record = dict[str, str]


def is_header(keys: set[str]) -> bool:
    # The row above the header says "1. Ladepunkt" and no more.
    return bool(keys & {"anzahlladepunkte", "steckertypen1"})


def read_register(table: Table) -> StationList:
    for role in ("longitude", "latitude", "points"):
        if not cells.first_of(table, *COLUMNS[role]):
            raise InputError(f"{table.header_place}: there is no column '{COLUMNS[role][0]}'")
    columns = [cells.texts(table, *names) for names in COLUMNS.values()]
    stations = []
    for row, values in enumerate(zip(*columns, strict=True)):
        record, line = dict(zip(COLUMNS, values, strict=True)), table.line(row)
        address = f"{record['street']} {record['house']}".strip()
        name = ", ".join(filter(None, (record["operator"], address)))
        try:
            stations.append(_station(line, name, record))
        except cells.Unreadable as error:
            stations.append(
                Station(line, name, cells.nowhere(), (), Outcome.UNREADABLE, str(error))
            )
    return StationList("Bundesnetzagentur", stations)


def _station(line: str, name: str, record: Record) -> Station:
    connection = record["connection"]
    if reads_both_ways(connection):  # a post may have 1.800 kW, and the coordinates show the mark
        connection = connection.replace("." if "," in record["latitude"] else ",", "")
    connection_kw = cells.number(connection, "the post's power", 10 * MOST_PLUG_KW)
    described = [(record[f"types {n}"], record[f"kW {n}"]) for n in POINTS]
    plugs = [_point(types, powers) for types, powers in described if types or powers]
    points = cells.count(record["points"], "Anzahl Ladepunkte", MAX_PLUGS_PER_SITE) or len(plugs)
    # Where more are described than there are, some are connectors of one point.
    plugs = sorted(plugs, key=lambda one: (one.kw or 0, not one.is_common))[:points]
    if undescribed := points - len(plugs):
        level: Level = "DC" if not plugs and "schnell" in record["kind"].lower() else "AC"
        plugs.append(Plugs(undescribed, level, connection_kw and connection_kw / points))
    is_open = normalise(record["status"]) in ("", "in_betrieb")
    doubts = [cells.SHORT_HOURS] * record["hours"].lower().startswith("eingeschr")
    doubts += [_FOR_CUSTOMERS] * ("kunden" in record["parking"].lower())
    return Station(
        line,
        name,
        cells.point(record["longitude"], record["latitude"]),
        tuple(plugs),
        None if is_open else Outcome.CLOSED,
        "" if is_open else record["status"],
        connection_kw or math.inf,
        doubts=tuple(doubts),
    )


def _point(types: str, powers: str) -> Plugs:
    """One car at a time, at the best of its connectors that most cars take."""
    names = re.split(r"\s*[;,]\s*", types.strip(";, "))
    stated = [cells.number(kw, "power", MOST_PLUG_KW) for kw in re.split(r"\s*;\s*|,\s+", powers)]
    known = list(filter(None, stated))
    if len(stated) != len(names):
        stated = [min(known, default=None)] * len(names)
    connectors = [
        Plugs(1, "DC" if cells.is_dc(name) else "AC", kw or None, cells.is_common(name))
        for name, kw in zip(names, stated, strict=True)
    ]
    return max(connectors, key=lambda one: (one.is_common, one.level == "DC", one.kw or 0))
