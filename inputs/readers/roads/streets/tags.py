"""What OpenStreetMap's tags say of a way: whether cars may use it, which way, and how fast."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from evsite.inputs.errors import listing
from evsite.inputs.readers.roads.tntp import KM_PER

Tags = Mapping[str, str]

BOTH, FORWARD, BACKWARD = 0, 1, -1
_RANKS = ("motorway", "trunk", "primary", "secondary", "tertiary")
ROADS = {*_RANKS, *(f"{rank}_link" for rank in _RANKS)}
ROADS |= {"unclassified", "residential", "living_street", "service", "road"}
# Cars may use these only where a tag says so.
PATHS = {"track", "pedestrian", "footway", "cycleway", "path", "bridleway", "busway", "steps"}
NO_STOPPING = {"motorway", "motorway_link", "trunk_link"}
YARDS = {"parking_aisle", "parking", "driveway", "drive-through", "emergency_access", "slipway"}
# The most specific comes first, and decides.
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
OPEN = {"yes", "permissive", "designated", "destination", "public", "unknown", "discouraged"}
BARRIERS = {"bollard", "block", "bus_trap", "sump_buster", "jersey_barrier", "cycle_barrier"}
BARRIERS |= {"planter", "chain", "kissing_gate", "stile", "turnstile", "debris", "log"}
ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway")
DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), FORWARD),
    **dict.fromkeys(("-1", "reverse"), BACKWARD),
    **dict.fromkeys(("no", "false", "0", "alternating"), BOTH),
}
SPEED_KEYS = ("maxspeed", "maxspeed:forward", "maxspeed:backward")
ZONE_KEYS = ("maxspeed:type", "zone:maxspeed", "source:maxspeed", "zone:traffic")
KEYS = (
    *("highway", "area", "service", "junction", "motorroad", "bridge", "tunnel", "layer"),
    *(*ACCESS_KEYS, *ONE_WAY_KEYS, *SPEED_KEYS, *ZONE_KEYS),
)
# Limits by kind of road differ by country. These are at the low end of them.
ZONE_KMH = {
    **{"walk": 7, "living_street": 7, "bicycle_road": 30, "urban": 50, "rural": 80},
    **{"trunk": 90, "motorway": 110, "none": 120},
    **{"nsl_restricted": 48, "nsl_single": 96, "nsl_dual": 112},
}
COUNTRIES_IN_MPH = ("gb:", "uk:", "us:")
SPEED_RANGE_KMH = (1, 200)
_SPEED = re.compile(r"([a-z-]{2,6}:(?:zone:?)?)?(\d{1,3}(?:\.\d+)?)\s*(mph|km/?h|kph)?")
_NO = ("", "no", "false", "f", "n", "0")


class Use(NamedTuple):
    direction: int
    speed_kmh: float  # NaN where none is given
    may_stop: bool  # so that a bus may be tied to it
    level: float  # above the ground, as `layer` counts


class Tally:
    """Judges each line by its tags, and counts what was left out or assumed."""

    def __init__(self) -> None:
        self.left_out: Counter[str] = Counter()
        self._unread: Counter[str] = Counter()
        self._zoned = 0

    def use_of(self, tags: Tags, lines: int = 1) -> Use | None:
        """Of so many lines with these tags, in lower case. With no `highway`, they are roads."""
        if reason := _why_closed(tags):
            self.left_out[reason] += lines
            return None
        level = _level(tags)
        is_raised = any(tags.get(key, "") not in _NO for key in ("bridge", "tunnel"))
        is_fast = tags.get("highway") in NO_STOPPING or tags.get("motorroad") == "yes"
        direction, speed_kmh = self._direction(tags, lines), self._speed_kmh(tags, lines)
        return Use(direction, speed_kmh, not (is_raised or is_fast), level)

    def notes(self) -> list[str]:
        notes = []
        if self.left_out:
            notes.append(f"Lines left out, as not for cars: {counted(self.left_out)}.")
        if self._unread:
            notes.append(
                f"These values are not understood, and count as not given: {counted(self._unread)}."
            )
        if self._zoned:
            notes.append(
                "Streets whose speed is a word, such as DE:urban, get a usual limit for it: "
                f"{self._zoned:,}."
            )
        return notes

    def _direction(self, tags: Tags, lines: int) -> int:
        if value := _first(tags, ONE_WAY_KEYS):
            if value in DIRECTIONS:
                return DIRECTIONS[value]
            self._unread[f"oneway '{value[:20]}'"] += lines
        is_circle = tags.get("junction") in ("roundabout", "circular")
        return FORWARD if is_circle or tags.get("highway") == "motorway" else BOTH

    def _speed_kmh(self, tags: Tags, lines: int) -> float:
        """The lowest, where there are several."""
        stated = [part for key in SPEED_KEYS for part in re.split(r"[;|]", tags.get(key, ""))]
        stated = [part.strip() for part in stated if part.strip() not in ("", "0")]
        zones = [tags[key] for key in ZONE_KEYS if ":" in tags.get(key, "")]
        for parts in (stated, zones):
            if speeds := [speed for speed in map(_figure_kmh, parts) if speed]:
                return min(speeds)
            if speeds := [ZONE_KMH[z] for p in parts if (z := p.split(":")[-1]) in ZONE_KMH]:
                self._zoned += lines
                return min(speeds)
        if stated:
            self._unread[f"speed '{stated[0][:20]}'"] += lines
        return math.nan


def stops_cars(tags: Tags) -> bool:
    """Of a node that is a barrier. A gate is open unless it says otherwise."""
    access = _first(tags, ACCESS_KEYS)
    return not _is_open(access) if access else tags.get("barrier") in BARRIERS


def counted(counts: Counter[str]) -> str:
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return listing(f"{name} ({count:,})" for name, count in ranked)


def _why_closed(tags: Tags) -> str:
    highway = tags.get("highway", "road")
    is_allowed = highway in PATHS and _is_open(_first(tags, ACCESS_KEYS[:2]))
    if highway not in ROADS and not is_allowed:
        return highway[:30] or "of no class"
    if tags.get("area") == "yes":
        return "area"
    if tags.get("service") in YARDS:
        return tags["service"]
    if (access := _first(tags, ACCESS_KEYS)) and not _is_open(access):
        return f"access '{access[:20]}'"
    # Such a lane is open one way or the other, and nothing says when.
    return "reversible" * (_first(tags, ONE_WAY_KEYS) == "reversible")


def _is_open(access: str) -> bool:
    return any(part.strip() in OPEN for part in access.split(";"))


def _first(tags: Tags, keys: tuple[str, ...]) -> str:
    return next(filter(None, map(tags.get, keys)), "")


def _figure_kmh(text: str) -> float | None:
    if not (found := _SPEED.fullmatch(text)):
        return None
    is_mph = found[3] == "mph" or text.startswith(COUNTRIES_IN_MPH)
    kmh = float(found[2]) * (KM_PER["mi"] if is_mph else 1)
    return kmh if SPEED_RANGE_KMH[0] <= kmh <= SPEED_RANGE_KMH[1] else None


def _level(tags: Tags) -> float:
    if re.fullmatch(r"[+-]?[1-9]", layer := tags.get("layer", "")):
        return int(layer)
    return (tags.get("bridge", "") not in _NO) - (tags.get("tunnel", "") not in _NO)
