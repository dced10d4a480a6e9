"""Figures of days of travel, by which diaries and simulated trips can be compared."""

from typing import Any

import numpy as np
import pandas as pd

from evsite.inputs.types.diaries import DAY_STARTS_H, HOME, PLACES, Diaries


def diary_figures(diaries: Diaries) -> dict[str, Any]:
    """All by weight. Those of a driven day leave out the days with no trip."""
    weight, trips, km = diaries.weight, diaries.trips, diaries.day_km
    driven = weight * (trips > 0)
    median_km, p95_km = np.quantile(km, [0.5, 0.95], weights=driven, method="inverted_cdf")
    last_place = diaries.to_place[diaries.first_trip + trips - 1]
    hours = np.bincount(diaries.depart_h.astype(np.int64) % 24, weight[diaries.day], 24)
    return {
        "share_not_driven": float(1 - driven.sum() / weight.sum()),
        "mean_km_per_vehicle": float(np.average(km, weights=weight)),
        "trips_per_driven": float(np.average(trips, weights=driven)),
        "median_km_driven": float(median_km),
        "p95_km_driven": float(p95_km),
        "share_driven_to_work": float(np.average(diaries.goes_to_work, weights=driven)),
        "share_ending_home": float(np.average(last_place == HOME, weights=driven)),
        "departures_by_hour": (hours / hours.sum()).tolist(),
    }


def as_diaries(trips: pd.DataFrame, drivers: int, days: int) -> Diaries:
    """A result's `trips`, as a survey of each driver on each day would find them."""
    date = ((trips["depart_h"] - DAY_STARTS_H) // 24).clip(0, days - 1).astype(np.int64)
    trips = trips.assign(date=date).sort_values(["driver", "depart_h"], kind="stable")
    return Diaries(
        weight=np.ones(drivers * days),
        is_weekend=np.zeros(drivers * days, dtype=bool),
        car_class=np.zeros(drivers * days, dtype=np.int64),
        day=(trips["driver"] * days + trips["date"]).to_numpy(),
        depart_h=(trips["depart_h"] - 24 * trips["date"]).to_numpy(),
        hours=(trips["arrive_h"] - trips["depart_h"]).to_numpy(),
        km=trips["km"].to_numpy(),
        to_place=pd.Index(PLACES).get_indexer(trips["to_place"]),
    )
