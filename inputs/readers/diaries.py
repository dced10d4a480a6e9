"""Travel diaries: a row for each trip, and a row with no trip for a car that stood still."""

import re
from dataclasses import dataclass
from math import nan
from typing import get_args

import numpy as np
import pandas as pd

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.errors import InputError, Problems, listing, suggest
from evsite.inputs.readers.files.columns import flags, numbers
from evsite.inputs.readers.files.tables import (
    Table,
    normalise,
    read_columns,
    unread_columns,
)
from evsite.inputs.schema.travel import DiaryColumn, DiarySource
from evsite.inputs.types.diaries import PLACES, Diaries

ROLES: tuple[DiaryColumn, ...] = get_args(DiaryColumn)
TRIP_ROLES = ("depart_min", "arrive_min", "km", "to_place")
REQUIRED = ("vehicle", *TRIP_ROLES)
KM_PER_MILE = 1.609344
CAR_CLASSES = 6
LONGEST_TRIP_KM = 3000
LATEST_MIN = 3 * 1440
# Of the median trip. Outside these, a column is in another unit.
USUAL_KMH = (2, 200)
FEWEST_TO_JUDGE = 30
IMPOSSIBLE_KMH = 1000  # however few the trips


@dataclass(frozen=True, eq=False)
class DiaryFile:
    diaries: Diaries
    vehicles: int
    notes: tuple[str, ...]


def read_diaries(source: DiarySource) -> DiaryFile:
    names: dict[str, str] = {role: source.columns.get(role, role) for role in ROLES}
    wanted = [names[role] for role in ROLES if role in REQUIRED or role in source.columns]
    table = read_columns(source, wanted, [name for name in names.values() if name not in wanted])
    problems = Problems()
    with problems.collect():
        days = _read_days(table, names)
    with problems.collect():
        trips = _read_trips(table, names, source)
    problems.raise_any()
    _refuse_many_days(table, names, days["day"].to_numpy(), trips)
    trips = trips.assign(day=days["day"]).sort_values(["day", "depart_min"], kind="stable")
    days = days.drop_duplicates("day")
    if not days["weight"].to_numpy()[trips["day"]] @ trips["km"] > 0:
        raise InputError(f"{source.file}: has no trip with a length and a weight above 0")
    hours = (trips["arrive_min"] - trips["depart_min"]) / 60
    depart_h = _without_overlaps(trips["depart_min"] / 60, hours, trips["day"])
    weight = days["weight"].to_numpy()
    diaries = Diaries(
        weight=weight,
        is_weekend=days["weekend"].to_numpy(),
        car_class=_car_classes(days["annual_km"].to_numpy(), weight),
        day=trips["day"].to_numpy(),
        depart_h=depart_h.to_numpy(),
        hours=hours.to_numpy(),
        km=trips["km"].to_numpy(),
        to_place=trips["to_place"].to_numpy(),
    )
    moved = trips.index[depart_h > trips["depart_min"] / 60]
    notes = [f"{source.file.name}: {note}" for note in _remarks(diaries, table, moved)]
    notes += unread_columns(table, list(names.values()))
    return DiaryFile(diaries, days["vehicle"].nunique(), tuple(notes))


def _read_days(table: Table, names: dict[str, str]) -> pd.DataFrame:
    """By row. Rows are of one day if they agree on the vehicle, `day` and `weekend`."""
    problems = Problems()
    weight = 1.0 if not table.has(names["weight"]) else None
    rows = pd.DataFrame(
        {
            "weekend": flags(table, names["weekend"], problems, blank=False),
            "weight": numbers(table, names["weight"], problems, 0, 1e15, blank=weight),
            "annual_km": numbers(table, names["annual_km"], problems, 0, 1e7, blank=nan),
        }
    )
    with problems.collect():
        rows["vehicle"] = table.labels(names["vehicle"])
        rows["day"] = table.labels(names["day"], blank_ok=not table.has(names["day"]))
        if table.has(names["weekend"]):
            table.labels(names["weekend"])
    problems.raise_any()
    by_day = rows.groupby(["vehicle", "day", "weekend"], sort=False)
    for role in ("weight", "annual_km"):
        first = by_day[role].transform("first")
        for row in rows.index[(rows[role] != first) & rows[role].notna()]:
            problems.add(
                f"{table.where(row)}: {table.header(names[role])}: vehicle "
                f"{rows['vehicle'][row]} has {first[row]:g} on an earlier row; if these are "
                "different days, tell them apart in a column `day`"
            )
        rows[role] = first
    problems.raise_any()
    return rows.assign(day=by_day.ngroup())


def _read_trips(table: Table, names: dict[str, str], source: DiarySource) -> pd.DataFrame:
    """Indexed by row."""
    problems, per_unit = Problems(), KM_PER_MILE if source.length_unit == "mi" else 1.0
    trips = pd.DataFrame(
        {
            "depart_min": numbers(table, names["depart_min"], problems, 0, LATEST_MIN, nan),
            "arrive_min": numbers(table, names["arrive_min"], problems, 0, LATEST_MIN, nan),
            "km": per_unit * numbers(table, names["km"], problems, 0, LONGEST_TRIP_KM, nan),
            "to_place": _places(table, names["to_place"], problems),
        }
    )
    _places(table, names["from_place"], problems)
    problems.raise_any()
    is_blank: Bools = trips.isna().to_numpy()
    for row in np.flatnonzero(is_blank.any(axis=1) & ~is_blank.all(axis=1)).tolist():
        lacking = [table.header(names[TRIP_ROLES[k]]) for k in np.flatnonzero(is_blank[row])]
        problems.add(
            f"{table.where(row)}: {listing(lacking)}: is empty; a trip needs both times, its "
            "length and its place, and a car that stood still has none of them"
        )
    for row in trips.index[trips["arrive_min"] < trips["depart_min"]]:
        problems.add(
            f"{table.where(row)}: {table.header(names['arrive_min'])}: is before the departure; "
            "past midnight, count on from 1440"
        )
    problems.raise_any()
    trips = trips.dropna().astype({"to_place": np.int64})
    _refuse_other_units(trips, table, names, source)
    return trips


