"""The section on how well drivers are served: at each station, and in each period and group."""

from functools import partial
from typing import Any

from evsite.analysis.report.figures import drivers
from evsite.analysis.report.figures.places import NAMES
from evsite.analysis.report.figures.queues import MOST_STATIONS, Replay, queue_bars, queue_map
from evsite.analysis.report.lookups import (
    has_trips,
    period_of,
    periods_shown,
    periods_simulated,
    rows_of,
)
from evsite.analysis.report.parts import Card, Section, Table, View, by_period, tabled, those_drawn
from evsite.analysis.report.wording import (
    MISSING,
    brief_percent,
    count,
    fixed,
    listing,
    number,
    percent,
    shorten,
    whole,
)
from evsite.analysis.results.contents import Contents
from evsite.inputs.schema.travel import BASE_GROUP


def drivers_section(result: Contents) -> Section:
    summary = result.summary
    if "periods" not in summary:
        return Section("Drivers", "", _groups(result))
    periods = periods_shown(result)
    stations = result.tables.get("stations")
    is_cut = stations is not None and bool(
        (stations.groupby("period").size() > MOST_STATIONS).any()
    )
    cut = f" The {MOST_STATIONS} busiest stations are shown." * is_cut

    def queues(period: int) -> View:
        replay = Replay.of(result, period)
        figures = those_drawn(partial(queue_map, result, replay), partial(queue_bars, replay))
        return View(figures, caption=f"Day {replay.day + 1}")

    caption = "Move the slider through the day with the most needs to charge. A car counts at the "
    caption += f"last station that it tried.{cut}"
    cards = _groups(result)
    cards += by_period("The busiest day", caption, periods, queues, is_wide=True)
    detours = "From where the need arose to each station tried."
    if has_trips(result):
        detours = "What the stations tried add to the trip that the driver was making."
    far = " A need that drove too far never counts." * ("max_detour_min" in result.summary)
    for title, caption, view in (
        (
            "Waits",
            f"The target is met if the curve passes above the dashed corner.{far}",
            drivers.plot_waits,
        ),
        ("Detours", detours, drivers.plot_detours),
        ("Use by hour", f"On the average day.{cut}", drivers.plot_station_use),
        (
            "Stations",
            "The share of the time that plugs are taken, and the service there.",
            _stations,
        ),
    ):
        cards += by_period(title, caption, periods, partial(view, result))
    cards += tabled("Service by period", "", _periods(summary), is_wide=True)
    lead = f"Each period's fleet is simulated for {count(summary['days'], 'day')} at its stations."
    if not summary["needs"]:
        return Section("Drivers", f"{lead} No driver came to one.", cards)
    lead += (
        f" Of {summary['needs']:,} needs to charge{' there' * has_trips(result)}, "
        f"{percent(summary['unserved_share'])} go unserved. The mean wait is "
        f"{number(summary['mean_wait_min'], 2)} min, and the mean detour "
        f"{number(summary['mean_detour_km'], 2)} km."
    )
    if causes := summary.get("driver_costs_per_year"):
        parts = [f"{whole(cost)} for {_cause(cause)}" for cause, cost in causes.items()]
        lead += (
            f" In {summary['currency']} a year, drivers lose {listing(parts)}. In all "
            f"{whole(summary['cancelled_km'])} km are not driven."
        )
    return Section("Drivers", lead, cards)


def _cause(name: str) -> str:
    """On this page, slow plugs are those of parked cars."""
    return "station plugs slower than the car" if name == "slow_plugs" else name.replace("_", " ")


def _stations(result: Contents, period: int) -> View:
    stations, _ = period_of(result, "stations", period)
    rows = [
        [
            *(s.bus, whole(s.plugs), percent(s.utilisation), percent(s.served_in_time_share)),
            *(fixed(s.mean_wait_min), fixed(s.p95_wait_min)),
        ]
        for s in stations.itertuples()
    ]
    header = ["Bus", "Plugs", "Taken", "In time", "Mean wait (min)", "95% wait under (min)"]
    return View(table=Table(header, rows))


def _periods(summary: dict[str, Any]) -> Table:
    header = ["Period", "Plugs", "Needs", "Served in time", "95% interval", "Unserved"]
    header += ["Mean wait (min)", "Mean detour (km)"]
    rows = []
    for p in summary["periods"]:
        service = [MISSING] * 5
        if p["needs"]:
            service = [
                percent(p["served_in_time_share"], summary["target_share"]),
                " to ".join(map(percent, p["served_in_time_interval"])),
                *(percent(p["unserved_share"]), fixed(p["mean_wait_min"])),
                fixed(p["mean_detour_km"]),
            ]
        rows.append([str(p["period"]), whole(p["plugs"]), whole(p["needs"]), *service])
    return Table(header, rows)


def _groups(result: Contents) -> list[Card]:
    summary = result.summary
    if "groups" not in summary:
        return []
    caption = f"Drivers in no group are “{BASE_GROUP}”. The last columns are shares of the group's "
    caption += "energy."
    if "periods" in summary:
        caption += f" ✕ marks service under the target of {brief_percent(summary['target_share'])}."
    view = partial(_group_table, result)
    return by_period("By group", caption, periods_simulated(result), view, is_wide=True)


def _group_table(result: Contents, period: int | None) -> View:
    summary, groups = result.summary, rows_of(result, "groups", period)
    columns = {"Group": [shorten(name, 40) for name in groups["group"]]}
    misses = []
    if "periods" in summary:
        target, shares = summary["target_share"], groups["served_in_time_share"]
        misses = [(row, len(columns)) for row, share in enumerate(shares) if share < target]
        each = groups["driver_cost_per_year"] / groups["drivers"]
        columns |= {
            "Served in time": [percent(s, target) + " ✕" * (s < target) for s in shares],
            "Unserved": list(map(percent, groups["unserved_share"])),
            "Mean wait (min)": list(map(fixed, groups["mean_wait_min"])),
            f"Cost to a driver ({summary['currency']} a year)": list(map(whole, each)),
        }
    figures = {"Drivers": "drivers", "km a year": "km_per_year", "Station needs": "needs"}
    columns |= {title: list(map(whole, groups[name])) for title, name in figures.items()}
    energy_mwh = groups[[f"{place}_mwh" for place in NAMES]]
    for name, (_, mwh) in zip(NAMES.values(), energy_mwh.items(), strict=True):
        if mwh.any():
            columns[name] = list(map(percent, mwh / energy_mwh.sum(axis=1)))
    return View(table=Table(list(columns), list(zip(*columns.values(), strict=True)), 1, misses))
