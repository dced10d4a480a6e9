"""The body of the report of one run, plan, simulation or check."""

from functools import partial
from typing import Any

from evsite.analysis.report.figures import drivers, planning
from evsite.analysis.report.figures.maps import plot_map
from evsite.analysis.report.figures.queues import MOST_STATIONS, Replay, queue_bars, queue_map
from evsite.analysis.report.lookups import case_value, period_of, periods_shown
from evsite.analysis.report.parts import (
    Card,
    Section,
    Table,
    View,
    by_period,
    drawn,
    tabled,
    those_drawn,
)
from evsite.analysis.report.wording import (
    MISSING,
    brief_percent,
    count,
    large,
    listing,
    number,
    percent,
    whole,
)
from evsite.analysis.results.contents import Contents

# The shares of charges that start at SOC 0.5 or less, and end above it, in de Lima et al. (2021).
PAPER_SOC_SHARES = (0.856, 0.914)
SAME_DEMAND = "Both are costed on the same energy, and a plug counts for what cars draw from it."
# For results that were saved with that comparison.
OTHER_DEMAND = (
    "This result counts the paper's plugs at a power that cars may not draw, which is unfair to "
    "it. Run the case again for a fair comparison."
)


def map_card(result: Contents) -> list[Card]:
    if "check" in result.tables:
        caption = "Lines and buses show their worst hour of the AC check."
    elif "dispatch" in result.tables:
        caption = "Buses show their worst scenario in the planner's model."
    else:
        caption = ""
    if "buses" in result.tables and result.buses["x"].isna().any():
        caption += " Buses that have no coordinates are placed automatically."

    def view(period: int) -> View:
        return View([plot_map(result, period)], caption=_weakest(result, period))

    return by_period("The map", caption, periods_shown(result), view)


def _weakest(result: Contents, period: int) -> str:
    """Said in words, since a transformer or a short line is too small to see."""
    buses, lines = (table[table["period"] == period] for table in (result.buses, result.lines))
    words = []
    if lines["max_loading"].notna().any():
        line = lines.loc[lines["max_loading"].idxmax()]
        words.append(f"Most loaded branch: {line['line']}, {percent(line['max_loading'])}.")
    if buses["v_min_pu"].notna().any():
        bus = buses.loc[buses["v_min_pu"].idxmin()]
        words.append(f"Lowest voltage: bus {bus['bus']}, {bus['v_min_pu']:.3f} pu.")
    return " ".join(words)


def sections(result: Contents) -> list[Section]:
    parts = [_service(result), _charging(result), _plan(result), _grid(result), _year(result)]
    first = {"check": "The grid", "scenarios": "Scenarios"}.get(result.summary["command"])
    return sorted(parts, key=lambda section: section.title != first)


