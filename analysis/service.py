"""Figures of what drivers did, and of how well they were served."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.case import Case
from evsite.inputs.groups import groups_of, vehicles_of
from evsite.inputs.types.charging import ChargeCurve, hours_to_charge, idle_h
from evsite.inputs.types.diaries import PLACES
from evsite.inputs.types.service import ROUNDING_MIN, costs_by_cause, is_in_time
from evsite.inputs.types.town import Places, Town
from evsite.inputs.types.year import DAYS_IN_YEAR

MOST_BATCHES = 40
GROUP_FIGURES = ("served_in_time_share", "unserved_share", "mean_wait_min")


def completed(sessions: pd.DataFrame) -> pd.DataFrame:
    return sessions[sessions["outcome"] == "charged"] if "outcome" in sessions else sessions


def in_time(sessions: pd.DataFrame, case: Case) -> Bools:
    limits_min = case.service.max_wait_min, case.service.detour_limit_min
    on_time = is_in_time(sessions["wait_min"], _detours_min(sessions, case), *limits_min)
    return np.asarray((sessions["outcome"] == "charged") & on_time)


def _detours_min(sessions: pd.DataFrame, case: Case) -> Floats:
    """Sessions have them only where there is a limit."""
    if case.service.max_detour_min is None:
        return np.zeros(len(sessions))
    return np.asarray(sessions["detour_min"], dtype=np.float64)


def is_near(detour_min: Floats, case: Case) -> Bools:
    return np.asarray(is_in_time(0.0, detour_min, 0.0, case.service.detour_limit_min))


def too_far(sessions: pd.DataFrame, case: Case) -> Bools:
    return ~is_near(_detours_min(sessions, case), case)


def least_detour_limit_min(sessions: pd.DataFrame, case: Case) -> float:
    """The `max_detour_min` at which these needs meet the target; inf if none is enough."""
    if not len(sessions):
        return 0.0
    is_prompt = is_in_time(sessions["wait_min"], 0.0, case.service.max_wait_min, np.inf)
    minutes = sessions["detour_min"].where(is_prompt & (sessions["outcome"] == "charged"), np.inf)
    return minutes_that_cover(minutes.to_numpy(), np.ones(len(minutes)), case.service.target_share)


def minutes_that_cover(minutes: Floats, weights: Floats, share: float) -> float:
    """The least hundredth of a minute that this share of the weights is within."""
    order = np.argsort(minutes)
    is_enough = weights[order].cumsum() / weights.sum() >= share
    least_min = minutes[order[is_enough.argmax()]] if is_enough.any() else np.inf
    return float(np.ceil(100 * (least_min - ROUNDING_MIN / 2)) / 100)


def stay_h(sessions: pd.DataFrame, case: Case, plug_kw: float = np.inf) -> Floats:
    """How long each of these charges would hold such a plug; by default, at the car's own limit."""
    curves = np.array([ChargeCurve.of(car, plug_kw, case.charging) for car in vehicles_of(case)])
    socs = sessions["soc_start"].to_numpy(), sessions["soc_end"].to_numpy()
    hours = hours_to_charge(*socs, curves[sessions["vehicle"].cat.codes.to_numpy()])
    return hours + _by_group(sessions, case, lambda own: idle_h(own.fleet, own.charging))


def _by_group(
    sessions: pd.DataFrame, case: Case, figure: Callable[[Case], float]
) -> Floats | float:
    """For each need, the figure of its driver's group."""
    if "group" not in sessions:
        return figure(case)
    figures = np.array([figure(group.case) for group in groups_of(case)], dtype=np.float64)
    return np.asarray(figures[sessions["group"].cat.codes.to_numpy()])


