"""The map: roads, the grid at its worst, and what stands on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.breaches import LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU
from evsite.analysis.report import lookups
from evsite.analysis.report.figures import reinforced, stations, style
from evsite.analysis.report.figures.placing import Placing, place
from evsite.analysis.report.figures.strokes import strokes, thinned
from evsite.analysis.report.figures.style import Figure, Trace
from evsite.analysis.report.wording import number
from evsite.analysis.results.contents import Contents
from evsite.inputs.arrays import Bools, Floats, Ints
from evsite.inputs.types.plan import REINFORCING

MOST_NAMED_BUSES = 60
# Over the maps of all periods. Each bus and its line take about 200 bytes of the page.
MOST_BUSES_DRAWN = 9000
# A line with no hover text takes far less.
LINES_PER_BUS_DRAWN = 4
LEAST_THINNED_LINES = 500
# A branch shorter than this share of the map is hidden by its buses.
LEAST_SEEN_SHARE = 0.005
HALO = ", ".join(f"{x}px {y}px 0 white" for x in (-1.5, 0, 1.5) for y in (-1.5, 0, 1.5))
# Each grade is darker or wider than the one before, so that none depends on hue alone.
LOADING_GRADES = (
    ("Line loaded under 50%", 0.5, "#a9b6c2", 1.75),
    ("Line 50–80%", 0.8, "#52677a", 2.75),
    ("Line 80–100%", 1.0, style.ORANGE, 4),
    (f"Line over by under {LOADING_TOLERANCE:.0%}", 1 + LOADING_TOLERANCE, style.RED, 4.75),
    ("Line overloaded", np.inf, style.ALARM, 5.5),
)
# By the room left to the nearer limit, as a share of the band's width. At 0, the check's
# tolerance holds.
VOLTAGE_GRADES = (
    ("Voltage clear of its limits", 0.25, "#c3ced8"),
    ("Voltage within {} pu of a limit", 0.1, "#52677a"),
    ("Voltage within {} pu of a limit", 0, style.ORANGE),
    ("Voltage past a limit", -np.inf, style.ALARM),
)
NEWLY_REINFORCED, REINFORCED_EARLIER = "#a05fd0", "#cfaeea"
LATERAL = "#8d9ca9"


@dataclass(frozen=True, eq=False)
class Scene:
    """One period's grid, placed."""

    buses: pd.DataFrame  # with `plugs`, `existing_plugs`, `wind`, `pv` and `battery`
    lines: pd.DataFrame
    placing: Placing
    most_buses: int = MOST_BUSES_DRAWN

    @classmethod
    def of(cls, result: Contents, period: int | None) -> "Scene":
        if period is None and isinstance(result, Contents):
            period = max(lookups.periods_shown(result), default=None)
        buses, period = lookups.period_of(result, "buses", period)
        lines = lookups.require(result, "lines").query("period == @period")
        built = lookups.standing(result, period).reindex(buses["bus"], fill_value=0)
        buses = buses.assign(**{name: built[name].to_numpy() for name in built})
        buses = stations.with_existing(result, buses, period)
        roads, laterals = (result.tables.get(name) for name in ("roads", "lateral_lines"))
        placing = place(buses, lines, roads, bool(result.summary.get("geographic")), laterals)
        return cls(buses, lines, placing, MOST_BUSES_DRAWN // len(lookups.periods_shown(result)))

    @property
    def is_small(self) -> bool:
        return len(self.buses) <= MOST_NAMED_BUSES

    @property
    def segments(self) -> Floats:
        return self.placing.xy[self.placing.ends].reshape(-1, 4)

    def at(self, name: str, chosen: Any, **options: Any) -> Trace:
        x, y = self.placing.xy[chosen].T
        points = {
            "x": style.numbers(x),
            "y": style.numbers(y),
            "mode": "markers",
            "hoverinfo": "skip",
        }
        return {"type": "scatter", "name": name, **points, **options}

    def draw(self, traces: list[Trace], height: int, remark: str = "") -> Figure:
        """`remark` says what the traces leave out."""
        points = np.vstack([self.placing.xy, self.placing.laterals.reshape(-1, 2)])
        low, high = points.min(axis=0), points.max(axis=0)
        span = (high - low).max() if self.placing.is_in_km else np.maximum(high - low, 1)
        low, high = low - 0.07 * span, high + 0.07 * span
        x, y = ({"visible": False, "range": ends} for ends in np.c_[low, high].tolist())
        layout: dict[str, Any] = {
            "margin": dict.fromkeys("lrtb", 0),
            "dragmode": "pan",
            "meta": "map",
        }
        if self.placing.is_in_km:
            y |= {"scaleanchor": "x"}
            layout |= _scale_bar(float(span), float(low[0] + 0.01 * span))
        if remark or self.placing.is_thinned:
            corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 0, "showarrow": False}
            text = {"text": f"Shapes are simplified{remark}", "font": {"size": 11}}
            layout.setdefault("annotations", []).append(corner | text | {"bgcolor": "white"})
        beneath = [
            strokes("Road", self.placing.roads, *self._road_look),
            strokes("Lateral", self.placing.laterals, LATERAL, 0.9),
        ]
        shown = (trace for trace in [*beneath, *traces] if trace["x"])
        return style.chart(shown, height, xaxis=x, yaxis=y, **layout)

    @property
    def _road_look(self) -> tuple[str, float]:
        """A colour and a width. Thin lines are darker, to be seen as well."""
        if (count := len(self.placing.roads)) < 150:
            return "#eeeae1", 7
        return ("#ebe5d8", 3.5) if count < 6000 else ("#e2dac8", 1.25)

    def lines_of(self, name: str, chosen: Bools, colour: str, width_px: float) -> Trace:
        """Where the grid is too large, each kind of line is thinned in proportion."""
        segments, span = self.segments[chosen], np.ptp(self.placing.xy, axis=0).max()
        share = LINES_PER_BUS_DRAWN * self.most_buses / len(self.buses)
        most = max(round(share * len(segments)), LEAST_THINNED_LINES)
        return strokes(name, thinned(segments, span, most), colour, width_px)

    def plain_grid(self) -> Trace:
        return strokes("Line", self.segments, style.GREY, 1.25)


