"""What one period's recorded needs would meet at any stations."""

from math import inf
from typing import NamedTuple

import numpy as np

from evsite.agents.choice import logit_weights
from evsite.inputs.arrays import Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.groups import groups_of, vehicles_of
from evsite.inputs.types.charging import ChargeCurve, idle_h
from evsite.inputs.types.inputs import Inputs
from evsite.sim.needs import Needs, Records
from evsite.sim.replay.compiled import compiled_replay
from evsite.sim.replay.scene import CAR, ERRAND, EVENT, GROUP, NO_ONE, STATION, TOTALS, Scene
from evsite.sim.stations import FIRST_GUESS_STAY_MIN, min_per_kwh


class Replayed(NamedTuple):
    totals: Records  # of `TOTALS`, by group and site; one more site is for those who reached none
    needs_by_day: Ints
    late_by_day: Ints


class Replay:
    """Needs before `counted_from_h` take their plugs, and are left out of the figures."""

    def __init__(self, inputs: Inputs, needs: Needs, counted_from_h: float = 0.0) -> None:
        case, cars = inputs.case, vehicles_of(inputs.case)
        assert inputs.places is not None
        self._places, self._sites, self._needs = inputs.places, inputs.sites, needs
        charger_kw = np.array([charger.kw for charger in case.stations.chargers])
        self._by_power = np.argsort(charger_kw, kind="stable")
        self._charger_kw, self._groups = charger_kw[self._by_power], _groups(case)
        self._cars = np.array([(car.battery_kwh, car.max_kw) for car in cars], CAR)
        powers_kw = [*self._charger_kw, inf]
        curves = [[ChargeCurve.of(car, kw, case.charging) for kw in powers_kw] for car in cars]
        self._direct_min, self._direct_km = _to_districts(inputs)
        self._given = (
            *(needs.rows, self._groups, self._cars, self._charger_kw, np.array(curves, float)),
            float(case.service.max_wait_min),
            float(case.service.detour_limit_min),
            *(float(counted_from_h), 24.0 * needs.days, self._direct_min, self._direct_km),
        )
        self._days = int(max(needs.rows["need_h"].max(initial=0) / 24, needs.days)) + 1

    def at(self, plugs: Ints) -> Replayed:
        """`plugs` are by site and charger. Any number of threads may call this at once."""
        opened = np.flatnonzero(plugs.any(axis=1))
        count, free_plugs = len(opened), np.ascontiguousarray(plugs[opened][:, self._by_power])
        origins = len(self._places.zones) + opened
        stations = np.zeros(count, STATION)
        stations["plugs"], stations["stay_min"] = free_plugs.sum(axis=1), FIRST_GUESS_STAY_MIN
        stations["first"] = stations["last"] = NO_ONE
        stations["price_per_kwh"] = self._sites.price_per_kwh[opened]
        # Only as much of these is touched as there are needs under way at once.
        needs, tries = len(self._needs.rows), min(self._groups["attempts"].max(), count)
        scene = Scene(
            *self._given,
            travel_min=self._places.travel_min.take(opened, axis=1),
            distance_km=self._places.distance_km.take(opened, axis=1),
            onward_min=self._direct_min[origins].T.copy(),
            onward_km=self._direct_km[origins].T.copy(),
            station_origin=origins,
            min_per_kwh=min_per_kwh(free_plugs, self._charger_kw, self._cars["max_kw"]),
            stations=stations,
            free_plugs=free_plugs,
            remembered_min=np.zeros((self._needs.drivers, count)),
            most_soc=np.ones(self._needs.drivers),
            errands=np.empty(needs, ERRAND),
            tried=np.empty((needs, tries), np.int64),
            slots=np.arange(needs),
            events=np.empty(2 * needs, EVENT),
            offered=np.empty(count, np.int64),
            weights=np.empty(count),
            totals=np.zeros((len(self._groups), count + 1), TOTALS),
            by_day=np.zeros((2, self._days), np.int64),
        )
        compiled_replay()(scene)
        totals = np.zeros((len(self._groups), len(plugs) + 1), TOTALS)
        totals[:, [*opened, -1]] = scene.totals
        return Replayed(totals, *scene.by_day)


def _groups(case: Case) -> Records:
    rows = []
    for group in groups_of(case):
        own, choice = group.case, group.case.choice
        habits = choice.patience_min / 60, choice.learning_rate, choice.memory_share
        rule = choice.model == "logit", choice.attempts, *logit_weights(own)
        rows.append((*rule, *habits, idle_h(own.fleet, own.charging), own.fleet.reserve_soc))
    return np.array(rows, GROUP)


def _to_districts(inputs: Inputs) -> tuple[Floats, Floats]:
    """Minutes and km from each zone and site. A trip with no other end goes no further."""
    assert inputs.places is not None
    if not (inputs.town and (distances := inputs.town.distances)):
        nowhere = np.zeros((len(inputs.places.travel_min), 1))
        return nowhere, nowhere
    minutes, km = (
        np.ascontiguousarray(np.pad(way, ((0, 0), (0, 1))), np.float64)
        for way in (distances.travel_min, distances.distance_km)
    )
    return minutes, km
