"""Existing stations as a case has them: a table of sites, and kinds of plug that are not built."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from evsite.inputs.csv_writer import as_csv
from evsite.inputs.errors import InputError, listing
from evsite.inputs.limits import MAX_PLUGS_PER_SITE
from evsite.inputs.readers.stations.counting import (
    LEAST_FAST_KW,
    Counted,
    count_plugs,
    left_out_notes,
    power_notes,
)
from evsite.inputs.readers.stations.listed import Outcome, StationList
from evsite.inputs.readers.stations.options import StationSource
from evsite.starter.folder import Files, add_file
from evsite.starter.ties import Tie

SITES_FILE, OUTCOMES_FILE = "existing-sites.csv", "existing-outcomes.csv"
MOST_EXACT_KINDS = 4  # each kind is a column of the plan at every site
USUAL_KW = (3.7, 7, 11, 22, 25, 30, 40, 50, 75, 100, 150, 250, 350)
REMARK = (
    "The stations that are there: `file` has their plugs, of the kinds that cost nothing and that "
    "the plan may not build. To let it add plugs at one, blank that site's max_ columns."
)


@dataclass(frozen=True)
class Existing:
    file: str | None  # of the sites; None if no station counts
    chargers: list[dict[str, Any]]
    buses: list[str]
    stations: int
    plugs: int
    notes: list[str]


def add_existing(
    files: Files,
    listed: StationList,
    ties: list[Tie],
    source: StationSource,
    candidates: Sequence[str],
    new_kw: dict[str, float],
) -> Existing:
    """`new_kw` has the kinds of plug that the plan may build, at the `candidates`."""
    least_kw = min([LEAST_FAST_KW, *new_kw.values()]) if source.min_kw is None else source.min_kw
    rows = [
        Counted(station, tie.left_out, f"{tie.distance_km:,.2f} km")
        if tie.left_out
        else count_plugs(station, source, least_kw)
        for station, tie in zip(listed.rows, ties, strict=True)
    ]
    kind_kw = _kinds({kw for row in rows for kw in row.plugs_kw})
    by_bus: dict[str, Counter[float]] = defaultdict(Counter)
    for row, tie in zip(rows, ties, strict=True):
        for kw in row.plugs_kw:
            by_bus[tie.bus][kind_kw[kw]] += 1
    if full := [bus for bus, plugs in by_bus.items() if max(plugs.values()) > MAX_PLUGS_PER_SITE]:
        raise InputError(
            f"{source.file}: bus {listing(full)}: would have over {MAX_PLUGS_PER_SITE:,} plugs "
            "of one kind, which is a site's limit"
        )
    names = {kw: f"old{kw:g}".replace(".", "p") for kw in sorted(set(kind_kw.values()))}
    sites = [
        {"bus": bus}
        | {f"existing_{name}": plugs[kw] for kw, name in names.items()}
        | {f"max_{name}": "" if bus in candidates else 0 for name in new_kw}
        for bus, plugs in by_bus.items()
    ]
    file = add_file(files, SITES_FILE, as_csv(pd.DataFrame(sites))) if sites else None
    outcomes = add_file(files, OUTCOMES_FILE, as_csv(_outcomes(listed, rows, ties, kind_kw)))
    told = [
        *_counted_notes(rows, ties, kind_kw, outcomes),
        *listed.notes,
        *left_out_notes(rows, least_kw),
        *power_notes(rows, source),
        *_cautions(rows, kind_kw, [bus for bus in by_bus if bus in candidates]),
    ]
    return Existing(
        file,
        [{"name": name, "kw": kw, "cost": 0, "max_per_site": 0} for kw, name in names.items()],
        list(by_bus),
        sum(row.outcome is Outcome.COUNTED for row in rows),
        sum(len(row.plugs_kw) for row in rows),
        [f"{source.file.name}: {note.removeprefix(f'{source.file.name}: ')}" for note in told],
    )


def _kinds(powers_kw: set[float]) -> dict[float, float]:
    """From each plug's power to its kind's. Never up, which would flatter the service."""
    if len(powers_kw) <= MOST_EXACT_KINDS:
        return {kw: kw for kw in powers_kw}
    least_kw = min(powers_kw)
    return {kw: max(step for step in (least_kw, *USUAL_KW) if step <= kw) for kw in powers_kw}


def _outcomes(
    listed: StationList, rows: list[Counted], ties: list[Tie], kind_kw: dict[float, float]
) -> pd.DataFrame:
    axes = ("longitude", "latitude") if listed.geographic else ("x_km", "y_km")
    columns = ["place", "name", *axes, "listed_plugs", "outcome", "reason", "nearest_bus"]
    records = [
        (
            *(row.station.line, row.station.name, *row.station.xy, row.station.plug_count),
            *(row.outcome.value, row.reason, tie.bus, round(tie.distance_km, 3)),
            *(len(row.plugs_kw), round(sum(kind_kw[kw] for kw in row.plugs_kw), 1)),
        )
        for row, tie in zip(rows, ties, strict=True)
    ]
    return pd.DataFrame(records, columns=[*columns, "distance_km", "counted_plugs", "counted_kw"])


def _counted_notes(
    rows: list[Counted], ties: list[Tie], kind_kw: dict[float, float], outcomes: str
) -> Iterator[str]:
    counted = [(row, tie) for row, tie in zip(rows, ties, strict=True) if row.plugs_kw]
    plugs = Counter(kind_kw[kw] for row, _ in counted for kw in row.plugs_kw)
    kinds = listing(f"{number:,} of {kw:g} kW" for kw, number in sorted(plugs.items()))
    buses = listing(dict.fromkeys(tie.bus for _, tie in counted), 6)
    told = f", with these plugs: {kinds}, at bus {buses}" * bool(counted)
    if apart_km := [tie.distance_km for _, tie in counted if tie.distance_km >= 0]:
        told += f", at most {max(apart_km):.2f} km away"
    yield (
        f"Existing stations that count: {len(counted):,} of {len(rows):,} rows{told}. {outcomes} "
        "gives each row's outcome."
    )


def _cautions(rows: list[Counted], kind_kw: dict[float, float], both: list[str]) -> Iterator[str]:
    if any(kw != kind for kw, kind in kind_kw.items()):
        yield f"There are over {MOST_EXACT_KINDS} powers, so each is rounded down to a usual one."
    if both:
        yield f"The plan may add plugs with no site's cost at bus {listing(both)}, a candidate."
    if any(kw < LEAST_FAST_KW for kw in kind_kw):
        yield "Slow plugs count, so a need is served in time even if its charge then takes hours."
    if kind_kw:
        yield (
            "Counted plugs are taken to work at all hours, and to serve only the case's drivers. "
            "Their load is added to the grid file's, which may hold it already."
        )