def plot_map(result: Contents, period: int | None = None) -> Figure:
    """The grid and roads in a period (default: the last), with all that stands on it.

    Lines are coloured by their highest loading, and buses by their worst voltage. What is
    reinforced by then has a band or a ring. Stations that stood before the plan are paler.
    """
    scene = Scene.of(result, period)
    buses = scene.buses
    period = int(buses["period"].iloc[0])
    built = lookups.reinforcement(result).query("period <= @period")
    built = built.assign(at=pd.Index(buses["bus"]).get_indexer(built["bus"]))
    built = built.assign(about=reinforced.about(built))
    plugs, is_substation = buses["plugs"].to_numpy(), buses["is_substation"].to_numpy(dtype=bool)
    station_px, is_drawn = stations.size_px(buses), _notable_buses(result, scene, built)
    # A station covers its bus, which shows as a ring around it.
    plain_px = 9 if scene.is_small else 6 if len(buses) < 250 else 4.5 if len(buses) < 400 else 3.5
    bus_px = np.maximum(station_px + 6 * (plugs > 0), np.where(is_substation, 12, plain_px))
    traces = [*_reinforcement(scene, built, period), *_lines(scene, built)]
    if scene.placing.is_in_km:
        xy = stations.moved_apart(scene.placing.xy, buses)
        leaders = np.c_[scene.placing.xy, xy][(xy != scene.placing.xy).any(axis=1)]
        traces.append(strokes("To its bus", leaders, style.INK, 1) | {"showlegend": False})
        scene = replace(scene, placing=replace(scene.placing, xy=xy))
    traces += _buses(result, scene, bus_px, is_drawn & ~is_substation)
    square = {
        "symbol": "square",
        "color": style.INK,
        "size": style.numbers(bus_px[is_substation], 1),
    }
    traces.append(
        scene.at("Substation", is_substation, marker=square | {"opacity": 1}, legendrank=3)
    )
    over = _figures(buses, "loading") > 1 + LOADING_TOLERANCE
    alarm = disc(style.ALARM, bus_px[over] + 4) | {"symbol": "square"}
    traces.append(scene.at("Substation overloaded", over, marker=alarm, legendrank=3))
    # `standoff` moves a marker off its bus, and `angle` turns it about the bus.
    for asset, name, colour, symbol, angle in (
        ("wind", "Wind", style.GREEN, "triangle-up", 120),
        ("pv", "PV", "#f0d030", "diamond", 270),
        ("battery", "Battery", style.PURPLE, "cross", 180),
    ):
        units = buses[asset].to_numpy()
        size_px = 8 + 4 * np.sqrt(units[units > 0] / max(units.max(), 1))
        marker = {
            "color": colour,
            "symbol": symbol,
            "size": style.numbers(size_px, 1),
            "opacity": 1,
        }
        marker |= {"line": {"color": style.INK, "width": 0.6}}
        aside = {"angle": angle, "standoff": style.numbers(bus_px[units > 0] / 2 + 8, 1)}
        trace = scene.at(name, units > 0, marker=marker, legendgroup=asset, legendrank=2)
        if units.any():
            # Plotly would move the legend's marker too, so that one is a trace with no point.
            traces.append(trace | {"marker": marker | aside, "showlegend": False})
            traces.append(trace | {"x": [None], "y": [None], "marker": marker | {"size": 10}})
    named = (plugs > 0) | is_substation | scene.is_small
    unseen = {"showlegend": False, "hoverinfo": "text"}
    traces += [
        bus_names(scene, named, style.numbers(0.8 * bus_px[named], 1)),
        *(scene.at(name, chosen, **look) for name, chosen, look in stations.marks(buses)),
        scene.at(
            "Buses",
            is_drawn,
            hovertext=_about(result, scene, built, np.flatnonzero(is_drawn)),
            marker={"opacity": 0},
            **unseen,
        ),
    ]
    remark = f"; {is_drawn.sum():,} of {len(buses):,} buses are marked" * (not is_drawn.all())
    return scene.draw(traces, 480 if scene.is_small else 620, remark)


