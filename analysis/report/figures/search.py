"""The figure of what the search tried."""

from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.report import lookups
from evsite.analysis.report.figures import style
from evsite.analysis.report.figures.style import Figure, Trace
from evsite.analysis.results.contents import Contents

MOST_POINTS = 3000
KINDS = {
    "misses_target": ("Misses the target", style.ORANGE),
    "breaks_grid": ("Breaks a grid limit", style.ALARM),
    "over_budget": ("Over the budget", style.PURPLE),
    "plausible": ("Plausible", style.BLUE),
}


def plot_search(result: Contents) -> Figure:
    """Each plan that the search scored: its cost against the share that it serves in time."""
    tried, summary = lookups.table_of(result, "search"), result.summary
    scale, unit = style.money_scale(tried["cost"], summary["currency"])
    holding = tried[(tried["outcome"] == "plausible") & (tried["days"] == tried["days"].max())]
    marked = {"Start": tried.iloc[:1], "Cheapest of those": holding.nsmallest(1, "cost")}
    shown, traces = tried.iloc[:: len(tried) // MOST_POINTS + 1], []
    for outcome, (name, colour) in KINDS.items():
        plans = shown[shown["outcome"] == outcome]
        dots = {"size": 4, "color": colour, "opacity": 0.5}
        traces += [_points(name, plans, scale, dots)] * bool(len(plans))
    for (name, plans), symbol in zip(marked.items(), ("square-open", "circle-open"), strict=True):
        ring = {"symbol": symbol, "size": 13, "color": style.INK, "line": {"width": 2}}
        traces += [_points(name, plans, scale, ring)] * bool(len(plans))
    if "target_share" in summary:
        ends = np.array([tried["cost"].min(), tried["cost"].max()]) / scale
        traces.append(style.limit("Target", ends, [100 * summary["target_share"]] * 2))
    x = style.axis(f"Stations, drivers and their effect on the grid ({unit})")
    return style.chart(traces, 340, xaxis=x, yaxis=style.axis("% of needs served in time"))


def _points(name: str, plans: pd.DataFrame, scale: float, marker: dict[str, Any]) -> Trace:
    about = [
        f"{plan.plugs} plugs at bus {style.literal(plan.buses)}" for plan in plans.itertuples()
    ]
    x, y = plans["cost"] / scale, 100 * plans["served_in_time_share"]
    look = {"mode": "markers", "marker": marker, "hovertext": about, "hoverinfo": "x+y+text"}
    return style.curve(name, x, y, marker["color"], **look)