def _places(table: Table, column: str, problems: Problems) -> Floats:
    """NaN where a cell is empty."""
    codes = {name: float(code) for code, name in enumerate(PLACES)} | {"": nan}
    found = np.full(len(table), nan)
    with problems.collect():
        for row, word in enumerate(table.labels(column, blank_ok=True)):
            found[row] = codes.get(word.lower(), nan)
            if word.lower() not in codes:
                problems.add(
                    f"{table.where(row)}: {table.header(column)}: '{word[:40]}' is none of "
                    f"{listing(PLACES)}{suggest(word.lower(), PLACES)}"
                )
    return found


def _refuse_other_units(
    trips: pd.DataFrame, table: Table, names: dict[str, str], source: DiarySource
) -> None:
    length, depart = table.header(names["km"]), table.header(names["depart_min"])
    if re.search(r"mile|(^|_)mi($|_)", normalise(length)) and source.length_unit is None:
        raise InputError(f'{source.file}: {length}: seems to be in miles; give length_unit = "mi"')
    if trips.empty:
        return
    times, are_many = trips[["depart_min", "arrive_min"]].to_numpy(), len(trips) >= FEWEST_TO_JUDGE
    kmh = float(np.median(60 * trips["km"] / np.maximum(times[:, 1] - times[:, 0], 1)))
    is_impossible = kmh > IMPOSSIBLE_KMH
    minutes = "; give minutes from midnight, such as 510 for 08:30"
    if times.max() <= 48 and (are_many or is_impossible):
        raise InputError(f"{source.file}: {depart}: the times seem to be hours{minutes}")
    if len(np.unique(times)) >= FEWEST_TO_JUDGE and (times % 100 < 60).all():
        raise InputError(f"{source.file}: {depart}: the times seem to be as on a clock{minutes}")
    if is_impossible or (are_many and not USUAL_KMH[0] <= kmh <= USUAL_KMH[1]):
        raise InputError(
            f"{source.file}: {length}: the median trip goes at {kmh:,.1f} km/h; give lengths in km "
            "and times in minutes"
        )


def _refuse_many_days(table: Table, names: dict[str, str], day: Ints, trips: pd.DataFrame) -> None:
    """Many days of one car, read as one, would be a single day of thousands of km."""
    busy_min = (trips["arrive_min"] - trips["depart_min"]).groupby(day[trips.index]).sum()
    problems, read = Problems(), set(map(normalise, names.values()))
    for column in table.columns if not table.has(names["day"]) else ():
        if column not in read and re.fullmatch(r"(\w+_)?(date|day|weekday)", column):
            dates = pd.Series(table.labels(column, blank_ok=True))
            for row in dates.index[dates != dates.groupby(day).transform("first")][:1]:
                problems.add(
                    f"{table.where(row)}: {table.header(column)}: this vehicle has several days; "
                    "tell them apart in a column `day`, or name this one as `day` in `columns`"
                )
    for crowded in busy_min.index[busy_min > LATEST_MIN]:
        problems.add(
            f"{table.where(int(np.argmax(day == crowded)))}: this vehicle's trips take "
            f"{busy_min[crowded] / 60:,.0f} hours; tell its days apart in a column `day`"
        )
    problems.raise_any()


def _without_overlaps(
    depart_h: "pd.Series[float]", hours: "pd.Series[float]", day: "pd.Series[int]"
) -> "pd.Series[float]":
    """A trip waits for the one before it to end."""
    driven_h = hours.groupby(day).cumsum() - hours
    earliest_h = (depart_h - driven_h).groupby(day).cummax() + driven_h
    return depart_h.where(earliest_h < depart_h + 1e-9, earliest_h)


def _car_classes(annual_km: Floats, weight: Floats) -> Ints:
    """About equal parts of the weight, by the owner's figure. Those who gave none are the last."""
    classes, known = np.full(len(weight), CAR_CLASSES), ~np.isnan(annual_km)
    if weight[known].any():
        _, value = np.unique(annual_km[known], return_inverse=True)
        share = np.bincount(value, weight[known]) / weight[known].sum()
        middle = share.cumsum() - share / 2
        classes[known] = np.minimum(middle * CAR_CLASSES, CAR_CLASSES - 1).astype(np.int64)[value]
    return np.asarray(np.unique(classes, return_inverse=True)[1], dtype=np.int64)


def _remarks(diaries: Diaries, table: Table, moved: "pd.Index[int]") -> list[str]:
    weekend = diaries.is_weekend[diaries.weight > 0]
    lines = listing(map(table.line, sorted(moved)), 3)
    began_h = diaries.depart_h[diaries.first_trip[diaries.day]]
    is_long = (
        np.bincount(
            diaries.day, diaries.depart_h + diaries.hours - began_h > 24, len(diaries.weight)
        )
        > 0
    )
    long_share = np.average(is_long, weights=diaries.weight)
    remarks = {
        f"{long_share:.0%} of days last over 24 hours, and so delay the next.": long_share > 0.01,
        f"trips that overlap the one before them start when it ends: {lines}.": len(moved),
        "no day is marked as `weekend`, so weekends are like weekdays.": not weekend.any(),
        "every day is marked as `weekend`, so weekdays are like those.": weekend.all(),
        "no row is of a car that stood still, so every car drives every day.": diaries.trips.all(),
    }
    return [remark for remark, applies in remarks.items() if applies]
