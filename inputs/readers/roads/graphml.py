"""GraphML as OSMnx saves it: lengths in metres, and every value as text."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.roads import network, projections
from evsite.inputs.readers.roads.tntp import KM_PER

Values = dict[str, str]

SPEED_LIMIT = re.compile(r"\s*([0-9]{1,3}(?:\.[0-9]+)?)\s*(mph|km/h|kmh|kph)?\s*")


def is_graphml(text: str) -> bool:
    head = text[:20_000].lstrip()
    return head.startswith("<") and bool(re.search(r"<(\w+:)?graphml\b", head))


def read_graphml(file: Path, text: str) -> network.Network:
    root = _parse(file, text)
    graph = root.find("{*}graph")
    if graph is None:
        raise InputError(f"{file}: has no <graph>")
    problems = Problems()
    nodes: dict[str, Values] = {}
    for node, values in _with_values(root, graph, "node"):
        if (name := node.get("id", "")) in nodes:
            problems.add(f"{file}: node '{name}' is given twice")
        nodes[name] = values
    index = {name: position for position, name in enumerate(nodes)}

    links = []
    for edge, values in _with_values(root, graph, "edge"):
        ends = [edge.get("source", ""), edge.get("target", "")]
        place = f"{file}: edge from '{ends[0]}' to '{ends[1]}'"
        default = "false" if graph.get("edgedefault") == "undirected" else "true"
        one_way = edge.get("directed", default) in ("true", "1")
        # An undirected graph from OSMnx keeps a one-way street's direction as `from` and `to`.
        marked = [values.get("from", ""), values.get("to", "")]
        if not one_way and values.get("oneway", "").lower() == "true" and {*marked} == {*ends}:
            ends, one_way = marked, True
        with problems.collect():
            if unknown := [end for end in ends if end not in index]:
                raise InputError(f"{place}: there is no node '{unknown[0]}'")
            km = _number(place, values, "length", 0, network.LONGEST_LINK_KM * 1000) / 1000
            links.append((index[ends[0]], index[ends[1]], one_way, km, _minutes(place, values, km)))

    crs = next(_with_values(root, root, "graph"))[1].get("crs", "epsg:4326")
    xy, geographic = _points(file, nodes, crs, problems)
    problems.raise_any()
    table = np.array(links, dtype=float).reshape(-1, 5)
    return network.Network(
        file=file,
        format="GraphML",
        nodes=tuple(nodes),
        ends=table[:, :2].astype(np.int64),
        one_way=table[:, 2] > 0,
        length_km=table[:, 3],
        time_min=table[:, 4],
        xy=xy,
        geographic=geographic,
        crs="" if geographic else crs,
        renumbered=any("osmid_original" in values for values in nodes.values()),
    )


def _parse(file: Path, text: str) -> Element:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{file}: declares XML entities, which GraphML has no use for") from None
    except ParseError as error:
        raise InputError(f"{file}: line {error.position[0]}: not valid XML: {error}") from None
    return root


def _with_values(root: Element, parent: Element, tag: str) -> Iterator[tuple[Element, Values]]:
    """Each child of one kind, with its data by attribute name."""
    keys = [key for key in root.findall("{*}key") if key.get("for", "all") in (tag, "all")]
    names = {key.get("id"): key.get("attr.name", "") for key in keys}
    defaults = {names[key.get("id")]: key.findtext("{*}default", "") for key in keys}
    for element in parent.iterfind(f"{{*}}{tag}"):
        given = {names.get(d.get("key"), ""): d.text or "" for d in element.iterfind("{*}data")}
        values = {name: value.strip() for name, value in (defaults | given).items()}
        yield element, {name: value for name, value in values.items() if value not in ("", "nan")}


def _minutes(place: str, values: Values, km: float) -> float:
    """From the first that the edge has of `travel_time`, `speed_kph` and `maxspeed`."""
    # Merged streets list each value once, however often it came, so a list of times is no sum.
    is_listed = values.get("travel_time", "").startswith("[")
    if "travel_time" in values and not (is_listed and "speed_kph" in values):
        return sum(_numbers(place, values, "travel_time", 0, network.LONGEST_LINK_MIN * 60)) / 60
    if "speed_kph" in values:
        return 60 * km / fmean(_numbers(place, values, "speed_kph", 0.1, 1000))
    # A merged street lists several limits. Words such as "signals" or "DE:urban" give none.
    parts = re.split(r"[\[\]',;|]", values.get("maxspeed", "").lower())
    limits = filter(None, map(SPEED_LIMIT.fullmatch, parts))
    speeds_kmh = [float(limit[1]) * (KM_PER["mi"] if limit[2] == "mph" else 1) for limit in limits]
    speeds_kmh = [speed for speed in speeds_kmh if speed >= 1]
    return 60 * km * len(speeds_kmh) / sum(speeds_kmh) if speeds_kmh else math.nan


def _points(
    file: Path, nodes: dict[str, Values], crs: str, problems: Problems
) -> tuple[Floats | None, bool]:
    """Degrees where the file has them, or else its projected metres as km."""
    # Nodes that OSMnx merged have no degrees of their own, or a list of them.
    in_degrees = [values.get("lon", "[")[0] != "[" for values in nodes.values()]
    has_degrees = all(in_degrees) if projections.is_known(crs) else any(in_degrees)
    geographic = has_degrees or bool(re.search(r"epsg:(4326|4269|4258)\b|longlat", crs, re.I))
    names = ("lon", "lat") if has_degrees else ("x", "y")
    limits = (180, 90) if geographic else (1e9, 1e9)
    xy = np.full((len(nodes), 2), np.nan)
    for row, (node, values) in enumerate(nodes.items()):
        if any(name in values for name in names):
            with problems.collect():
                xy[row] = [
                    _number(f"{file}: node '{node}'", values, name, -limit, limit)
                    for name, limit in zip(names, limits, strict=True)
                ]
    if np.isnan(xy).all():
        return None, False
    return (xy, True) if geographic else (xy / 1000, False)


def _numbers(place: str, values: Values, name: str, low: float, high: float) -> list[float]:
    """One figure, or a list of them as Python prints it."""
    text = re.sub(r"np\.\w+|[()'\"]", "", values[name])
    cells = text[1:-1].split(",") if text[:1] + text[-1:] == "[]" else [values[name]]
    known = [cell for cell in cells if cell.strip() != "nan"] or cells
    return [network.parse_figure(place, name, cell, low, high) for cell in known]


def _number(place: str, values: Values, name: str, low: float, high: float) -> float:
    if name not in values:
        raise InputError(f"{place}: has no {name}")
    return network.parse_figure(place, name, values[name], low, high)
