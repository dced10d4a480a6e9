"""Fit the built-in figures of travel to diaries: python tools/fit_travel.py nhts_2022.csv

`agents/travel/typical_days.py` says what each figure means, and `benchmarks/travel_fit.py` judges
the method on households that it has not seen.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from evsite.agents.travel import typical_days as model
from evsite.inputs.readers.diaries import read_diaries
from evsite.inputs.schema.travel import DiarySource
from evsite.inputs.types.diaries import DAY_STARTS_H, HOME, WORK

# A cell with fewer trips takes the figures of all parts of the day.
FEWEST = 25


def quantiles(values, weights, levels):
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def shares(codes, weights, count):
    return np.bincount(codes, weights, count) / weights.sum()


def tables(diaries):
    days = pd.DataFrame(
        {
            "weight": diaries.weight,
            "car_class": diaries.car_class,
            "weekend": diaries.is_weekend,
            "trips": diaries.trips,
            "km": diaries.day_km,
            "kind": model.kind_of_day(diaries.goes_to_work, diaries.is_weekend),
        }
    )
    fields = ("day", "depart_h", "hours", "km", "to_place")
    trips = pd.DataFrame({name: getattr(diaries, name) for name in fields})
    trips = trips.join(days[["weight", "kind"]], on="day").query("weight > 0")
    by_day, arrive_h = trips.groupby("day"), trips["depart_h"] + trips["hours"]
    has_worked = (trips["to_place"] == WORK).groupby(trips["day"]).cummax()
    phase = model.phase_of(trips["kind"].to_numpy(), has_worked.to_numpy())
    trips = trips.assign(
        is_first=by_day.cumcount() == 0,
        stop=model.kind_of_stop(phase, trips["to_place"].to_numpy()),
        part=model.part_of_day(arrive_h.to_numpy()),
        stay_h=by_day["depart_h"].shift(-1) - arrive_h,
        then=by_day["to_place"].shift(-1).fillna(model.END).astype(int),
        tour=(by_day["to_place"].shift(fill_value=HOME) == HOME).cumsum(),
    )
    return days.query("weight > 0"), trips


def fit_days(days):
    """By class of car, and then for weekdays and weekends."""

    def by_class(rows, flags):
        keys = [rows["car_class"], rows["weekend"]]
        hits, totals = (w.groupby(keys).sum() for w in (rows["weight"] * flags, rows["weight"]))
        return (hits / totals).unstack().to_numpy()

    driven = days[days["trips"] > 0]
    return {
        "class_share": shares(days["car_class"], days["weight"], 0),
        "driven_share": by_class(days, days["trips"] > 0),
        "work_share": by_class(driven, driven["kind"] == model.WORKDAY),
    }


def fit_chains(trips):
    def cells(rows):
        for stop in range(len(model.STOPS)):
            pooled = rows[rows["stop"] == stop]
            parts = (pooled[pooled["part"] == part] for part in range(len(model.PARTS_H) + 1))
            yield [part if len(part) >= FEWEST else pooled for part in parts]

    firsts = [rows for _, rows in trips[trips["is_first"]].groupby("kind")]
    return {
        "first_place": [shares(f["to_place"], f["weight"], 3) for f in firsts],
        "first_hour": [
            shares((f["depart_h"] - DAY_STARTS_H).astype(int) % 24, f["weight"], 24) for f in firsts
        ],
        "next_place": [[shares(c["then"], c["weight"], 4) for c in row] for row in cells(trips)],
        "stay_h": [
            [quantiles(cell["stay_h"].clip(0), cell["weight"], model.COARSE) for cell in row]
            for row in cells(trips.dropna())
        ],
    }


def fit_lengths(days, trips):
    """Weighted least squares on the log of a day's km, and its quantiles."""
    days, trips = days[days["km"] > 0], trips[trips["km"] > 0]
    size, classes = days["trips"].clip(1, 4) - 1, days["car_class"].max() + 1
    terms = np.hstack([np.eye(classes)[days["car_class"]], np.eye(4)[size, 1:]])
    root, log_km = np.sqrt(days["weight"].to_numpy()), np.log(days["km"].to_numpy())
    effects = np.linalg.lstsq(terms * root[:, None], log_km * root)[0]
    squares = np.bincount(size, days["weight"] * (log_km - terms @ effects) ** 2)
    tours = trips.groupby("tour").agg(day=("day", "first"), km=("km", "sum"))
    is_round = trips.groupby("tour")["km"].transform("size") > 2
    near = [trips[(trips["km"] / km).between(2 / 3, 3 / 2)] for km in model.KNOTS_KM]
    return {
        "log_km_by_class": effects[:classes],
        "log_km_by_trips": [0, *effects[classes:]],
        "log_km_spread": np.sqrt(squares / np.bincount(size, days["weight"])),
        "log_km": [
            np.log(quantiles(d["km"], d["weight"], model.FINE)) for _, d in days.groupby("kind")
        ],
        "tour_spread": np.sqrt(np.log(tours["km"]).groupby(tours["day"]).var().mean()),
        "leg_spread": np.sqrt(np.log(trips["km"][is_round]).groupby(trips["tour"]).var().mean()),
        "speed_kmh": [(rows["km"] / rows["hours"]).median() for rows in near],
        "mean_trip_h": np.average(trips["hours"], weights=trips["weight"]),
    }


def fit(diaries):
    days, trips = tables(diaries)
    figures = fit_days(days) | fit_chains(trips) | fit_lengths(days, trips)
    return {name: np.round(values, 3).tolist() for name, values in figures.items()}


if __name__ == "__main__":
    fitted = fit(read_diaries(DiarySource(file=Path(sys.argv[1]))).diaries)
    lines = (f' "{name}": {json.dumps(values)}' for name, values in fitted.items())
    model.FIGURES_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
