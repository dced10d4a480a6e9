"""Which of a station's plugs can serve a driver who stops to charge, and at what power."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from evsite.inputs.errors import listing
from evsite.inputs.readers.stations.listed import Outcome, Plugs, Station
from evsite.inputs.readers.stations.options import StationSource

LEVEL_1_KW = 1.4
MOST_AC_KW = 22.0  # a car's own charger takes no more
# A need is served once it has a plug, so a slower one would serve it "in time" for hours.
LEAST_FAST_KW = 25.0
MOST_NAMED = 3
# The option that would count them.
_OPTIONS = {
    Outcome.TOO_FAR: "max_distance_km",
    Outcome.OUTSIDE: "max_outside_km",
    Outcome.RARE_CONNECTOR: "any_connector",
    Outcome.SLOW: "min_kw",
}
_WHY = {
    Outcome.OTHER_FUEL: "of another fuel",
    Outcome.REPEATED: "a further row of one station",
    Outcome.NO_PLUGS: "having no plugs",
    Outcome.RARE_CONNECTOR: "having no fast connector that most cars take",
}


@dataclass(frozen=True, slots=True)
class Counted:
    station: Station
    outcome: Outcome
    reason: str = ""
    plugs_kw: tuple[float, ...] = ()  # of each plug that counts
    is_shared: bool = False  # its connection is less than the sum of its plugs


def count_plugs(station: Station, options: StationSource, least_kw: float) -> Counted:
    """Each plug has its share of the connection, as when all are in use."""
    if station.left_out or not station.plugs:
        return Counted(station, station.left_out or Outcome.NO_PLUGS, station.reason)
    full_kw = [_full_kw(plugs, options) for plugs in station.plugs]
    total_kw = sum(kw * plugs.number for kw, plugs in zip(full_kw, station.plugs, strict=True))
    share = min(1.0, station.connection_kw / total_kw)
    each_kw = [max(0.1, math.floor(10 * kw * share + 1e-6) / 10) for kw in full_kw]
    fast = [(kw, plugs) for kw, plugs in zip(each_kw, station.plugs, strict=True) if kw >= least_kw]
    if not fast:
        return Counted(station, Outcome.SLOW, f"at most {max(each_kw):g} kW")
    usable = [[kw] * plugs.number for kw, plugs in fast if plugs.is_common or options.any_connector]
    if not usable:
        return Counted(station, Outcome.RARE_CONNECTOR)
    plugs_kw = tuple(kw for alike in usable for kw in alike)
    rest = station.plug_count - len(plugs_kw)
    reason = f"without {rest} slow or with a rare connector" * bool(rest)
    return Counted(station, Outcome.COUNTED, reason, plugs_kw, share < 1)


def _full_kw(plugs: Plugs, options: StationSource) -> float:
    usual_kw = {"level 1": LEVEL_1_KW, "DC": options.fast_kw}.get(plugs.level, options.slow_kw)
    return min(plugs.kw or usual_kw, MOST_AC_KW if plugs.level == "AC" else math.inf)


def left_out_notes(rows: list[Counted], least_kw: float) -> Iterator[str]:
    for outcome in list(Outcome)[1:]:
        if these := [row for row in rows if row.outcome is outcome]:
            why = _WHY.get(outcome, outcome.value)
            why += f", with no plug of {least_kw:g} kW" * (outcome is Outcome.SLOW)
            option = f" (option `{_OPTIONS[outcome]}`)" if outcome in _OPTIONS else ""
            yield f"{len(these):,} left out as {why}{option}: {_named(these)}."


def power_notes(rows: list[Counted], options: StationSource) -> Iterator[str]:
    """Of the stations that were judged by their plugs."""
    judged = (Outcome.COUNTED, Outcome.SLOW, Outcome.RARE_CONNECTOR)
    plugs = [some for row in rows if row.outcome in judged for some in row.station.plugs]
    unstated: Counter[str] = Counter()
    for some in plugs:
        unstated[some.level] += some.number * (some.kw is None)
    usual = {
        "DC": f"{options.fast_kw:g} kW for {{:,}} DC (option `fast_kw`)",
        "AC": f"{options.slow_kw:g} kW for {{:,}} AC or level 2 (option `slow_kw`)",
        "level 1": f"{LEVEL_1_KW:g} kW for {{:,}} of level 1",
        "unknown": f"{options.slow_kw:g} kW for {{:,}} of no stated kind (option `slow_kw`)",
    }
    if assumed := [text.format(unstated[at]) for at, text in usual.items() if unstated[at]]:
        yield f"Where the list gives plugs no power, it is assumed: {'; '.join(assumed)}."
    if cut := sum(p.number for p in plugs if p.level == "AC" and (p.kw or 0) > MOST_AC_KW):
        yield f"AC plugs that are held to {MOST_AC_KW:g} kW, since cars take no more: {cut:,}."
    counted = [row for row in rows if row.outcome is Outcome.COUNTED]
    if shared := [row for row in counted if row.is_shared]:
        yield f"Plugs that share a smaller connection each count at their share: {_named(shared)}."
    if rest := sum(row.station.plug_count - len(row.plugs_kw) for row in counted):
        yield f"Plugs left out at counted stations, as slow or with a rare connector: {rest:,}."
    for doubt in dict.fromkeys(doubt for row in counted for doubt in row.station.doubts):
        these = (row for row in counted if doubt in row.station.doubts)
        yield f"Counted, though {doubt}: {_named(these)}."


def _named(rows: Iterable[Counted]) -> str:
    def name(row: Counted) -> str:
        reason = row.reason * (row.outcome is not Outcome.COUNTED)
        details = ", ".join(filter(None, (row.station.line, reason)))
        return f"{row.station.name:.70} ({details})".lstrip()

    return listing(map(name, rows), MOST_NAMED)