def _service(result: Contents) -> Section:
    summary = result.summary
    if "periods" not in summary:
        return Section("Drivers")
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
    cards = by_period("The busiest day", caption, periods, queues, is_wide=True)
    for title, caption, view in (
        (
            "Waits",
            "The target is met if the curve passes above the dashed corner.",
            drivers.plot_waits,
        ),
        ("Detours", "From where the need arose to each station tried.", drivers.plot_detours),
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
    if summary["needs"]:
        lead += (
            f" Of {summary['needs']:,} needs to charge, {percent(summary['unserved_share'])} go "
            f"unserved. The mean wait is {number(summary['mean_wait_min'], 2)} min, and the mean "
            f"detour {number(summary['mean_detour_km'], 2)} km."
        )
    if causes := summary.get("driver_costs_per_year"):
        parts = [f"{whole(cost)} for {cause.replace('_', ' ')}" for cause, cost in causes.items()]
        lead += (
            f" In {summary['currency']} a year, drivers lose {listing(parts)}. In all "
            f"{whole(summary['cancelled_km'])} km are not driven."
        )
    return Section("Drivers", lead, cards)


def _fixed(value: float | None, decimals: int = 1) -> str:
    return MISSING if value is None or value != value else f"{value:,.{decimals}f}"


def _stations(result: Contents, period: int) -> View:
    stations, _ = period_of(result, "stations", period)
    rows = [
        [
            *(s.bus, whole(s.plugs), percent(s.utilisation), percent(s.served_in_time_share)),
            *(_fixed(s.mean_wait_min), _fixed(s.p95_wait_min)),
        ]
        for s in stations.itertuples()
    ]
    header = ["Bus", "Plugs", "Taken", "In time", "Mean wait (min)", "95% wait under (min)"]
    return View(table=Table(header, rows))


def _periods(summary: dict[str, Any]) -> Table:
    header = ["Period", "Plugs", "Needs", "Served in time", "95% interval", "Unserved"]
    header += ["Mean wait (min)", "Mean detour (km)"]
    rows = [
        [
            *(str(p["period"]), whole(p["plugs"]), whole(p["needs"])),
            percent(p["served_in_time_share"], summary["target_share"]),
            " to ".join(map(percent, p["served_in_time_interval"])),
            *(percent(p["unserved_share"]), _fixed(p["mean_wait_min"])),
            _fixed(p["mean_detour_km"]),
        ]
        for p in summary["periods"]
    ]
    return Table(header, rows)


def _charging(result: Contents) -> Section:
    summary, lead = result.summary, ""
    if summary.get("charges"):
        start, end = summary["start_soc_at_most_half_share"], summary["end_soc_above_half_share"]
        paper = " and ".join(map(percent, PAPER_SOC_SHARES))
        lead = (
            f"{percent(start)} of charges start with the battery at most half full, and "
            f"{percent(end)} end above that. For its own fleet the paper reports {paper}."
        )
    when = f" in period {periods_shown(result)[-1]}" if "periods" in summary else ""
    peak = f" The peak day is day {summary['peak_day'] + 1}." if summary.get("charges") else ""
    soc = partial(drivers.plot_soc, result)
    cards = [
        *drawn(
            "The average and the peak day",
            f"Public charging{when}, hour by hour.{peak}",
            partial(drivers.plot_day, result),
            is_wide=True,
        ),
        *drawn("State of charge", "How full batteries are, as a density.", soc),
        *drawn("State of charge, cumulative", "The same, summed.", partial(soc, cumulative=True)),
    ]
    return Section("Charging", lead, cards)


def _plan(result: Contents) -> Section:
    summary, rate = result.summary, case_value(result, "horizon.interest_rate")
    costs = "On the scenarios" + (f", discounted at {brief_percent(rate)} a year." if rate else ".")
    costs += " What it costs drivers is not part of the total cost." * ("driver_cost" in summary)
    cards = drawn("Costs by term", costs, partial(planning.plot_costs, result))
    if len(result.tables.get("rounds", ())) > 1:
        caption = "Each round plans, tries the plan, and corrects its estimates."
        caption += " Service is that of the worst period." * ("periods" in summary)
        cards += drawn("The loop's rounds", caption, partial(planning.plot_rounds, result))
    if comparison := summary.get("comparison"):
        caption = (
            "The paper's formulation sends each car to whichever station suits the grid. Here "
            "its plan meets the same drivers, who choose for themselves. "
        )
        caption += SAME_DEMAND if "ev_mwh" in comparison["paper"] else OTHER_DEMAND
        table = _comparison(comparison, summary["currency"])
        cards += tabled("Beside the paper's plan", caption, table)
        caption = "Over all periods, at the buses with the most."
        cards += drawn(
            "Where each puts its plugs", caption, partial(planning.plot_comparison, result)
        )
    if uncertainty := summary.get("uncertainty"):
        cards += _uncertainty(uncertainty, summary["currency"])
    limits = [[breach["place"], breach["text"]] for breach in summary.get("breaches", [])]
    table = Table(["Place", "At best"], limits, text_columns=2)
    cards += tabled("Limits that no plan can hold", "", table, is_wide=True)
    return Section("The plan", "", cards)


def _comparison(comparison: dict[str, Any], currency: str) -> Table:
    figures = (
        (f"Total cost ({currency})", "total_cost", large),
        (f"Drivers' cost ({currency})", "driver_cost", large),
        ("Stations", "stations", whole),
        ("Plugs", "plugs", whole),
        ("Served in time", "served_in_time_share", percent),
        ("Unserved", "unserved_share", percent),
        ("Mean wait (min)", "mean_wait_min", _fixed),
        ("Mean detour (km)", "mean_detour_km", _fixed),
        ("Days simulated a period", "days", whole),
    )
    sides = (comparison["loop"], comparison["paper"])
    rows = [
        [label, *(form(side[key]) for side in sides)]
        for label, key, form in figures
        if key in sides[0]
    ]
    return Table(["", "This plan", "The paper's"], rows)


def _uncertainty(figures: dict[str, Any], currency: str) -> list[Card]:
    caption = "One plan serves all of the paths."
    if figures.get("mean_path_plan_fails"):
        caption += f" A plan for their mean fails: {figures['reason']}."
    elif (saving := figures.get("saving")) is not None:
        verb = "saves {} on" if saving >= 0 else "costs {} more than"
        caption += f" It {verb.format(f'{large(abs(saving))} {currency}')} a plan for their mean."
    rows = [
        [p["name"], percent(p["probability"]), whole(p["total_cost"]), whole(p["co2_t"])]
        for p in figures["paths"]
    ]
    header = ["Path", "Probability", f"Total cost ({currency})", "CO₂ (t)"]
    return tabled("If uptake differs", caption, Table(header, rows), is_wide=True)


def _grid(result: Contents) -> Section:
    summary = result.summary
    if "hours_checked" not in summary:
        return Section("The grid")
    lead = (
        f"An AC power flow of each of {summary['hours_checked']:,} hours finds "
        f"{whole(summary['hours_violating']) if summary['hours_violating'] else 'none'} with a "
        "limit broken by more than 0.001 pu or 1%."
    )
    if again := summary["hours_redispatched"]:
        lead += f" In {count(again, 'hour')} generation or charging was dispatched again."
    periods = periods_shown(result)
    voltages, loading = (
        partial(f, result) for f in (planning.plot_voltages, planning.plot_loading)
    )
    cards = by_period("Voltage", "Each day's extremes, over all buses.", periods, voltages)
    cards += by_period("Loading", "Each day's worst line or substation.", periods, loading)
    return Section("The grid", lead, cards)


def _year(result: Contents) -> Section:
    scenarios, cards = result.tables.get("scenarios"), []
    if scenarios is None:
        return Section("Scenarios")
    for column, (name, _, _) in planning.CONDITIONS.items():
        if column in scenarios and scenarios[column].any():
            cards += drawn(name, "", partial(planning.plot_duration_curve, result, column))
    added = int((scenarios["hours"] == 0).sum())
    lead = f"The planner sees the year as {count(len(scenarios) - added, 'scenario')}"
    lead += f", and {count(added, 'hour')} that must also hold." if added else "."
    if (error := result.summary.get("scenario_cost_error_share")) is not None:
        side = "above" if error > 0 else "below"
        lead += f" Their running cost is {brief_percent(abs(error), 2)} {side} the full year's."
    return Section("Scenarios", lead, cards)
