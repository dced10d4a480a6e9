"""Readings that cannot be true: fillers, dropouts and spikes. Each is named with its row."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evsite.inputs.arrays import Bools, Floats, Ints, runs_of
from evsite.inputs.errors import InputError, listing
from evsite.inputs.readers.series.clock.stamps import DAY_S, HOUR_S
from evsite.inputs.readers.series.readings import QUANTITIES

FALSE_LEAP = 4.0  # a load that leaps by this factor and straight back is no load
ODD_LEAP = 1.8  # a peak that leaps by this factor is kept, and named
MOST_RUNS = 24  # what happens more often may be the series' own way
RARE_SHARE = 0.02
UNIT_LEAP = 100.0  # no load steps up by so much and stays there
# The ends of 16- and 32-bit integers and floats, and NetCDF's fill value.
_LARGEST = r"-?(?:3276[78]|65535|214748364[78]|4294967295|1e\+[23]0|9\.969\d*e\+36|3\.402\d*e\+38)"
LONGEST_LOAD_RUN_S = 6 * HOUR_S
LONGEST_WEATHER_RUN_S = 3 * HOUR_S
_FILLER = re.compile(rf"-?9{{3,}}(?:\.9+)?|-?99\.9+|-99|-9900|{_LARGEST}")
_OPTION = "option `keep_outliers`"


@dataclass(frozen=True, eq=False)
class Series:
    """A column, whose `values` are mended in place."""

    name: str
    values: Floats
    moments_s: Ints
    step_s: int
    where: Callable[[int], str]
    notes: list[str]

    def in_order(self, wanted: Bools) -> Ints:
        order = np.argsort(self.moments_s, kind="stable")
        return order[wanted[order]]

    def note(self, rows: Ints, text: str) -> None:
        if len(rows):
            places = [self.where(row).rpartition(": ")[2] for row in np.sort(rows).tolist()]
            self.notes.append(f"{listing(places, 5)}: {self.name} {text}.")

    def drop(self, rows: Ints, text: str) -> None:
        self.note(rows, text)
        self.values[rows] = np.nan


def is_filler(values: Floats) -> Bools:
    """Where a value is all nines or the largest of its type, as loggers write for no reading."""
    kinds = [value for value in np.unique(values).tolist() if _FILLER.fullmatch(f"{value:.12g}")]
    return np.isin(values, kinds)


def mend_load(load: Series) -> None:
    """Take out fillers and false zeros, and replace spikes and dips. Values are as written."""
    values = load.values
    nines = is_filler(values)
    rows = load.in_order(~np.isnan(values) & ~nines)
    if len(rows) > 1:
        between = np.interp(load.moments_s, load.moments_s[rows], values[rows])
        far = np.abs(values - between) > np.maximum(3 * _usual_change(values[rows]), between / 5)
        false = np.flatnonzero(nines & (far | (values < min(0, values[rows].min()))))
        if len(false):
            load.drop(false, f"of {values[false[0]]:g} is a filler, and counts as missing")
    # Operators write 0 for an hour without a reading. A load that does reach 0 also nears it.
    zero, known = values == 0, values[~np.isnan(values) & (values != 0)]
    rare = 0 < zero.sum() <= max(1, 0.01 * len(values)) < len(known)
    if rare and known.min() > 0.1 * np.median(known):
        load.drop(np.flatnonzero(zero), "of 0 counts as missing")
    elif len(known) > 24 and known.min() > 0.1 * np.median(known):
        stretches = _stretches(load.in_order(~np.isnan(values)), zero)
        if 0 < len(stretches) <= MOST_RUNS:
            load.note(np.flatnonzero(zero), f"is 0 in {zero.sum():,} readings, and is kept")
    if np.count_nonzero(values > 0) >= 12:
        _mend_far_above(load, load.in_order(values > 0))
        _mend_leaps(load, load.in_order(values > 0))
    if np.count_nonzero(values > 0) >= 5:
        _name_odd_peak(load, load.in_order(values > 0))
    if np.count_nonzero(values < 0) <= MOST_RUNS:
        load.note(np.flatnonzero(values < 0), "is negative")


def _usual_change(values: Floats) -> float:
    """The change from one reading to the next that all but a few stay within."""
    changes = np.sort(np.abs(np.diff(values)))
    return float(changes[max(-len(changes), -max(5, len(changes) // 100))])


def _runs(levels: Floats, least: float, sign: int) -> list[slice]:
    """The stretches that a leap of `least` enters, upward if `sign` is 1, and the next leaves."""
    change = sign * np.diff(levels)
    leaps = np.flatnonzero(np.abs(change) >= least).tolist()
    if not leaps:
        return []
    rises = [True, *(change[leaps] > 0), False]  # a run may also open or close the file
    edges = [0, *(at + 1 for at in leaps), len(levels)]
    return [
        slice(edges[at], edges[at + 1])
        for at in range(len(edges) - 1)
        if rises[at] and not rises[at + 1] and edges[at + 1] - edges[at] <= len(levels) // 4
    ]


def _stretches(rows: Ints, inside: Bools) -> list[Ints]:
    """Those of `rows` that are `inside`, in unbroken runs."""
    return [rows[start : start + length] for start, length in runs_of(inside[rows])]


def _far_above(load: Series, rows: Ints) -> tuple[list[Ints], float]:
    """Runs of readings that stand apart from all the rest, and by what factor."""
    values = load.values[rows]
    ordered = np.sort(values)[len(rows) // 10 :]
    if len(gaps := np.flatnonzero(ordered[1:] >= FALSE_LEAP * ordered[:-1])):
        below, above = ordered[gaps[0] : gaps[0] + 2]
        return _stretches(rows, load.values >= above), above / below
    spikes = [rows[run] for run in _runs(np.log(values), np.log(FALSE_LEAP), 1)]
    if len(spikes) > MOST_RUNS:
        rest = load.values[np.setdiff1d(rows, np.concatenate(spikes))]
        if values.max() >= FALSE_LEAP * rest.max():
            return spikes, FALSE_LEAP
    return [], 1.0


def _mend_far_above(load: Series, rows: Ints) -> None:
    """As the peak, they would shrink every other hour. A few short ones are `_mend_leaps`'s."""
    runs, factor = _far_above(load, rows)
    if not runs:
        return
    far, what = np.concatenate(runs), f"is over {int(factor):,} times above the readings around it"
    are_short = max(map(len, runs)) * load.step_s <= LONGEST_LOAD_RUN_S
    starts_h = load.moments_s[[run[0] for run in runs]] // HOUR_S % 24
    if len(runs) > MOST_RUNS and np.bincount(starts_h).max() >= len(runs) / 2:
        return  # by the clock, as a factory's shift is
    if len(runs) > MOST_RUNS and are_short and len(far) <= RARE_SHARE * len(rows):
        _replace(load, far, what)
    elif not are_short and factor >= UNIT_LEAP:
        raise InputError(
            f"{load.where(far[0])}: for {len(far):,} readings from here, {load.name} {what}; give "
            f"them all one unit, or set the {_OPTION} if they are true"
        )
    elif len(runs) > MOST_RUNS or not are_short:
        load.note(far, f"{what}, and is kept")


