"""Diaries made from a few hundred figures, for a case that brings none.

The figures are fitted to the US National Household Travel Survey of 2022, by
`tools/fit_travel.py`. A day is a chain of stops: how long a car stays, and where it goes next,
depend on the kind of stop and the part of the day. The day's km are then dealt to its trips.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.types.diaries import DAY_STARTS_H, HOME, OTHER, WORK, Diaries

FIGURES_FILE = Path(__file__).with_name("typical_days.json")
WORKDAY, FREE_WEEKDAY, FREE_WEEKEND = range(3)
NO_WORK, BEFORE_WORK, AFTER_WORK = range(3)
STOPS = (
    *((NO_WORK, HOME), (NO_WORK, OTHER), (BEFORE_WORK, HOME), (BEFORE_WORK, OTHER)),
    *((AFTER_WORK, HOME), (AFTER_WORK, WORK), (AFTER_WORK, OTHER)),
)
END = 3  # in place of a next place
PARTS_H = (11, 15, 18)  # the hours between the parts of the day
# The levels of the quantiles that stand for a distribution.
COARSE = (0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99)
FINE = (0.002, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 0.999)
KNOTS_KM = (1, 3, 10, 30, 100, 300)
# Of each class of car: workdays and free days, on weekdays and at weekends.
DAYS_OF_EACH = 1500

Figures = dict[str, Floats]


def kind_of_day(goes_to_work: Bools, is_weekend: Bools) -> Ints:
    return np.where(goes_to_work, WORKDAY, np.where(is_weekend, FREE_WEEKEND, FREE_WEEKDAY))


def phase_of(kind: Ints, has_worked: Bools) -> Ints:
    return np.where(kind == WORKDAY, np.where(has_worked, AFTER_WORK, BEFORE_WORK), NO_WORK)


def kind_of_stop(phase: Ints, place: Ints) -> Ints:
    return np.searchsorted([3 * phase + place for phase, place in STOPS], 3 * phase + place)


def part_of_day(hour: Floats) -> Ints:
    return np.searchsorted(PARTS_H, hour, side="right")


@cache
def typical_days() -> Diaries:
    """The same in every run: a case's seed only says which of them each driver gets."""
    return make_days(json.loads(FIGURES_FILE.read_text(encoding="utf-8")))


def make_days(written: dict[str, Any]) -> Diaries:
    figures, rng = {key: np.array(v) for key, v in written.items()}, np.random.default_rng(2022)
    share, driven, work = (figures[f"{name}_share"] for name in ("class", "driven", "work"))
    car_class, weekend, works, _ = np.indices((len(share), 2, 2, DAYS_OF_EACH)).reshape(4, -1)
    cell = share[:, None] * [5 / 7, 2 / 7]
    weight = (cell * driven)[car_class, weekend] * np.abs(1 - works - work[car_class, weekend])
    kind = kind_of_day(works == 1, weekend == 1)
    day, stay_h, place = _chains(figures, kind, rng)
    trips = np.bincount(day)
    log_km = (
        figures["log_km_by_class"][car_class] + figures["log_km_by_trips"][trips.clip(1, 4) - 1]
    )
    log_km += figures["log_km_spread"][trips.clip(1, 4) - 1] * rng.standard_normal(len(trips))
    # That only says which days are the longer. How long they are is as the survey has it.
    day_km = np.exp(_quantile(figures["log_km"], FINE, kind, _ranks(log_km, weight, kind)))
    km = (day_km[day] * _trip_shares(figures, day, place, rng)).round(2).clip(0.01)
    hours = km / np.interp(np.log(km), np.log(KNOTS_KM), figures["speed_kmh"])
    passed_h = (stay_h + hours).cumsum()
    still_class, still_weekend = np.indices(cell.shape).reshape(2, -1)
    return Diaries(
        weight=np.append(weight / DAYS_OF_EACH, cell * (1 - driven)),
        is_weekend=np.append(weekend, still_weekend) == 1,
        car_class=np.append(car_class, still_class),
        day=day,
        depart_h=passed_h - np.append(0, passed_h)[trips.cumsum() - trips][day] - hours,
        hours=hours,
        km=km,
        to_place=place,
    )


def _chains(figures: Figures, kind: Ints, rng: np.random.Generator) -> tuple[Ints, Floats, Ints]:
    """By trip: its day, the stay before it (for the first, since midnight), and its place."""
    day = np.arange(len(kind))
    stay_h = DAY_STARTS_H + _choose(figures["first_hour"][kind], rng) + rng.random(len(day))
    place = _choose(figures["first_place"][kind], rng)
    hour, has_worked, found = stay_h, place == WORK, []
    while len(day):
        found.append((day, stay_h, place))
        hour = hour + figures["mean_trip_h"]
        stop, part = kind_of_stop(phase_of(kind[day], has_worked), place), part_of_day(hour)
        stays = figures["stay_h"].reshape(-1, len(COARSE))
        stay_h = _quantile(stays, COARSE, stop * (len(PARTS_H) + 1) + part, rng.random(len(day)))
        place, hour = _choose(figures["next_place"][stop, part], rng), hour + stay_h
        goes_on = (place != END) & (hour < DAY_STARTS_H + 24)
        day, stay_h, place, hour = day[goes_on], stay_h[goes_on], place[goes_on], hour[goes_on]
        has_worked = has_worked[goes_on] | (place == WORK)
    day, stay_h, place = map(np.concatenate, zip(*found, strict=True))
    order = day.argsort(kind="stable")
    return day[order], stay_h[order], place[order]


def _trip_shares(figures: Figures, day: Ints, place: Ints, rng: np.random.Generator) -> Floats:
    """Tours from home differ in length. There and straight back are alike."""
    tour = np.append(0, ((place[:-1] == HOME) | (np.diff(day) > 0)).cumsum())
    legs = np.bincount(tour)
    leg = np.exp(figures["leg_spread"] * rng.standard_normal(len(day)) * (legs[tour] > 2))
    size = np.exp(figures["tour_spread"] * rng.standard_normal(len(legs)))
    part = leg * (size / np.bincount(tour, leg))[tour]
    return np.asarray(part / np.bincount(day, part)[day])


def _ranks(values: Floats, weight: Floats, kind: Ints) -> Floats:
    """The share of the weight that lies below each value, within its kind."""
    ranks = np.empty(len(values))
    for rows in (np.flatnonzero(kind == one) for one in np.unique(kind)):
        rows = rows[values[rows].argsort(kind="stable")]
        ranks[rows] = (weight[rows].cumsum() - weight[rows] / 2) / weight[rows].sum()
    return ranks


def _choose(shares: Floats, rng: np.random.Generator) -> Ints:
    totals = shares.cumsum(axis=1)
    return np.asarray((totals <= rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1))


def _quantile(table: Floats, levels: tuple[float, ...], row: Ints, draw: Floats) -> Floats:
    """Straight between the levels on a normal scale, or the tails would be too heavy."""
    position = np.interp(ndtri(draw), ndtri(levels), np.arange(len(levels))) + row * len(levels)
    return np.asarray(np.interp(position, np.arange(table.size), table.ravel()))
