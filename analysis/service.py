"""Figures of what drivers did, and of how well they were served."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from evsite.inputs.arrays import Bools, Floats
from evsite.inputs.case import Case
from evsite.inputs.types.charging import ChargeCurve, hours_to_charge
from evsite.inputs.types.year import DAYS_IN_YEAR

MOST_BATCHES = 40


def completed(sessions: pd.DataFrame) -> pd.DataFrame:
    return sessions[sessions["outcome"] == "charged"] if "outcome" in sessions else sessions


def in_time(sessions: pd.DataFrame, case: Case) -> Bools:
    on_time = sessions["wait_min"] <= case.service.max_wait_min + 1e-9
    return np.asarray((sessions["outcome"] == "charged") & on_time)


def stay_h(sessions: pd.DataFrame, case: Case, plug_kw: float = np.inf) -> Floats:
    """How long each of these charges would hold such a plug; by default, at the car's own limit."""
    curves = np.array([ChargeCurve.of(car, plug_kw, case.charging) for car in case.fleet.vehicles])
    socs = sessions["soc_start"].to_numpy(), sessions["soc_end"].to_numpy()
    hours = hours_to_charge(*socs, curves[sessions["vehicle"].cat.codes.to_numpy()])
    return hours + case.charging.handling_min / 60


def need_costs(sessions: pd.DataFrame, case: Case) -> dict[str, Floats]:
    """What each need cost its driver, by cause."""
    per_h, is_lost = case.choice.value_of_time_per_h, (sessions["outcome"] != "charged").to_numpy()
    slow_h = (sessions["end_h"] - sessions["start_h"]).to_numpy() - stay_h(sessions, case)
    return {
        "travel": per_h * sessions["travel_min"].to_numpy() / 60,
        "waiting": per_h * sessions["wait_min"].to_numpy() / 60,
        # A plug that is as strong as the car leaves only the clock's rounding.
        "slow_plugs": per_h * np.where(slow_h > 1e-9, slow_h, 0),
        "lost_trips": case.choice.cost_per_lost_trip * is_lost,
    }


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
    return {
        "needs": len(sessions),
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
    """The share served, and half of its 95% confidence interval.

    Drivers in one queue share their luck, so the error comes from batches of whole days.
    """
    if not len(served):
        return 1.0, 0.0
    share, day = float(served.mean()), need_h // 24 - need_h.min() // 24
    count = int(min(day.max() + 1, MOST_BATCHES))
    if count < 2:
        return share, 1.0
    batch = (day * count // (day.max() + 1)).astype(np.int64)
    excess = np.bincount(batch, served - share, count)
    error = np.sqrt(count / (count - 1) * np.square(excess).sum()) / len(served)
    return share, float(stdtrit(count - 1, 0.975) * error)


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