def _mend_leaps(load: Series, rows: Ints) -> None:
    """A real peak builds up, or recurs, or has others near its height; a false one stands alone."""
    values = load.values[rows]
    levels, usual = np.log(values), _usual_change(values)
    smooth = _usual_change(levels) < np.log(FALSE_LEAP) / 2
    spikes, dips = (_runs(levels, np.log(FALSE_LEAP), sign) for sign in (1, -1))
    if not smooth:
        top = np.sort(values)[-max(4, len(values) // 50) :]
        apart = top[1:][(top[1:] > 1.5 * top[:-1]) & (top[1:] > 3 * usual)].min(initial=np.inf)
        spikes, dips = [run for run in spikes if values[run].min() >= apart], []
    middle = np.median(values)  # what lies between two spikes is no dip, nor the reverse
    spikes = [run for run in spikes if values[run].min() > 1.5 * middle]
    dips = [run for run in dips if values[run].max() < middle / 1.5]
    for runs, word in ((spikes, "above"), (dips, "below")):
        what = f"is over {FALSE_LEAP:g} times {word} the readings around it"
        short = [rows[r] for r in runs if len(rows[r]) * load.step_s <= LONGEST_LOAD_RUN_S]
        long = [rows[r] for r in runs if len(rows[r]) * load.step_s > LONGEST_LOAD_RUN_S]
        if len(runs) > MOST_RUNS:
            short, long = [], short + long
        elif long and runs is spikes:
            raise InputError(
                f"{load.where(long[0][0])}: for {len(long[0]):,} readings from here, {load.name} "
                f"{what}; correct them, or set the {_OPTION} if they are true"
            )
        if long:
            load.note(np.concatenate(long), f"{what}, and is kept")
        if short:
            _replace(load, np.concatenate(short), what)


def _name_odd_peak(load: Series, rows: Ints) -> None:
    values = load.values[rows]
    peak, usual = int(values.argmax()), _usual_change(values)
    for run in _runs(np.log(values), np.log(ODD_LEAP), 1):
        around = np.delete(values, run)
        sudden = values[peak] - values[max(run.start - 1, 0) : run.stop + 1].min() > 3 * usual
        if run.start <= peak < run.stop and sudden and values[peak] > 1.2 * around.max():
            times = values[peak] / around.max()
            load.note(rows[run], f"leaps to {times:.2g} times any other, and is kept as the peak")


def _replace(series: Series, rows: Ints, what: str) -> None:
    """Join the readings on either side, with the bend that the days around have there."""
    first = series.values[rows.min()]
    series.drop(rows, f"({first:g}) {what}, and is replaced from them ({_OPTION})")
    known = series.in_order(~np.isnan(series.values))
    known_s, values, at_s = series.moments_s[known], series.values[known], series.moments_s[rows]

    def days_around(moments_s: Ints) -> Floats:
        days = [np.interp(moments_s + by_s, known_s, values) for by_s in (-DAY_S, DAY_S)]
        return np.asarray(np.mean(days, axis=0))

    mended = days_around(at_s) + np.interp(at_s, known_s, values - days_around(known_s))
    series.values[rows] = np.clip(mended, values.min(), values.max())


def mend_weather(weather: Series) -> None:
    """Replace the short runs that leap away from the readings around them, and back."""
    rows = weather.in_order(~np.isnan(weather.values))
    values, leap = weather.values[rows], QUANTITIES[weather.name].false_leap
    for sign, word in ((1, "above"), (-1, "below")):
        runs = []
        for run in _runs(values, leap, sign):
            if run.start == 0 or run.stop == len(rows):
                continue
            sides = [run.start - 1, run.stop]
            span_s = np.ptp(weather.moments_s[rows[sides]]) - weather.step_s
            # Clouds make true leaps, but never sunshine at night nor darkness by day.
            dark = (values[sides] if sign > 0 else values[run]).max() <= 0
            if span_s <= LONGEST_WEATHER_RUN_S and (dark or weather.name != "irradiance"):
                runs.append(rows[run])
        if runs:
            what = f"is over {leap:g} {QUANTITIES[weather.name].unit} {word} the readings around it"
            if weather.name == "irradiance" and sign < 0:  # satellites' series have such hours
                weather.note(np.concatenate(runs), "is 0 between sunny hours, and is kept")
            elif len(runs) > MOST_RUNS:
                weather.note(np.concatenate(runs), f"{what}, {len(runs):,} times, and is kept")
            else:
                _replace(weather, np.concatenate(runs), what)
            values = weather.values[rows]
