"""Figures of a study and of a sweep."""

from itertools import cycle

import numpy as np
import pandas as pd

from evsite.analysis.report.figures import style
from evsite.analysis.report.figures.style import Figure
from evsite.analysis.report.lookups import NothingToDraw, table_of
from evsite.analysis.report.units import Quantity, key_name, key_title, setting_text
from evsite.analysis.report.wording import is_number
from evsite.analysis.results.contents import Contents
from evsite.inputs.errors import InputError, suggest

SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "x", "cross")
MOST_SERIES = 12
MOST_TICKS = 8


def plot_frontier(result: Contents) -> Figure:
    """A study's cost against CO2, from the cheapest plan to the cleanest: the paper's figure 5."""
    plans = _plans(result, "III")
    costs, title = plans["total_cost"], "Total cost"
    # The frontier is one of what was minimised; total cost alone may fall along it.
    if plans["driver_cost"].notna().all():
        costs, title = costs + plans["driver_cost"], "With drivers' cost"
    scale, unit = style.money_scale(costs, result.summary["currency"])
    x, y = plans["co2_t"], costs / scale
    ring = {"symbol": "circle-open", "size": 15, "color": style.INK}
    traces = [
        style.curve("Under a CO₂ cap", x, y, style.BLUE, mode="lines+markers", decimals=6),
        style.curve(
            "Least cost", x.iloc[:1], y.iloc[:1], style.INK, mode="markers", marker=ring, decimals=6
        ),
    ]
    x_axis = style.axis("CO₂ over the horizon (t)", nticks=5)
    return style.chart(traces, 340, xaxis=x_axis, yaxis=style.axis(f"{title} ({unit})"))


def plot_fleet_costs(result: Contents) -> Figure:
    """A study's cost against the size of the fleet: the paper's figure 6."""
    plans = _plans(result, "IV").sort_values("ev_scale")
    scale, unit = style.money_scale(plans["total_cost"], result.summary["currency"])
    x, costs = 100 * plans["ev_scale"], plans["total_cost"] / scale
    traces = [style.curve("Total cost", x, costs, style.BLUE, mode="lines+markers")]
    if plans["driver_cost"].notna().any():
        both = costs + plans["driver_cost"] / scale
        traces.append(
            style.curve("With drivers' cost", x, both, style.ORANGE, mode="lines+markers")
        )
    x_axis = style.axis("EV demand (% of the case's)")
    return style.chart(traces, 340, xaxis=x_axis, yaxis=style.axis(f"Cost ({unit})"))


def _plans(result: Contents, case: str) -> pd.DataFrame:
    plans = table_of(result, "results", "case", "total_cost")
    plans = plans[(plans["case"] == case) & plans["total_cost"].notna()]
    if plans.empty:
        raise NothingToDraw.lacking(result, f"plan of Case {case}")
    return plans


def plot_sweep(result: Contents, figure: str, key: str | None = None) -> Figure:
    """A sweep's mean of one summary figure against one varied key, with 95% intervals.

    `key` is by default the first that was varied. Each setting of the others is a series; beyond
    twelve they are grey and unnamed. Where nothing was varied, the figure is drawn by seed.
    """
    effects, varied = table_of(result, "effects"), result.summary["varied"]
    # A setting whose runs all failed stays, as a gap in its line.
    rows = effects[effects["figure"] == figure]
    if rows["mean"].isna().all():
        near = suggest(figure, effects["figure"].unique())
        raise NothingToDraw.lacking(result, f"figure '{figure}' in its table 'effects'{near}")
    if key is not None and key not in varied:
        raise InputError(f"key: '{key}' was not varied; these were: {', '.join(varied) or 'none'}")
    quantity = Quantity.of(figure, result.summary["currency"], rows["mean"])
    y_axis = style.axis(style.literal(quantity.axis_title, 40))
    if rows["mean"].nunique() == 1:
        y_axis |= {"rangemode": "tozero"}
    if not varied:
        runs = table_of(result, "results", figure)
        x, y = np.arange(1, len(runs) + 1), quantity.factor * runs[figure].astype(float)
        seeds = [f"Seed {seed}" for seed in runs["seed"]]
        mean = [quantity.factor * rows["mean"].iloc[0]] * 2
        marks = {"mode": "markers", "hovertext": seeds, "hoverinfo": "y+text"}
        traces = [style.curve("Each seed", x, y, style.BLUE, decimals=10, **marks)]
        traces.append(style.curve("Mean", [0.5, len(runs) + 0.5], mean, style.GREY, decimals=10))
        return style.chart(
            traces, xaxis=style.axis("Run", dtick=max(len(runs) // 8, 1)), yaxis=y_axis
        )

    key = key or varied[0]
    settings = list(dict.fromkeys(effects[key]))
    is_numeric = all(map(is_number, settings))
    x_axis = style.axis(style.literal(key_title(key, result.summary["currency"]), 44))
    if not is_numeric:
        ticks = [style.literal(setting_text(value), 20) for value in settings]
        x_axis |= {"tickvals": list(range(len(ticks))), "ticktext": ticks}
        x_axis |= {"range": [-0.5, len(ticks) - 0.5]}
    else:
        room = 0.06 * np.ptp(settings) or 1
        x_axis |= {"range": [min(settings) - room, max(settings) + room]}
        x_axis |= {"tickvals": settings} if _spread_out(settings) else {}
    others = [other for other in moving_keys(result) if other != key]
    groups = list(rows.groupby(others, sort=False, dropna=False)) if others else [((), rows)]
    is_crowded, traces = len(groups) > MOST_SERIES, []
    looks = zip(cycle([style.GREY] if is_crowded else style.SERIES), cycle(SYMBOLS), strict=False)
    for k, ((values, group), (colour, symbol)) in enumerate(zip(groups, looks, strict=False)):
        if is_numeric:
            group = group.sort_values(key)
            x = group[key].to_numpy(dtype=float)
        else:
            # Series stand side by side, or their intervals would hide each other.
            aside = 0.5 * ((k + 0.5) / len(groups) - 0.5)
            x = np.array([settings.index(value) for value in group[key]]) + aside
        mean, low, high = (
            quantity.factor * group[c].astype(float) for c in ("mean", "low", "high")
        )
        pairs = zip(others, values, strict=True)
        name = ", ".join(f"{key_name(other)} = {setting_text(value)}" for other, value in pairs)
        trace = style.curve(style.literal(name or "Mean", 120), x, mean, colour, decimals=10)
        trace |= {
            "mode": "lines+markers" if is_numeric else "markers",
            "marker": {"symbol": symbol, "size": 8, "color": colour},
            "showlegend": bool(others) and not is_crowded,
            "hovertext": [style.literal(name, 120)] * len(x),
            "hoverinfo": "y+text",
        }
        if low.notna().any():
            reach = {
                "array": style.numbers(high - mean, 10),
                "arrayminus": style.numbers(mean - low, 10),
            }
            trace["error_y"] = {**reach, "color": colour, "thickness": 1.25, "width": 4}
        traces.append(trace)
    return style.chart(traces, xaxis=x_axis, yaxis=y_axis)


def moving_keys(result: Contents) -> list[str]:
    """The varied keys that have more than one value; if none has, the first."""
    varied = result.summary["varied"]
    return [key for key in varied if result.effects[key].nunique() > 1] or list(varied[:1])


def _spread_out(values: list[float]) -> bool:
    """Whether each has room for a tick of its own."""
    gaps = np.diff(np.sort(values))
    return bool(not len(gaps) or gaps.min() >= gaps.sum() / MOST_TICKS)