def _notable_buses(result: Contents, scene: Scene, built: pd.DataFrame) -> Bools:
    """Those at which anything stands, and then those that come nearest to a limit."""
    buses = scene.buses
    is_drawn = buses[["is_substation", "plugs", "wind", "pv", "battery"]].any(axis=1).to_numpy()
    is_drawn[built["at"].to_numpy(dtype=int)] = True
    is_drawn[np.argsort(_room_pu(result, scene), kind="stable")[: scene.most_buses]] = True
    return np.asarray(is_drawn)


def _room_pu(result: Contents, scene: Scene) -> Floats:
    low, high = result.summary["voltage_band_pu"]
    return np.asarray(np.minimum(scene.buses["v_min_pu"] - low, high - scene.buses["v_max_pu"]))


def bus_names(scene: Scene, named: Bools, size_px: object) -> Trace:
    """Each stands clear of an unseen marker of that size."""
    return scene.at(
        "Bus names",
        named,
        mode="markers+text",
        text=[style.literal(bus, 16) for bus in scene.buses["bus"][named]],
        textposition=name_positions(scene, named),
        textfont={"size": 11, "color": style.INK, "shadow": HALO},
        marker={"size": size_px, "opacity": 0},
        showlegend=False,
    )


def name_positions(scene: Scene, named: Bools) -> list[str]:
    """A long name at the map's edge turns inwards, or it would be cut off."""
    x, is_long = scene.placing.xy[:, 0], scene.buses["bus"].str.len().to_numpy() > 5
    across = (x - x.min()) / (np.ptp(x) or 1)
    side = np.select(
        [is_long & (across < 0.12), is_long & (across > 0.88)], ["right", "left"], "center"
    )
    return [f"bottom {word}" for word in side[named]]


def disc(colour: str, size_px: Floats) -> dict[str, Any]:
    rim = {"color": "white", "width": 0.6}
    return {"color": colour, "size": style.numbers(size_px, 1), "opacity": 1, "line": rim}


def _figures(table: pd.DataFrame, column: str) -> Floats:
    """NaN where the result has no such column."""
    return np.asarray(table.reindex(columns=[column])[column], dtype=float)


def _reinforcement(scene: Scene, built: pd.DataFrame, period: int) -> Iterator[Trace]:
    for name, chosen, colour in (
        ("{} reinforced earlier", built["period"] < period, REINFORCED_EARLIER),
        ("{} reinforced in this period", built["period"] == period, NEWLY_REINFORCED),
    ):
        places = (built["at"][chosen & (built["kind"] == kind)].to_numpy() for kind in REINFORCING)
        lines, transformers = places
        yield from reinforced.marks(name, scene.placing, lines, transformers, colour)


