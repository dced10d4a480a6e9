"""Stations as marks on a map: those that the plan builds, and those that stood before it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.report import lookups
from evsite.analysis.report.figures import style
from evsite.analysis.report.wording import count
from evsite.analysis.results.contents import Contents
from evsite.inputs.arrays import Bools, Floats

EXISTING = "#a8dcf7"
# What shows of an existing station around the plugs that are added to it.
RIM_PX = 8
MAP_PX = 520  # about what the buses span on a screen
MOST_MOVED, MOST_STEPS = 300, 60


def with_existing(result: Contents, buses: pd.DataFrame, period: int) -> pd.DataFrame:
    """With `existing_plugs`. If the result does not state them, they are what no plan added."""
    plan, added = result.tables.get("plan"), np.zeros(len(buses), dtype=int)
    if plan is not None:
        by_bus = lookups.plugs_added(plan[plan["period"] <= period])
        added = by_bus.reindex(buses["bus"], fill_value=0).to_numpy(dtype=int)
    existing = buses.get("existing_plugs", (buses["plugs"] - added).clip(lower=0)).astype(int)
    return buses.assign(existing_plugs=existing, plugs=existing + added)


def size_px(buses: pd.DataFrame) -> Floats:
    plugs, existing = buses["plugs"].to_numpy(), buses["existing_plugs"].to_numpy()
    plain_px = np.where(plugs > 0, 14 + 11 * np.sqrt(plugs / max(plugs.max(), 8)), 0)
    # Two figures need more room than one.
    return np.where((existing > 0) & (plugs > existing), plain_px + 8 + RIM_PX, plain_px)


def moved_apart(xy: Floats, buses: pd.DataFrame) -> Floats:
    """A station that a larger one would hide steps aside, along a spiral."""
    xy, per_px = xy.copy(), np.ptp(xy, axis=0).max() / MAP_PX
    radius = size_px(buses) / 2 * per_px
    order = np.argsort(-radius, kind="stable")[: min(np.count_nonzero(radius), MOST_MOVED)]
    turns = np.arange(MOST_STEPS)
    spiral = 12 * per_px * np.sqrt(turns)[:, None] * np.c_[np.cos(2.4 * turns), np.sin(2.4 * turns)]
    for count_before, bus in enumerate(order):
        others = order[:count_before]
        apart = np.linalg.norm((xy[bus] + spiral)[:, None] - xy[others], axis=2)
        if (apart[0] < radius[others]).any():
            xy[bus] += spiral[(apart > radius[others] + radius[bus]).all(axis=1).argmax()]
    return xy


def marks(buses: pd.DataFrame) -> Iterator[tuple[str, Bools, dict[str, Any]]]:
    """A name, its buses, and their look. A station that is enlarged is in both."""
    old, whole_px = buses["existing_plugs"].to_numpy(), size_px(buses)
    new = buses["plugs"].to_numpy() - old
    labels = [
        f"{was}+{more}" if was and more else str(was + more)
        for was, more in zip(old, new, strict=True)
    ]
    name = "New plugs" if old.any() else "Station, with its plugs"
    for title, chosen, is_labelled, px, (fill, ink) in (
        ("Existing plugs", old > 0, new == 0, whole_px, (EXISTING, style.INK)),
        (name, new > 0, new > 0, whole_px - RIM_PX * (old > 0), (style.BLUE, "white")),
    ):
        marker = {"color": fill, "size": style.numbers(px[chosen], 1), "opacity": 1}
        look = {
            "mode": "markers+text",
            "text": np.where(is_labelled, labels, "")[chosen].tolist(),
            "textfont": {"size": 11, "color": ink, "weight": 700},
            "marker": marker | {"line": {"color": ink, "width": 0.6}},
            "legendrank": 1,
        }
        yield title, chosen, look


def about(plugs: int, existing: int) -> str:
    if not existing:
        return count(plugs, "plug")
    return count(existing, "existing plug") + f" and {plugs - existing:,} new" * (plugs > existing)
