"""Offsets of time zones, for arrays of seconds since 1970."""

from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from evsite.inputs.arrays import Ints

_EPOCH = datetime(1970, 1, 1)
_QUARTER_S = 900  # clocks change only on a quarter hour


def is_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return False
    return True


def is_utc(name: str | None) -> bool:
    return name is not None and name.upper().removeprefix("ETC/") in ("UTC", "GMT", "Z")


def standard_offset_s(zone: str, year: int) -> int:
    """The zone's offset without summer time, in either hemisphere."""
    days = (datetime(year, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return min(_offset_s(day) for day in days)


def abbreviations(zone: str, year: int) -> dict[str, int]:
    """What the zone calls its times, with the offset of each."""
    days = (datetime(year, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return {str(day.tzname()): _offset_s(day) for day in days}


@cache
def all_zones() -> list[str]:
    return sorted(available_timezones())


def goes_back(wall_s: int, zone: str | None) -> bool:
    """Whether the zone's clocks show this time twice; without a zone, whether any do."""
    return any(_change_s(wall_s, name) < 0 for name in ([zone] if zone else all_zones()))


def goes_forward(wall_s: int, zone: str | None = None) -> bool:
    """Whether the zone's clocks skip this time; without a zone, whether any do."""
    return any(_change_s(wall_s, name) > 0 for name in ([zone] if zone else all_zones()))


def day_length_s(midnight_s: int, zone: str) -> int:
    start, end = (_moment(midnight_s + by_s, ZoneInfo(zone)) for by_s in (0, 86400))
    return 86400 + _offset_s(start) - _offset_s(end)


def to_wall_clock(utc_s: Ints, zone: str) -> Ints:
    """What the zone's clocks show at these moments."""
    info = ZoneInfo(zone)
    quarters, back = np.unique(utc_s // _QUARTER_S * _QUARTER_S, return_inverse=True)
    offsets = [_offset_s(info.fromutc(_moment(at, info))) for at in quarters.tolist()]
    return utc_s + np.array(offsets, dtype=np.int64)[back]


def wall_clock_offsets_s(wall_s: Ints, zone: str) -> Ints:
    """The offset of each clock time. One that comes a second time is after the change."""
    if len(wall_s) > 1 and np.mean(np.diff(wall_s) < 0) > 0.5:  # the newest row comes first
        return wall_clock_offsets_s(wall_s[::-1], zone)[::-1]
    info, seen, offsets = ZoneInfo(zone), set(), []
    for at in wall_s.tolist():
        offsets.append(_offset_s(_moment(at, info).replace(fold=int(at in seen))))
        seen.add(at)
    return np.array(offsets, dtype=np.int64)


def _change_s(wall_s: int, zone: str) -> int:
    moment = _moment(wall_s, ZoneInfo(zone))
    return _offset_s(moment.replace(fold=1)) - _offset_s(moment)


def _moment(seconds: int, info: ZoneInfo) -> datetime:
    return (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=info)


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())