def _lines(scene: Scene, built: pd.DataFrame) -> Iterator[Trace]:
    loading, segments = _figures(scene.lines, "max_loading"), scene.segments
    rated, least = ~np.isnan(loading), -np.inf
    name = "Line with no rating" if rated.any() else "Line"
    yield scene.lines_of(name, ~rated, "#c3ced8" if rated.any() else style.GREY, 1.25)
    for name, most, colour, width_px in LOADING_GRADES:
        yield scene.lines_of(name, (loading > least) & (loading <= most), colour, width_px)
        least = most
    span = np.ptp(scene.placing.xy, axis=0).max()
    is_short = np.hypot(*(segments[:, :2] - segments[:, 2:]).T) < LEAST_SEEN_SHARE * span
    ring = {"symbol": "circle-open", "color": style.ALARM, "size": 19, "line": {"width": 3}}
    hidden = scene.placing.fed[is_short & (loading > 1 + LOADING_TOLERANCE)]
    yield scene.at("Transformer or short line overloaded", hidden, marker=ring)
    added = built.set_index("at")["about"].reindex(scene.placing.fed, fill_value="").to_numpy()
    told, before = rated.copy(), _figures(scene.lines, "max_loading_before")
    told[np.argsort(-loading, kind="stable")[scene.most_buses :]] = False
    told |= added != ""
    x, y = (segments[told, :2] + segments[told, 2:]).T / 2
    parts = (scene.lines["line"][told], added[told], loading[told], before[told])
    about = [
        "<br>".join(filter(None, [style.literal(line), work, reinforced.loading_text(share, was)]))
        for line, work, share, was in zip(*parts, strict=True)
    ]
    unseen = {"mode": "markers", "marker": {"opacity": 0}, "showlegend": False}
    yield style.curve("Lines", x, y, style.GREY, hovertext=about, hoverinfo="text", **unseen)


def _buses(result: Contents, scene: Scene, size_px: Floats, left: Bools) -> Iterator[Trace]:
    low, high = result.summary["voltage_band_pu"]
    room_pu, most_pu = _room_pu(result, scene), 0.0
    for name, least, colour in VOLTAGE_GRADES:
        chosen = left & (room_pu >= (least * (high - low) or -VOLTAGE_TOLERANCE_PU))
        marker = disc(colour, size_px[chosen])
        if colour == style.ALARM:
            marker = disc(colour, 1.3 * size_px[chosen]) | {"symbol": "x"}
        yield scene.at(name.format(number(most_pu, 2)), chosen, marker=marker)
        left, most_pu = left & ~chosen, least * (high - low)
    yield scene.at("Bus", left, marker=disc("#c3ced8", size_px[left]))


def _about(result: Contents, scene: Scene, built: pd.DataFrame, rows: Ints) -> list[str]:
    # A transformer's two buses tend to be drawn at one point, so both tell of it.
    added: dict[int, list[str]] = {}
    for row in built[built["kind"] == "transformer"].itertuples():
        for end in (row.at, scene.placing.parent[row.at]):
            added.setdefault(end, []).append(row.about)
    loading, before = (_figures(scene.buses, name) for name in ("loading", "loading_before"))
    unit_mw = {
        asset: lookups.case_value(result, f"{asset}.unit_mw", np.nan) for asset in ("wind", "pv")
    }
    unit_kw, unit_kwh = (
        lookups.case_value(result, f"battery.unit_{name}", np.nan) for name in ("kw", "kwh")
    )
    texts = []
    for at, bus in zip(rows.tolist(), scene.buses.iloc[rows].itertuples(), strict=True):
        lines = [f"{'Substation' if bus.is_substation else 'Bus'} {style.literal(bus.bus)}"]
        if bus.plugs:
            lines.append(stations.about(bus.plugs, bus.existing_plugs))
        for asset, name in (("wind", "Wind"), ("pv", "PV")):
            if units := getattr(bus, asset):
                lines.append(f"{name} {number(units * unit_mw[asset])} MW")
        if units := bus.battery:
            lines.append(f"Battery {number(units * unit_kwh)} kWh, {number(units * unit_kw)} kW")
        if bus.load_mw:
            lines.append(f"Peak load {number(bus.load_mw, 3)} MW")
        if np.isfinite(bus.v_min_pu):
            lines.append(f"{bus.v_min_pu:.3f} to {bus.v_max_pu:.3f} pu")
        lines += [*added.get(at, []), reinforced.loading_text(loading[at], before[at])]
        texts.append("<br>".join(filter(None, lines)))
    return texts


def _scale_bar(span_km: float, x: float) -> dict[str, Any]:
    """In a margin of its own, clear of the buses' names."""
    decade = 10 ** np.floor(np.log10(span_km / 5))
    km = float(max(step * decade for step in (1, 2, 5) if step * decade <= span_km / 4.99))
    bar = {"type": "line", "x0": x, "x1": x + km, "yref": "paper", "ysizemode": "pixel"}
    bar |= {"yanchor": 0, "y0": -12, "y1": -12}
    label = {"x": x + km, "xanchor": "left", "yref": "paper", "y": 0, "yanchor": "middle"}
    label |= {"text": f"{number(km)} km", "xshift": 3, "yshift": -12}
    return {
        "margin": {"l": 0, "r": 0, "t": 0, "b": 22},
        "shapes": [{**bar, "line": {"color": style.MUTED, "width": 1.5}}],
        "annotations": [{**label, "showarrow": False, "font": {"size": 11}}],
    }
