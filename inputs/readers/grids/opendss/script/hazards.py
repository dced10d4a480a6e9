"""What would crash or hang the engine, and the process with it. It checks little for itself."""

import re
from collections.abc import Mapping
from itertools import takewhile

from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.opendss.words import Word, items_in, number_in

MOST_CONDUCTORS, MOST_WINDINGS, MOST_NAME_CHARACTERS = 40, 10, 250
# The engine takes room by these, or uses them as positions.
COUNTS = {
    **dict.fromkeys(("phases", "nphases", "nconds"), (1, MOST_CONDUCTORS)),
    **dict.fromkeys(("terminal", "monitoredterm", "switchedterm"), (1, MOST_WINDINGS)),
    **dict.fromkeys(("winding", "tapwinding"), (1, MOST_WINDINGS)),
    **dict.fromkeys(("numallociterations", "miniterations"), (0, 100)),
    "windings": (2, MOST_WINDINGS),
    "numsteps": (1, 100),
    "numtaps": (0, 1_000),
    "seasons": (0, 100),
    "npts": (1, 1_000_000),
}
WITH_ANY_PHASES = ("line", "reactor", "capacitor")
BUS_PROPERTIES = ("bus", "bus1", "bus2", "buses", "vbus", "monbus")
# What an object must have before the circuit is solved. The key is its class, and a property that
# calls for these, or "" for any. Of names with "or" between them, one is enough.
NEEDS = {
    ("energymeter", ""): ("element",),
    ("sensor", ""): ("element",),
    ("recloser", ""): ("monitoredobj",),
    ("tcc_curve", ""): ("npts", "c_array", "t_array"),
    ("line", "spacing"): ("wires or cncables or tscables",),
    ("reactor", "rmatrix"): ("xmatrix",),
    ("reactor", "xmatrix"): ("rmatrix",),
    ("invcontrol", "monbus"): ("monbusesvbase",),
    ("sensor", "kws"): ("kvars",),
}
# By class: the property that makes room, and those that cannot come before it.
ROOM = {
    "linegeometry": ("nconds", {"cond", "x", "h", "wire", "cncable", "tscable"}),
    "xycurve": ("npts", {"xarray", "yarray"}),
}
CLASSES_WITH_NEEDS = frozenset({"capacitor", *ROOM, *(kind for kind, _ in NEEDS)})
DELTA = ("d", "ll")
MOST_REPEATS_IN_PATTERN = 3


def check_value(word: Word, target: str, place: str) -> None:
    """`target` is an object, such as "line.a", or the command `set`."""
    kind, _, name = target.partition(".")
    if word.name in COUNTS:
        low, high = COUNTS[word.name]
        if word.name == "phases" and kind not in WITH_ANY_PHASES:
            high = 3
        if (count := number_in(word.value)) is None or not low <= count <= high:
            raise InputError(
                f"{place}: {target}: {word.name} must be a number from {low} to {high:,}"
            )
    elif word.name in BUS_PROPERTIES:
        for bus in items_in(word.value):
            if bus.count(".") > MOST_CONDUCTORS or len(bus) > MOST_NAME_CHARACTERS:
                raise InputError(f"{place}: {target}: a bus has too many nodes, or too long a name")
    elif word.name == "like" and word.value.lower() == name:
        raise InputError(f"{place}: {target}: cannot be like itself")
    elif word.name == "points" and ((size := len(items_in(word.value))) % 2 or not size):
        raise InputError(f"{place}: {target}: points must be pairs of x and y")


def as_arrays(points: Word) -> list[Word]:
    """The engine can write a curve's `points` past the room that it has for them."""
    values = items_in(points.value)
    return [
        Word("npts", str(len(values) // 2)),
        Word("xarray", " ".join(values[::2]), "["),
        Word("yarray", " ".join(values[1::2]), "["),
    ]


def check_pattern(pattern: str, place: str) -> None:
    """Repeats within repeats, or many in a row, can take years to match."""
    repeats = len(re.findall(r"[*+{]", pattern))
    is_nested = re.search(r"\)[*+{]", pattern) is not None
    if is_nested or repeats > MOST_REPEATS_IN_PATTERN or pattern.count("?") > 10:
        raise InputError(
            f"{place}: batchedit: a pattern may have {MOST_REPEATS_IN_PATTERN} repeats at most, "
            "and none of a group"
        )


def check_whole(target: str, stated: Mapping[str, Mapping[str, str]], place: str) -> None:
    """Once an object of the `CLASSES_WITH_NEEDS` has all its properties."""
    kind, own = target.partition(".")[0], stated[target]
    if "like" in own:
        return
    needs = (need for key in ("", *own) for need in NEEDS.get((kind, key), ()))
    if missing := [need for need in needs if own.keys().isdisjoint(need.split(" or "))]:
        raise InputError(f"{place}: {target}: needs {' and '.join(missing)}")
    if kind in ROOM:
        size, later = ROOM[kind]
        if early := later.intersection(takewhile(lambda name: name != size, own)):
            raise InputError(f"{place}: {target}: needs {size} before {min(early)}")
    if kind == "capacitor" and "cmatrix" in own and own.get("conn", "").lower().startswith(DELTA):
        raise InputError(f"{place}: {target}: cannot have a cmatrix in delta; give its kvar")
    controlled = items_in(own.get("derlist", "").lower())
    controlled += [f"pvsystem.{name}" for name in items_in(own.get("pvsystemlist", "").lower())]
    if unknown := [name for name in controlled if name not in stated]:
        raise InputError(f"{place}: {target}: there is no {unknown[0][:60]} for it to control")