def need_costs(sessions: pd.DataFrame, case: Case) -> dict[str, Floats]:
    """What each need cost its driver, by cause."""
    per_h = _by_group(sessions, case, lambda own: own.choice.value_of_time_per_h)
    per_lost_trip = _by_group(sessions, case, lambda own: own.choice.cost_per_lost_trip)
    is_lost = (sessions["outcome"] != "charged").to_numpy()
    slow_h = (sessions["end_h"] - sessions["start_h"]).to_numpy() - stay_h(sessions, case)
    minutes = sessions["travel_min"].to_numpy(), sessions["wait_min"].to_numpy()
    # A plug that is as strong as the car leaves only the clock's rounding.
    return costs_by_cause(
        per_h, per_lost_trip, *minutes, np.where(slow_h > 1e-9, slow_h, 0), is_lost
    )


def prices_by_group(case: Case) -> Floats:
    """Those of an hour, and those of a lost trip."""
    choices = [group.case.choice for group in groups_of(case)]
    return np.array([(c.value_of_time_per_h, c.cost_per_lost_trip) for c in choices], float).T


def ways_to_sites(sessions: pd.DataFrame, places: Places, town: Town | None) -> tuple[Ints, Floats]:
    """Needs on the same way share a row. Gives each one's row, and the minutes that each site
    adds by row: from the zone, or on the way from it to the trip's other end."""
    zone, zones = sessions["zone"].cat.codes.to_numpy(np.int64), len(places.zones)
    if not (town and (distances := town.distances)):
        return zone, places.travel_min[:zones]
    to_zone = sessions["to_zone"].cat.codes.to_numpy(np.int64)
    end = np.append(distances.district + 1, 0)[to_zone]
    pairs, way = np.unique(end * zones + zone, return_inverse=True)
    zone, district = pairs % zones, pairs // zones - 1
    direct, minutes = distances.travel_min[zone, district], places.travel_min[zone]
    goes_on = (district >= 0) & np.isfinite(direct)
    minutes[goes_on] += distances.travel_min[zones:, district[goes_on]].T - direct[goes_on, None]
    return way, minutes.clip(0)


def charge_figures(sessions: pd.DataFrame, peak_mw: float) -> dict[str, Any]:
    charges = completed(sessions)
    return {
        "charges": len(charges),
        "energy_mwh": charges["energy_kwh"].sum() / 1000,
        "peak_mw": peak_mw,
        "mean_stay_min": 60 * (charges["end_h"] - charges["start_h"]).mean(),
        "start_soc_at_most_half_share": (charges["soc_start"] <= 0.5).mean(),
        "end_soc_above_half_share": (charges["soc_end"] > 0.5).mean(),
    }


def service_figures(sessions: pd.DataFrame, case: Case, days: float) -> dict[str, Any]:
    """`days` is the time that the sessions cover. With no needs, all of them are served."""
    served = in_time(sessions, case)
    share, margin = share_with_margin(served, sessions["need_h"].to_numpy())
    yearly = {
        cause: cost.sum() * DAYS_IN_YEAR / days
        for cause, cost in need_costs(sessions, case).items()
    }
    far = {"too_far_share": too_far(sessions, case).sum() / max(len(sessions), 1)}
    return {
        "needs": len(sessions),
        **({} if case.service.max_detour_min is None else far),
        "served_in_time_share": share,
        "served_in_time_interval": [max(share - margin, 0), min(share + margin, 1)],
        "unserved_share": (sessions["outcome"] != "charged").sum() / max(len(sessions), 1),
        "stranded_share": (sessions["outcome"] == "stranded").sum() / max(len(sessions), 1),
        "mean_wait_min": sessions["wait_min"].mean(),
        "mean_detour_km": sessions["detour_km"].mean(),
        "driver_cost_per_year": sum(yearly.values()),
        "driver_costs_per_year": yearly,
    }


