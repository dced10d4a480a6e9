"""The busiest day at the stations, replayed with a slider."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.report.figures import style
from evsite.analysis.report.figures.maps import Scene, disc
from evsite.analysis.report.figures.style import Figure
from evsite.analysis.report.lookups import period_of
from evsite.analysis.report.wording import clock
from evsite.analysis.results.contents import Contents
from evsite.inputs.arrays import Floats, Ints

STEP_MIN = 10
MOST_STATIONS = 30
HEIGHT_PX = 400


@dataclass(frozen=True, eq=False)
class Replay:
    """Cars by moment and station."""

    day: int  # counted from 0
    period: int
    stations: pd.DataFrame
    charging: Ints
    waiting: Ints

    @classmethod
    def of(cls, result: Contents, period: int | None) -> "Replay":
        stations, period = busiest_stations(result, period)
        sessions, _ = period_of(result, "sessions", period)
        day = int(np.bincount((sessions["need_h"] // 24).astype(int)).argmax())
        times_h = 24 * day + np.arange(0, 24 * 60, STEP_MIN) / 60
        gave_up_h = sessions["need_h"] + (sessions["travel_min"] + sessions["wait_min"]) / 60
        visits = sessions.assign(turn_h=sessions["start_h"].fillna(gave_up_h))
        left_h = visits["end_h"].fillna(gave_up_h)
        visits = visits[(visits["arrival_h"] <= times_h[-1]) & (left_h > times_h[0])]
        here = [visits[visits["bus"] == bus] for bus in stations["bus"]]

        def present(since: str, until: str) -> Ints:
            def passed(column: str) -> Ints:
                counts = [np.sort(v[column].dropna()).searchsorted(times_h, "right") for v in here]
                return np.column_stack(counts)

            return passed(since) - passed(until)

        charging, waiting = present("start_h", "end_h"), present("arrival_h", "turn_h")
        return cls(day, period, stations, charging, waiting)

    @property
    def worst(self) -> int:
        """The moment with the longest queues, and of those the one with the most cars."""
        return int(np.lexsort((self.charging.sum(axis=1), self.waiting.sum(axis=1)))[-1])

    def slider(self, changes: list[dict[str, Any]], traces: list[int]) -> list[dict[str, Any]]:
        steps = [
            {"method": "restyle", "label": clock(k * STEP_MIN / 60), "args": [change, traces]}
            for k, change in enumerate(changes)
        ]
        now = {"prefix": f"Day {self.day + 1}, "}
        return [
            {"steps": steps, "active": self.worst, "currentvalue": now, "pad": {"t": 50, "b": 12}}
        ]


def busiest_stations(result: Contents, period: int | None) -> tuple[pd.DataFrame, int]:
    """As many as a figure has room for, in the table's order."""
    stations, period = period_of(result, "stations", period)
    return stations.nlargest(MOST_STATIONS, "charges").sort_index(), period


def plot_queues(result: Contents, period: int | None = None, *, on_map: bool = False) -> Figure:
    """Cars charging and waiting at each station on the day with the most needs, with a slider.

    A car counts at the last station that it tried. `on_map` draws them on the map, not as bars.
    """
    replay = Replay.of(result, period)
    return queue_map(result, replay) if on_map else queue_bars(replay)


def queue_bars(replay: Replay) -> Figure:
    plugs, now = replay.stations["plugs"].to_numpy(), replay.worst
    rows = np.arange(len(plugs))
    cars = np.stack([replay.charging, plugs - replay.charging, replay.waiting], axis=1)
    kinds = (("Charging", style.BLUE), ("Free plugs", "#dde4ea"), ("Waiting", style.ORANGE))
    traces = [
        style.bars(name, now_cars, rows, colour, orientation="h", hoverinfo="x+name")
        for (name, colour), now_cars in zip(kinds, cars[now], strict=True)
    ]
    most = int(cars.sum(axis=1).max())
    return style.chart(
        traces,
        max(style.rows_height(len(rows)), HEIGHT_PX),
        barmode="stack",
        legend={"traceorder": "normal"},
        bargap=0.35 if len(rows) > 4 else 0.7,
        xaxis=style.axis(
            "Cars", range=[0, most + 0.2], showgrid=True, dtick=1 if most < 8 else None
        ),
        yaxis=style.named_rows(replay.stations["bus"], "Station's bus"),
        sliders=replay.slider([{"x": moment} for moment in cars.tolist()], [0, 1, 2]),
    )


def queue_map(result: Contents, replay: Replay) -> Figure:
    scene, now = Scene.of(result, replay.period), replay.worst
    where = pd.Index(scene.buses["bus"]).get_indexer(replay.stations["bus"])
    cars = replay.charging + replay.waiting

    def size_px(count: Ints) -> Floats:
        return np.asarray(44 * np.sqrt(count / max(cars.max(), 6)))

    outer_px, inner_px = size_px(cars) * (replay.waiting > 0), size_px(replay.charging)
    names = [f"Bus {style.literal(bus)}" for bus in replay.stations["bus"]]
    traces = [
        scene.plain_grid(),
        scene.at("Waiting", where, marker=disc(style.ORANGE, outer_px[now])),
        scene.at("Charging", where, marker=disc(style.BLUE, inner_px[now])),
        scene.at("Station", where, marker={"color": style.BLUE, "size": 5}, showlegend=False)
        | {"hovertext": names, "hoverinfo": "text"},
    ]
    figure = scene.draw(traces, HEIGHT_PX)
    changes = [
        {"marker.size": [style.numbers(outer, 0), style.numbers(inner, 0)]}
        for outer, inner in zip(outer_px, inner_px, strict=True)
    ]
    last = len(figure.data) - 1
    return figure.update_layout(sliders=replay.slider(changes, [last - 2, last - 1]))
