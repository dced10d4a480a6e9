"""Figures of where cars charge: at home, at work, at other stops and at stations."""

import numpy as np
import pandas as pd

from evsite.analysis.report.figures import style
from evsite.analysis.report.figures.style import Figure
from evsite.analysis.report.lookups import NothingToDraw, rows_of
from evsite.analysis.results.contents import Contents
from evsite.inputs.types.diaries import PLACES

NAMES = {
    "home": "At home",
    "work": "At work",
    "other": "At other stops",
    "station": "At stations",
    "away": "Away",
}
COLOURS = {
    "home": style.GREEN,
    "work": style.ORANGE,
    "other": style.SKY,
    "station": style.BLUE,
    "away": style.PURPLE,
}
LOAD_COLUMNS = {**{place: f"{place}_mw" for place in PLACES}, "station": "ev_mw"}
MOST_ZONES = 15


def load_by_place_mw(result: Contents, period: int | None) -> pd.DataFrame:
    """By hour, over all buses, for each place that draws any."""
    demand = rows_of(_summed_over_buses(result), "demand", period)
    columns = {column: place for place, column in LOAD_COLUMNS.items() if column in demand}
    load_mw = demand.groupby("hour")[list(columns)].sum().rename(columns=columns)
    if not load_mw.to_numpy().any():
        raise NothingToDraw.lacking(result, "load in its table 'demand'")
    return load_mw.loc[:, load_mw.any()]


def _summed_over_buses(result: Contents) -> Contents:
    """Piece by piece, since a large grid's `demand` may not fit in memory."""
    if not (isinstance(result, Contents) and "demand" in result.tables):
        return result
    sums = [
        piece.groupby([key for key in ("period", "hour") if key in piece], as_index=False).sum(True)
        for piece in result.tables.pieces("demand")
    ]
    return Contents(result.summary, {"demand": pd.concat(sums)})


def busiest_day(load_mw: pd.DataFrame) -> int:
    """The one with the highest hour of all places together, counted from 0."""
    return int(load_mw.sum(axis=1).idxmax()) // 24


def plot_load_by_place(result: Contents, period: int | None = None) -> Figure:
    """The average day's load at home, at work, at other stops and at stations.

    A line shows their sum on the day with the highest hour. What is charged away is no load.
    """
    load_mw = load_by_place_mw(result, period)
    average_mw, hours = load_mw.groupby(load_mw.index % 24).mean(), np.arange(24) + 0.5
    hover = {"hovertemplate": "%{y:.3f} MW"}
    traces = [
        style.bars(NAMES[place], hours, average_mw[place], COLOURS[place], **hover)
        for place in average_mw
    ]
    peak_day_mw = load_mw[load_mw.index // 24 == busiest_day(load_mw)].sum(axis=1)
    traces.append(style.curve("All, on the peak day", hours, peak_day_mw, style.INK, **hover))
    return style.chart(
        traces,
        340,
        barmode="stack",
        bargap=0.12,
        legend={"traceorder": "normal"},
        xaxis=style.hour_axis(),
        yaxis=style.axis("Charging (MW)", rangemode="tozero"),
    )


def slow_plugs_by_zone(result: Contents, period: int | None) -> pd.DataFrame:
    """A column for each place that has any. The zones with the most come first."""
    rows = rows_of(result, "slow_plugs", period)
    plugs = rows.groupby(["zone", "place"])["peak_plugged_in"].sum().unstack(fill_value=0)
    order = plugs.sum(axis=1).sort_values(ascending=False, kind="stable").index
    return plugs.loc[order, [place for place in PLACES if place in plugs]]


def plot_slow_plugs(result: Contents, period: int | None = None) -> Figure:
    """The most cars plugged in at once, by place, in the 15 zones with the most.

    The legend's totals are over all zones.
    """
    plugs = slow_plugs_by_zone(result, period)
    shown = plugs.head(MOST_ZONES)
    rows, zones = np.arange(len(shown)), [f"Zone {style.literal(zone)}" for zone in shown.index]
    options = {"orientation": "h", "hovertext": zones, "hoverinfo": "x+text"}
    names = {place: f"{NAMES[place]}, {total:,} in all" for place, total in plugs.sum().items()}
    traces = [
        style.bars(name, shown[place], rows, COLOURS[place], **options)
        for place, name in names.items()
    ]
    title = f"Slow plugs {NAMES[plugs.columns[0]].lower()}" if len(names) == 1 else "Slow plugs"
    is_few = shown.sum(axis=1).max() < 8
    return style.chart(
        traces,
        style.rows_height(len(rows), 20),
        barmode="stack",
        bargap=0.3 if len(rows) > 4 else 0.6,
        showlegend=True,
        legend={"traceorder": "normal"},
        xaxis=style.axis(title, showgrid=True, dtick=1 if is_few else None),
        yaxis=style.named_rows(shown.index, "Zone"),
    )
