"""What a list of stations holds, before any grid is known."""

from collections import Counter
from typing import Any

from evsite.inputs.readers.stations.counting import (
    LEAST_FAST_KW,
    count_plugs,
    left_out_notes,
    power_notes,
)
from evsite.inputs.readers.stations.listed import Outcome, StationList
from evsite.inputs.readers.stations.options import StationSource

_NO_STATIONS = (Outcome.OTHER_FUEL, Outcome.REPEATED, Outcome.UNREADABLE)


def describe_stations(listed: StationList, source: StationSource) -> dict[str, Any]:
    """`stations` and `plugs` are all the electric ones, whether or not a plan could count them."""
    rows = [count_plugs(station, source, LEAST_FAST_KW) for station in listed.rows]
    outcomes = Counter(row.outcome for row in rows)
    left_out = {why.value: outcomes[why] for why in list(Outcome)[1:] if outcomes[why]}
    return {
        "kind": "stations",
        "format": listed.format,
        "stations": sum(row.outcome not in _NO_STATIONS for row in rows),
        "plugs": sum(station.plug_count for station in listed.rows),
        "usable_stations": outcomes[Outcome.COUNTED],
        "usable_plugs": sum(len(row.plugs_kw) for row in rows),
        "usable_kw": round(sum(sum(row.plugs_kw) for row in rows), 1),
        "left_out": left_out or None,
        "notes": [
            *listed.notes,
            *left_out_notes(rows, LEAST_FAST_KW),
            *power_notes(rows, source),
            "Give this file to `evsite init` as --stations, which ties each to a bus.",
        ],
    }
