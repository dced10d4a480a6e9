"""Figures of the drivers. Each is binned first, so that none grows with the fleet."""

import numpy as np

from evsite.analysis.report.figures import style
from evsite.analysis.report.figures.queues import busiest_stations
from evsite.analysis.report.figures.style import Figure
from evsite.analysis.report.lookups import NothingToDraw, period_of, table_of
from evsite.analysis.results.contents import Contents
from evsite.inputs.arrays import Floats
from evsite.inputs.types.service import is_in_time

SOC_BINS = 50
WAIT_POINTS = 121
DETOUR_BINS = 20


def plot_day(result: Contents) -> Figure:
    """Public charging on the average day and on the peak day: the paper's figure 1."""
    day = table_of(result, "day")
    traces = [
        style.curve(
            name, day["hour"] + 0.5, day[column], colour, hovertemplate="%{y:.3f} MW", **options
        )
        for name, column, colour, options in (
            ("Average day", "average_mw", style.BLUE, {"fill": "tozeroy", "fillcolor": "#e3f0f8"}),
            ("Peak day", "peak_day_mw", style.ORANGE, {}),
        )
    ]
    return style.chart(
        traces, xaxis=style.hour_axis(), yaxis=style.axis("Charging (MW)", rangemode="tozero")
    )


def plot_soc(result: Contents, *, cumulative: bool = False) -> Figure:
    """State of charge at the start and end of a charge: the paper's figure 2."""
    sessions = table_of(result, "sessions", "start_h")
    charged, edges = sessions["start_h"].notna().to_numpy(), np.linspace(0, 1, SOC_BINS + 1)
    traces = []
    for name, column, colour in (
        ("At the start", "soc_start", style.ORANGE),
        ("At the end", "soc_end", style.BLUE),
    ):
        # Bins are closed above, as the summary's "at most half" is.
        bins = edges[1:-1].searchsorted(sessions[column].to_numpy()[charged])
        shares = 100 * np.bincount(bins, minlength=SOC_BINS) / len(bins)
        if cumulative:
            traces.append(style.curve(name, 100 * edges, np.r_[0, shares.cumsum()], colour))
        else:
            density = np.r_[shares, shares[-1]] * SOC_BINS / 100
            traces.append(style.curve(name, 100 * edges, density, colour, line={"shape": "hv"}))
    title = "Charges at or below (%)" if cumulative else "Charges (% per point of SOC)"
    x = style.axis("State of charge (%)", range=[0, 100])
    return style.chart(traces, xaxis=x, yaxis=style.axis(title, rangemode="tozero"))


def plot_waits(result: Contents, period: int | None = None) -> Figure:
    """The share of all needs that had started to charge after each length of wait."""
    sessions, _ = period_of(result, "sessions", period, "outcome")
    counts = sessions["outcome"] == "charged"
    if (far_min := result.summary.get("max_detour_min")) is not None:
        counts &= is_in_time(0.0, sessions["detour_min"], 0.0, far_min)
    waits_min = np.sort(sessions.loc[counts, "wait_min"])
    most_min, target = result.summary["max_wait_min"], 100 * result.summary["target_share"]
    end_min = max(2 * most_min, np.quantile(waits_min, 0.999) if len(waits_min) else 0, 1)
    minutes = np.union1d(np.linspace(0, end_min, WAIT_POINTS), [most_min])
    served = 100 * waits_min.searchsorted(minutes + 1e-9, "right") / len(sessions)
    floor = max(10 * ((min(served[0], target) - 2) // 10), 0)
    hover = "%{y:.1f}% within %{x:.1f} min<extra></extra>"
    traces = [
        style.curve("Needs served", minutes, served, style.BLUE, hovertemplate=hover),
        style.limit("Target", [0, most_min, most_min], [target, target, floor]),
    ]
    y = style.axis("Started to charge (% of needs)", range=[floor, 101])
    return style.chart(traces, xaxis=style.axis("Wait (min)", range=[0, end_min]), yaxis=y)


def plot_detours(result: Contents, period: int | None = None) -> Figure:
    """How far drivers went to the stations that they tried; on a trip, what those added."""
    sessions, period = period_of(result, "sessions", period, "outcome")
    km = sessions.loc[sessions["outcome"] != "stranded", "detour_km"].to_numpy()
    if not len(km):
        raise NothingToDraw.lacking(result, f"driver who reached a station in period {period}")
    least_km = max(km.max(), 1) / DETOUR_BINS
    widths_km = 10 ** np.floor(np.log10(least_km)) * np.array([1, 2, 5, 10])
    width_km = widths_km[widths_km >= least_km][0]
    shares = 100 * np.bincount((km / width_km + 1e-9).astype(int)) / len(km)
    starts = width_km * np.arange(len(shares))
    about = [f"{start:g} to {start + width_km:g} km" for start in starts]
    hover = "%{y:.1f}%: %{hovertext}<extra></extra>"
    trace = style.bars("Detours", starts + width_km / 2, shares, style.BLUE, width=0.9 * width_km)
    trace |= {"hovertext": about, "hovertemplate": hover}
    x = style.axis("Detour (km)", range=[0, max(starts[-1] + width_km, 1)])
    return style.chart([trace], xaxis=x, yaxis=style.axis("Visits (%)"))


def plot_station_use(result: Contents, period: int | None = None) -> Figure:
    """The share of each station's plugs that are taken, by hour of the average day."""
    stations, period = busiest_stations(result, period)
    sessions, _ = period_of(result, "sessions", period)
    stays = sessions[["bus", "start_h", "end_h"]].dropna()
    taken_h = {
        bus: _hours_before(rows["end_h"].to_numpy()) - _hours_before(rows["start_h"].to_numpy())
        for bus, rows in stays.groupby("bus")
    }
    taken = np.array([taken_h.get(bus, np.zeros(24)) for bus in stations["bus"]])
    use = 100 * taken / result.summary["days"] / stations["plugs"].to_numpy()[:, None]
    trace = {
        "type": "heatmap",
        "x": style.numbers(np.arange(24) + 0.5),
        "y": list(range(len(stations))),
        "z": [style.numbers(row, 1) for row in use],
        "text": [[style.literal(bus, 30)] * 24 for bus in stations["bus"]],
        "hovertemplate": "Bus %{text}: %{z:.0f}% taken<extra></extra>",
        "colorscale": [[0, "#f4f8fb"], [0.6, style.BLUE], [1, "#06263d"]],
        "colorbar": {
            "title": {"text": "Plugs taken (%)", "side": "right"},
            "thickness": 10,
            "outlinewidth": 0,
        },
        "zmin": 0,
        "zmax": 100,
        "ygap": 2,
    }
    y = style.named_rows(stations["bus"], "Station's bus")
    return style.chart([trace], style.rows_height(len(stations)), xaxis=style.hour_axis(), yaxis=y)


def _hours_before(times_h: Floats) -> Floats:
    """How much of each hour of the day has passed by these times, summed over them."""
    days, hour = np.divmod(times_h, 24)
    whole = hour.astype(int)
    later = len(whole) - np.bincount(whole, minlength=24).cumsum()
    return np.asarray(days.sum() + later + np.bincount(whole, hour - whole, 24))