def share_with_margin(served: Bools, need_h: Floats) -> tuple[float, float]:
    day = (need_h // 24).astype(np.int64)
    return share_by_days(np.bincount(day, served), np.bincount(day))


def share_by_days(served: Floats | Ints, needs: Ints) -> tuple[float, float]:
    """From each day's counts: the share served, and half of its 95% confidence interval.

    Drivers in one queue share their luck, so the error comes from batches of whole days.
    """
    if not len(days := np.flatnonzero(needs)):
        return 1.0, 0.0
    share, day = float(served.sum() / needs.sum()), days - days[0]
    count = int(min(day[-1] + 1, MOST_BATCHES))
    if count < 2:
        return share, 1.0
    excess = np.bincount(day * count // (day[-1] + 1), (served - share * needs)[days], count)
    error = np.sqrt(count / (count - 1) * np.square(excess).sum()) / needs.sum()
    return share, float(stdtrit(count - 1, 0.975) * error)


def energy_by_place_mwh(drivers: pd.DataFrame) -> dict[str, float]:
    """Into the batteries. `away` is all that is off the map or off the grid."""
    columns = {place: f"{place}_kwh" for place in PLACES}
    columns |= {"station": "charged_kwh", "away": "away_kwh"}
    return {place: float(np.sum(drivers.get(kwh, 0))) / 1000 for place, kwh in columns.items()}


def groups_table(
    drivers: pd.DataFrame, sessions: pd.DataFrame, case: Case, days: int
) -> pd.DataFrame:
    """A group with no needs has no share served."""
    rows = []
    for name, own in drivers.groupby("group", observed=True):
        needs = sessions[sessions["group"] == name]
        row = {"group": name, "drivers": len(own), "needs": len(needs)}
        row["km_per_year"] = own["driven_km"].mean() * DAYS_IN_YEAR / days
        row |= {f"{place}_mwh": mwh for place, mwh in energy_by_place_mwh(own).items()}
        if "outcome" in sessions:
            figures = service_figures(needs, case, days)
            row |= {figure: figures[figure] if len(needs) else np.nan for figure in GROUP_FIGURES}
            row["driver_cost_per_year"] = figures["driver_cost_per_year"]
        rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else ["group", "drivers", "needs"])


def stations_table(
    sessions: pd.DataFrame, case: Case, plugs: dict[str, int], days: int
) -> pd.DataFrame:
    visits = sessions.assign(
        in_time=in_time(sessions, case), stay_h=sessions["end_h"] - sessions["start_h"]
    ).groupby("bus", observed=True)
    table = pd.DataFrame(
        {
            "charges": visits["start_h"].count(),
            "utilisation": visits["stay_h"].sum(),
            "mean_wait_min": visits["wait_min"].mean(),
            "p95_wait_min": visits["wait_min"].quantile(0.95),
            "served_in_time_share": visits["in_time"].mean(),
        }
    )
    table = table.set_axis(table.index.astype(object)).reindex(list(plugs))
    table = table.fillna({"charges": 0, "utilisation": 0}).assign(plugs=list(plugs.values()))
    table["utilisation"] /= table["plugs"] * 24 * days
    return table.rename_axis("bus").reset_index()


def soc_table(sessions: pd.DataFrame) -> pd.DataFrame:
    """The paper's categories: (0, 0.1], (0.1, 0.2] and so on."""
    charges, edges = completed(sessions), np.arange(1, 10) / 10

    def shares(soc: "pd.Series[float]") -> Floats:
        return np.bincount(edges.searchsorted(soc), minlength=10) / max(len(soc), 1)

    start, end = shares(charges["soc_start"]), shares(charges["soc_end"])
    return pd.DataFrame({"category": np.arange(1, 11), "start_share": start, "end_share": end})


def day_table(ev_mw: Floats) -> tuple[pd.DataFrame, int]:
    """The average day beside the one with the highest hour, and that day, counted from 0."""
    days, peak_day = ev_mw.reshape(-1, 24), int(np.argmax(ev_mw)) // 24
    table = {"hour": np.arange(24), "average_mw": days.mean(axis=0), "peak_day_mw": days[peak_day]}
    return pd.DataFrame(table), peak_day
