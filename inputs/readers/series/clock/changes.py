"""Times without an offset put in a zone, and repeated times held against its clock changes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.errors import InputError
from evsite.inputs.readers.series.clock import zones
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S, format_stamp, years_of
from evsite.inputs.readers.series.clock.times import Times, to_minutes
from evsite.inputs.readers.series.clock.zone_names import offset_label

# Searching all zones for a clock change is slow, and a file with more gaps is named anyway.
MOST_GAPS_SEARCHED = 50


def in_zone(times: Times, zone: str, back_s: int = 0) -> Times:
    """The times with the zone's offsets. They end steps of `back_s`, if that is not 0."""
    # The end of a step is written on the clock of its start, or on the clock of its end.
    ways = [zones.wall_clock_offsets_s(times.wall_s - by_s, zone) for by_s in {back_s: 0, 0: 0}]
    best = max(ways, key=lambda offset_s: len(np.unique(times.wall_s - offset_s)))
    return replace(times, offset_s=best)


def at_offset(times: Times, offset_s: int) -> Times:
    return replace(times, offset_s=np.full_like(times.wall_s, offset_s))


def shows_changes(times: Times, zone: str, back_s: int = 0) -> bool:
    """Whether the times repeat or skip an hour just where the zone's clocks do."""
    moments_s = in_zone(times, zone, back_s).moments_s
    moments, walls = len(np.unique(moments_s)), len(np.unique(times.wall_s))
    skips = (np.abs(np.diff(times.wall_s)) > HOUR_S) & (np.abs(np.diff(moments_s)) <= HOUR_S)
    repeats = len(set(zip(times.wall_s.tolist(), moments_s.tolist(), strict=True))) > walls
    return repeats or (moments == walls and bool(skips.any()))


def obey_header(
    times: Times, own_zone: str | None, case_zone: str | None, notes: list[str], back_s: int = 0
) -> tuple[Times, str | None]:
    """The times at their header's offset, and the zone to read them in if they have none."""
    named = times.named
    if times.offset_s is not None:
        if own_zone and not times.in_utc:
            differs = zones.to_wall_clock(times.moments_s, own_zone) != times.wall_s
            if differs.mean() > 0.01:
                stated = offset_label(int(times.offset_s[differs.argmax()]))
                notes.append(
                    f"its times are at {stated}, which is not the clock of its `timezone`, "
                    f"{own_zone}; they are read as the file says."
                )
        return times, None
    if named is None:
        return times, own_zone
    year = int(years_of(times.wall_s).max())
    zone, offset_s = named.zone, named.offset_s
    for local in filter(None, (case_zone, own_zone)):  # CST is also China's, and IST India's
        if (meant_s := zones.abbreviations(local, year).get(named.label)) is not None:
            zone, offset_s = local, meant_s
    if zone is None and offset_s is None:
        reading = own_zone or "local time"
        notes.append(
            f"{named.label} names no single zone, and is read as {reading} (option `timezone`)."
        )
        return times, own_zone
    # CET is often written for CET/CEST, which shows in the clock changes.
    if offset_s is not None and not (zone and shows_changes(times, zone, back_s)):
        if zone:
            notes.append(f"{named.label} is read as {offset_label(offset_s)} all year.")
        return obey_header(at_offset(times, offset_s), own_zone, case_zone, notes)
    assert zone is not None
    if own_zone and zones.abbreviations(own_zone, year) != zones.abbreviations(zone, year):
        notes.append(
            f"its times are in {named.label}, which is not the clock of its `timezone`, "
            f"{own_zone}; they are read as the file says."
        )
    return times, zone


def repeated_rows(moments_s: Ints, values: Floats, same: bool = False) -> list[int]:
    """Rows whose time has come before with another value, or else with the `same` one."""
    order = np.argsort(moments_s, kind="stable")
    order = order[~np.isnan(values[order])]
    clash = (np.diff(moments_s[order]) == 0) & ((np.diff(values[order]) == 0) == same)
    return [int(row) for row in order[1:][clash]]


def refuse_repeats(rows: list[int], times: Times, where: Callable[[int], str], hint: str) -> None:
    if rows:
        others = f" (as do {len(rows) - 1:,} more)" if len(rows) > 1 else ""
        first = int(np.argmax(times.moments_s == times.moments_s[rows[0]]))
        raise InputError(
            f"{where(rows[0])}: {as_written(times, rows[0])} comes again with another value"
            f"{others}, after {where(first).rpartition(': ')[2]}{hint}"
        )


def as_written(times: Times, row: int) -> str:
    """A row's time. A midnight that ends a step belongs to the day before."""
    wall_s = int(times.wall_s[row])
    if times.ending and wall_s % DAY_S == 0:
        return f"{format_stamp(wall_s - DAY_S)[:10]} 24:00"
    return format_stamp(wall_s)


def unexplained(rows: list[int], times: Times, back_s: int, zone: str | None) -> list[int]:
    """Those of the repeated rows that are no clock change of the zone, or of any zone."""
    if times.offset_s is not None:
        return rows
    wall_s = to_minutes(times.wall_s)
    wrong: list[int] = []
    change_s, before_s = None, None
    for row in rows:
        at_s = int(wall_s[row])
        fresh = change_s is None or at_s - change_s > 300 * DAY_S
        # One wrong row refuses the file, so the zones need not be searched for the rest.
        if fresh and not wrong and any(zones.goes_back(at_s - by, zone) for by in (back_s, 0)):
            change_s = at_s
        if change_s is None or at_s - change_s >= HOUR_S or at_s == before_s:
            wrong.append(row)
        before_s = at_s
    return wrong


def absent_rows(times: Times, step_s: int, zone: str | None, where: Callable[[int], str]) -> str:
    """A note on the steps that have no row, unless the zone's clocks skip them."""
    moments_s, rows = np.unique(to_minutes(times.moments_s), return_index=True)
    gaps_s, wall_s = np.diff(moments_s) - step_s, to_minutes(times.wall_s)[rows]
    # The months of a typical year are from many years.
    is_typical = len(rows) * step_s <= 367 * DAY_S and np.ptp(years_of(wall_s)) > 1
    found = np.flatnonzero((gaps_s >= step_s) & ~(is_typical & (gaps_s >= DAY_S))).tolist()

    def may_be_skipped(at: int) -> bool:
        is_bare_hour = times.offset_s is None and gaps_s[at] == HOUR_S
        edges_s = int(wall_s[at]), int(wall_s[at]) + step_s  # a time may end its step
        return is_bare_hour and any(zones.goes_forward(edge_s, zone) for edge_s in edges_s)

    skipped = [at for at in found[:MOST_GAPS_SEARCHED] if may_be_skipped(at)]
    if absent := [at for at in found if at not in skipped]:
        row, count = int(rows[absent[0] + 1]), int((gaps_s[absent] // step_s).sum())
        told = f"the step before {as_written(times, row)} has no row ({count:,} missing in all)"
    elif skipped and zone is None:
        row = int(rows[skipped[0] + 1])
        told = f"the hour before {as_written(times, row)} has no row; taken for a clock change"
    else:
        return ""
    return f"{where(row).rpartition(': ')[2]}: {told}."
