"""Times for a year of values that has none."""

import calendar
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError
from evsite.inputs.readers.series.clock.stamps import DAY_S
from evsite.inputs.readers.series.clock.times import Times
from evsite.inputs.schema.profiles import SeriesSource

# Each of the 14 calendars comes once or more in 28 years. Fixed, so that a case keeps its year.
_YEARS = range(2025, 1997, -1)
_USUAL_YEARS = {365: 2023, 366: 2024}
_LEAST_DIP = 0.02  # of the mean load, on the two quietest days of the week
_LEAST_WEEKS = 0.75  # the share of weeks that must have the dip


def count_times(values: Floats, days: int, source: SeriesSource, notes: list[str]) -> Times:
    """Even steps from midnight on 1 January."""
    year, reason = _year(values, days, source)
    step_s = days * DAY_S // len(values)
    notes.append(
        f"has no times, so its {len(values):,} values are taken for steps of {step_s // 60} "
        f"minutes from 00:00 on {calendar.day_name[calendar.weekday(year, 1, 1)]} 1 January "
        f"{year}. {reason}."
    )
    if source.hour_ending is not None:
        notes.append("`hour_ending` changes nothing, since the first value is the first step's.")
    wall_s = calendar.timegm((year, 1, 1, 0, 0, 0)) + step_s * np.arange(len(values))
    if source.timezone is None:
        notes.append(
            "the values are taken as the local wall clock shows them, with no clock change. If "
            "they keep to standard time or UTC all year, give their zone as the file's `timezone`."
        )
        return Times(wall_s, None)
    offset = datetime(year, 1, 1, tzinfo=ZoneInfo(source.timezone)).utcoffset()
    notes.append(f"the values start at midnight in {source.timezone}, and skip or repeat no hour.")
    return Times(wall_s, np.full(len(values), int(offset.total_seconds()) if offset else 0))


def _year(values: Floats, days: int, source: SeriesSource) -> tuple[int, str]:
    """The year, and why. Its weekdays matter, since drivers and tariffs follow them."""
    shown = _first_weekday(values.reshape(days, -1))
    if source.year is not None:
        if 365 + calendar.isleap(source.year) != days:
            raise InputError(
                f"{source.file}: year: {source.year} has {365 + calendar.isleap(source.year)} "
                f"days, but {len(values):,} values make {days}"
            )
        if shown in (None, calendar.weekday(source.year, 1, 1)):
            return source.year, "The year is the `year` option's"
        return source.year, "The year is the `year` option's, but its weekends are not the quietest"
    if shown is None:
        return _USUAL_YEARS[days], "The values show no weekends, so that is a guess (option `year`)"
    fitting = (year for year in _YEARS if 365 + calendar.isleap(year) == days)
    year = next(year for year in fitting if calendar.weekday(year, 1, 1) == shown)
    return year, "That year puts the weekends on the week's two quietest days (option `year`)"


def _first_weekday(by_day: Floats) -> int | None:
    """Monday is 0. None unless two days in a row are clearly the quietest, week after week."""
    known = np.where(np.isnan(by_day), np.nanmean(by_day), by_day)
    daily = known.mean(axis=1)
    # Against the week around each day, so that the seasons do not count.
    dips = (np.convolve(daily, np.ones(7) / 7, "valid") - daily[3:-3])[4:354].reshape(50, 7)
    both = np.minimum(dips, np.roll(dips, -1, axis=1))
    saturday = int(np.median(both, axis=0).argmax())
    two_days = (dips + np.roll(dips, -1, axis=1))[:, saturday] / 2
    is_deep = np.median(both[:, saturday]) > 0 and two_days.mean() > _LEAST_DIP * abs(daily.mean())
    return (5 - saturday) % 7 if is_deep and np.mean(two_days > 0) >= _LEAST_WEEKS else None
