"""A week of a few drivers who differ."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.report.figures import places, style
from evsite.analysis.report.figures.diary import Leg, legs_of
from evsite.analysis.report.figures.style import Figure, Trace
from evsite.analysis.report.lookups import NothingToDraw, case_value, require, rows_of
from evsite.analysis.report.wording import whole
from evsite.analysis.results.contents import Contents
from evsite.inputs.errors import InputError
from evsite.inputs.schema.drivers import WEEKDAYS
from evsite.inputs.types.town import AWAY_NAME

LEAST_DRIVERS, MOST_DRIVERS, MOST_GROUPS = 4, 6, 4
# The first is always shown, and the others fill up. The very furthest would be a freak.
DISTANCE_QUANTILES = (0.97, 0.25, 0.75, 0.5, 0.0)
PLOT_PX, LABEL_PX, AXIS_PX = 84, 44, 56
# Each kind of leg's name and line, in the order that they are drawn.
LOOKS: dict[str, tuple[str, dict[str, Any]]] = {
    "parked": ("Parked", {"color": style.GREY, "width": 1.25}),
    "driving": ("Driving", {"color": style.INK, "width": 2}),
    "topped_up": ("Trip with a charge away", {"color": style.PURPLE, "width": 2, "dash": "dot"}),
    **{
        place: (f"Charging {name.lower()}", {"color": places.COLOURS[place], "width": 4.5})
        for place, name in places.NAMES.items()
    },
}
# By whether a driver has a plug at home, and one at work.
ACCESS = ("no plug of their own", "plug at work", "plug at home", "plugs at home and work")


def plot_weeks(
    result: Contents, period: int | None = None, *, drivers: Sequence[int] | None = None
) -> Figure:
    """State of charge through the week with the most station needs, with trips and charges.

    `drivers` are by default a few traced ones who differ in group, plugs and distance.
    """
    trips = rows_of(result, "trips", period)
    period = int(trips["period"].iloc[0]) if "period" in trips else None
    people = rows_of(result, "drivers", period).set_index("driver")
    parked, sessions = (_any_rows(result, name, period) for name in ("parked", "sessions"))
    days = _busiest_week(sessions, result.summary["days"])
    span_h = (24.0 * days.start, 24.0 * days.stop)
    people = _with_week(people, trips, parked, sessions, span_h)
    chosen = _differing(people) if drivers is None else list(drivers)
    if not chosen:
        raise InputError("drivers: should name at least one")
    if unknown := [number for number in chosen if number not in people.index]:
        raise NothingToDraw.lacking(result, f"trips of driver {unknown[0]!r} in its table 'trips'")
    traces, labels, layout = [], [], {}
    unfed_zones, has_groups = _unfed_zones(result), "groups" in result.summary
    height_px = (PLOT_PX + LABEL_PX) * len(chosen)
    for row, number in enumerate(chosen):
        driven, stays, needs = (
            rows[rows["driver"] == number] for rows in (trips, parked, sessions)
        )
        legs = legs_of(people.loc[number], driven, stays, needs, unfed_zones, span_h)
        suffix = str(row + 1) if row else ""
        drawn = [*_lines(legs), *_unserved(needs, legs, span_h)]
        traces += [trace | {"yaxis": f"y{suffix}"} for trace in drawn]
        bottom = (len(chosen) - 1 - row) / len(chosen)
        top = bottom + PLOT_PX / height_px
        layout[f"yaxis{suffix}"] = {
            **{"domain": [bottom, top], "range": [-4, 104], "tickvals": [0, 50, 100]},
            "ticktext": ["0%", "50%", "100%"],
        }
        corner = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        text = _label(people.loc[number], has_groups)
        labels.append({**corner, "x": 0, "y": top, "text": text, "align": "left"})
    return style.chart(
        _named_once(traces),
        height_px + AXIS_PX,
        xaxis=_day_axis(result, days) | {"anchor": "free", "position": 0},
        annotations=[label | {"showarrow": False, "font": {"size": 11.5}} for label in labels],
        **layout,
    )


def _any_rows(result: Contents, name: str, period: int | None) -> pd.DataFrame:
    table = require(result, name)
    return table if period is None else table[table["period"] == period]


def _unfed_zones(result: Contents) -> set[str]:
    plugs = result.tables.get("slow_plugs")
    return {AWAY_NAME, *(() if plugs is None else plugs.loc[~plugs["on_grid"], "zone"])}


def _busiest_week(sessions: pd.DataFrame, days: int) -> range:
    """Its days, counted from 0. With under seven, it is all of them."""
    weeks = max(days // 7, 1)
    needs = np.bincount((sessions["need_h"].to_numpy() // (7 * 24)).astype(int), minlength=weeks)
    first = 7 * int(needs[:weeks].argmax())
    return range(first, min(first + 7, days))


def _with_week(
    people: pd.DataFrame,
    trips: pd.DataFrame,
    parked: pd.DataFrame,
    sessions: pd.DataFrame,
    span_h: tuple[float, float],
) -> pd.DataFrame:
    """The drivers who have trips, from the least driven in the week to the most."""

    def within(table: pd.DataFrame, column: str) -> pd.DataFrame:
        return table[table[column].between(*span_h, inclusive="left")]

    people = people[people.index.isin(trips["driver"])]
    week_km = within(trips, "depart_h").groupby("driver")["km"].sum()
    charging = np.r_[within(parked, "start_h")["driver"], within(sessions, "need_h")["driver"]]
    people = people.assign(
        week_km=week_km.reindex(people.index, fill_value=0),
        charges=people.index.isin(charging),
        access=2 * people["charges_at_home"] + people["charges_at_work"],
    )
    return people.sort_values("week_km", kind="stable")


def _differing(people: pd.DataFrame) -> list[int]:
    """A middling driver of each group and each access to plugs, and one who drove far."""

    def middling(some: pd.DataFrame) -> int:
        telling = some[some["charges"]] if some["charges"].any() else some
        return int(telling.index[len(telling) // 2])

    def largest_first(some: pd.DataFrame, column: str) -> list[pd.DataFrame]:
        return sorted((rows for _, rows in some.groupby(column)), key=len, reverse=True)

    groups = largest_first(people, "group")[:MOST_GROUPS]
    chosen = [middling(largest_first(group, "access")[0]) for group in groups]
    chosen += [middling(alike) for alike in largest_first(groups[0], "access")[1:]]
    far, *spread = people.index[(len(people) * np.array(DISTANCE_QUANTILES)).astype(int)].tolist()
    chosen = list(dict.fromkeys([*chosen[: MOST_DRIVERS - 1], far]))
    chosen = list(dict.fromkeys(chosen + spread))[: max(len(chosen), LEAST_DRIVERS)]
    return [number for number in people.index if number in chosen]


def _lines(legs: list[Leg]) -> Iterator[Trace]:
    for kind, (name, line) in LOOKS.items():
        if own := [leg for leg in legs if leg.kind == kind]:
            x = [hour for leg in own for hour in (leg.start_h, leg.end_h, np.nan)]
            y = [100 * soc for leg in own for soc in (leg.soc_start, leg.soc_end, np.nan)]
            about = [text for leg in own for text in (leg.about, leg.about, "")]
            hover = {"hovertext": about, "hovertemplate": "%{hovertext}<br>SOC %{y:.0f}%"}
            options = {"hoverinfo": "skip"} if kind == "parked" else hover
            yield style.curve(name, x, y, line["color"], line=line, decimals=2, **options)


def _unserved(sessions: pd.DataFrame, legs: list[Leg], span_h: tuple[float, float]) -> list[Trace]:
    needs_h = sessions.loc[sessions["start_h"].isna(), "need_h"]
    needs_h = needs_h[needs_h.between(*span_h, inclusive="left")]
    if needs_h.empty:
        return []
    soc = np.interp(needs_h, [leg.start_h for leg in legs], [leg.soc_start for leg in legs])
    marks = {"mode": "markers", "marker": {"symbol": "x", "size": 9, "color": style.ALARM}}
    return [
        style.curve("Need unserved", needs_h, 100 * soc, style.ALARM, hoverinfo="name", **marks)
    ]


def _named_once(traces: list[Trace]) -> Iterator[Trace]:
    """One entry in the legend stands for a kind of leg in every row."""
    ranks, named = {name: rank for rank, (name, _) in enumerate(LOOKS.values(), 1)}, set()
    for trace in traces:
        name = trace["name"]
        entry = {"legendgroup": name, "legendrank": ranks.get(name, len(ranks) + 1)}
        yield trace | entry | {"showlegend": name not in named}
        named.add(name)


def _label(driver: "pd.Series[Any]", has_groups: bool) -> str:
    who = [f"Driver {driver.name}", *[style.literal(driver["group"], 20)] * has_groups]
    who += ["lives off the map"] * (driver["home_zone"] == AWAY_NAME)
    return f"<b>{', '.join(who)}</b><br>{whole(driver['week_km'])} km, {ACCESS[driver['access']]}"


def _day_axis(result: Contents, days: range) -> dict[str, Any]:
    first = WEEKDAYS.index(case_value(result, "fleet.first_weekday", WEEKDAYS[0]))
    title = f"Days {days.start + 1} to {days.stop}" if len(days) > 1 else f"Day {days.stop}"
    return style.axis(
        title,
        range=[24 * days.start, 24 * days.stop],
        tickvals=[24 * day + 12 for day in days],
        ticktext=[WEEKDAYS[(first + day) % 7][:3].title() for day in days],
        minor={"tickvals": [24 * day for day in days], "showgrid": True, "gridcolor": style.RULE},
    )
