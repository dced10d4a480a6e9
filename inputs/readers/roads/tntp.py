"""TNTP networks, nodes and trips, as github.com/bstabler/TransportationNetworks defines them."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.roads import network

KM_PER = {"km": 1.0, "mi": 1.609344, "m": 1e-3, "ft": 0.3048e-3}
MIN_PER = {"min": 1.0, "h": 60.0, "s": 1 / 60}
UNIT_WORDS = {
    "km": r"km|kilomet\w+",
    "mi": "mi|miles?",
    "m": "m|meters?|metres?",
    "ft": "ft|feet",
    "min": r"min\w*",
    "h": "h|hrs?|hours?",
    "s": r"s|sec\w*",
}
METADATA = re.compile(r"\s*<([^<>]*)>(.*)")


def kind_of(text: str) -> str | None:
    """`network`, `trips` or `nodes`, if the text is a TNTP file."""
    head = text[:20_000]
    if re.search(r"^[ \t]*<(NUMBER OF \w+|END OF METADATA|TOTAL OD FLOW)>", head, re.I | re.M):
        is_trips = re.search(r"^[ \t]*(<TOTAL OD FLOW>|origin\s*\d)", head, re.I | re.M)
        return "trips" if is_trips else "network"
    if re.search(r"\A[\s~]*node\w*[ \t]+x(_?coord)?[ \t]+y(_?coord)?\b", head, re.I):
        return "nodes"
    return None


def read_network(
    file: Path, text: str, length_unit: str | None, time_unit: str | None
) -> network.Network:
    """Each row is a one-way link: from, to, capacity, length, free-flow time, and more."""
    stated, problems = _metadata(text), Problems()
    count = _stated_count(file, stated, "NUMBER OF NODES")
    header = " ".join(re.findall("~.*", text[:20_000]))
    length_unit = length_unit or _unit_in(header, "length", KM_PER)
    time_unit = time_unit or _unit_in(header, "time", MIN_PER)
    km, minutes = KM_PER[length_unit or "km"], MIN_PER[time_unit or "min"]

    links = []
    for place, row in _rows(file, text):
        with problems.collect():
            cells = row.replace(";", " ").split()
            if len(cells) < 5:
                raise InputError(f"{place}: a link needs two nodes, a capacity, length and time")
            links.append(
                (
                    _node(place, cells[0]),
                    _node(place, cells[1]),
                    km
                    * network.parse_figure(
                        place, "length", cells[3], 0, network.LONGEST_LINK_KM / km
                    ),
                    minutes
                    * network.parse_figure(
                        place, "time", cells[4], 0, network.LONGEST_LINK_MIN / minutes
                    ),
                )
            )
    problems.raise_any()
    if (expected := _stated_count(file, stated, "NUMBER OF LINKS")) not in (None, len(links)):
        raise InputError(f"{file}: <NUMBER OF LINKS>: says {expected}, but there are {len(links)}")

    table = np.array(links, dtype=float).reshape(-1, 4)
    ends = table[:, :2].astype(np.int64)
    numbers = np.unique(ends)
    if count is not None:
        network.refuse_too_many(file, count)
        if len(numbers) > count:
            raise InputError(
                f"{file}: <NUMBER OF NODES>: says {count}, but links join {len(numbers)}"
            )
        if len(numbers) and numbers[0] >= 1 and numbers[-1] <= count:
            numbers = np.arange(1, count + 1)  # some may have no link
    notes = []
    if not length_unit:
        notes.append("TNTP states no unit of length; km is assumed. Set roads.length_unit.")
    if not time_unit:
        notes.append("TNTP states no unit of time; minutes are assumed. Set roads.time_unit.")
    first_through = _stated_count(file, stated, "FIRST THRU NODE") or 1
    return network.Network(
        file=file,
        format="TNTP network",
        nodes=tuple(map(str, numbers.tolist())),
        ends=np.searchsorted(numbers, ends).astype(np.int64),
        one_way=np.ones(len(links), dtype=bool),
        length_km=table[:, 2],
        time_min=table[:, 3],
        closed_nodes=int((numbers < first_through).sum()) if first_through > 1 else 0,
        notes=tuple(notes),
    )


def read_trips(file: Path, text: str) -> tuple[dict[str, float], int]:
    """The trips that start in each zone, and the number of zones."""
    stated, problems = _metadata(text), Problems()
    starting: dict[str, float] = {}
    zones: set[int] = set()
    origin = None
    for place, row in _rows(file, text):
        with problems.collect():
            if heading := re.match(r"origin\s*(\S*)(.*)", row, re.I):
                origin, row = _node(place, heading[1]), heading[2]
                starting.setdefault(str(origin), 0.0)
                zones.add(origin)
            for pair in filter(str.strip, row.split(";")):
                cells = re.split("[:,]", pair)
                if origin is None or len(cells) != 2:
                    raise InputError(f"{place}: expected 'Origin N', then 'destination : trips;'")
                zones.add(_node(place, cells[0]))
                starting[str(origin)] += network.parse_figure(place, "trips", cells[1], 0, 1e12)
    problems.raise_any()
    if "TOTAL OD FLOW" in stated:
        place, total = f"{file}: <TOTAL OD FLOW>", sum(starting.values())
        expected = network.parse_figure(place, "total", stated["TOTAL OD FLOW"], 0, 1e15)
        if not math.isclose(total, expected, rel_tol=0.01, abs_tol=0.5):
            raise InputError(f"{place}: says {expected:g}, but the trips sum to {total:g}")
    return starting, _stated_count(file, stated, "NUMBER OF ZONES") or len(zones)


def read_nodes(file: Path, text: str) -> dict[str, tuple[float, float]]:
    """Each node's X and Y, in whatever unit the file has."""
    problems = Problems()
    points: dict[str, tuple[float, float]] = {}
    for place, row in _rows(file, text):
        if not points and row.lower().startswith("node"):
            continue
        with problems.collect():
            cells = row.replace(";", " ").split()
            if len(cells) < 3:
                raise InputError(f"{place}: expected a node, its X and its Y")
            if (node := str(_node(place, cells[0]))) in points:
                raise InputError(f"{place}: node {node} is given twice")
            x, y = (
                network.parse_figure(place, "coordinate", cell, -1e10, 1e10) for cell in cells[1:3]
            )
            points[node] = (x, y)
    problems.raise_any()
    return points


def _metadata(text: str) -> dict[str, str]:
    tags = filter(None, map(METADATA.match, text[:20_000].splitlines()))
    return {
        " ".join(tag[1].upper().split()): tag[2].partition("~")[0].replace(";", "").strip()
        for tag in tags
    }


def _rows(file: Path, text: str) -> Iterator[tuple[str, str]]:
    for number, line in enumerate(text.splitlines(), 1):
        row = line.partition("~")[0].strip()
        if row.strip("; \t") and not METADATA.match(row):
            yield f"{file}: line {number}", row


def _unit_in(header: str, quantity: str, units: dict[str, float]) -> str | None:
    for unit in units:
        if re.search(rf"{quantity}[\s_]*[(\[]\s*({UNIT_WORDS[unit]})\s*[)\]]", header, re.I):
            return unit
    return None


def _stated_count(file: Path, stated: dict[str, str], tag: str) -> int | None:
    return _node(f"{file}: <{tag}>", stated[tag]) if tag in stated else None


def _node(place: str, cell: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}(\.0*)?", cell.strip()):
        raise InputError(f"{place}: '{cell.strip()[:40]}' is not a whole number")
    return int(float(cell))
