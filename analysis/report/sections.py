"""The body of the report of one run, plan, simulation or check."""

from functools import partial
from typing import Any

from evsite.analysis.report.charging_sections import charging_section, trips_section
from evsite.analysis.report.driver_sections import drivers_section
from evsite.analysis.report.energy.bills import bills_section
from evsite.analysis.report.energy.section import flexibility_section
from evsite.analysis.report.feeder.section import TITLE as BY_PHASE
from evsite.analysis.report.feeder.section import feeder_section
from evsite.analysis.report.figures import planning
from evsite.analysis.report.figures.maps import plot_map
from evsite.analysis.report.lookups import case_value, checked_paths, periods_shown
from evsite.analysis.report.parts import (
    Card,
    Section,
    Table,
    View,
    by_period,
    drawn,
    tabled,
)
from evsite.analysis.report.reinforcement.cars import cars_card
from evsite.analysis.report.reinforcement.section import reinforcement_section
from evsite.analysis.report.reinforcement.words import NOT_CHECKED
from evsite.analysis.report.search_section import search_section
from evsite.analysis.report.wording import (
    brief_percent,
    count,
    fixed,
    large,
    percent,
    whole,
)
from evsite.analysis.results.contents import Contents
from evsite.inputs.types.plan import PLAN_COLUMNS

FIRST_SECTIONS = {"check": ("The grid", BY_PHASE, "Reinforcement"), "scenarios": ("Scenarios",)}
SAME_DEMAND = "Both are costed on the same energy, and a plug counts for what cars draw from it."
# For results that were saved with that comparison.
OTHER_DEMAND = (
    "This result counts the paper's plugs at a power that cars may not draw, which is unfair to "
    "it. Run the case again for a fair comparison."
)


def map_card(result: Contents) -> list[Card]:
    if "check" in result.tables:
        caption = "Lines and buses show their worst hour of the AC check"
        caption += ", on any path." if "path" in result.check else "."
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
    if "loading" in buses and buses["loading"].notna().any():
        bus = buses.loc[buses["loading"].idxmax()]
        words.append(f"Most loaded substation: {bus['bus']}, {percent(bus['loading'])}.")
    if buses["v_min_pu"].notna().any():
        bus = buses.loc[buses["v_min_pu"].idxmin()]
        words.append(f"Lowest voltage: bus {bus['bus']}, {bus['v_min_pu']:.3f} pu.")
    return " ".join(words)


def sections(result: Contents) -> list[Section]:
    parts = [drivers_section(result), trips_section(result), charging_section(result)]
    parts += [_plan(result), search_section(result), _grid(result), feeder_section(result)]
    parts += [reinforcement_section(result), flexibility_section(result), bills_section(result)]
    parts += [_year(result)]
    first = FIRST_SECTIONS.get(result.summary["command"], ())
    return sorted(parts, key=lambda section: section.title not in first)


def _plan(result: Contents) -> Section:
    summary, rate = result.summary, case_value(result, "horizon.interest_rate")
    costs = "On the scenarios" + (f", discounted at {brief_percent(rate)} a year." if rate else ".")
    costs += " What it costs drivers is not part of the total cost." * ("driver_cost" in summary)
    cards = drawn("Costs by term", costs, partial(planning.plot_costs, result))
    cards += cars_card(result) + _constraints(result)
    if len(result.tables.get("rounds", ())) > 1:
        caption = "Each round plans, tries the plan, and corrects its estimates."
        caption += " Service is that of the worst period." * bool(summary.get("needs"))
        cards += drawn("The loop's rounds", caption, partial(planning.plot_rounds, result))
    if comparison := summary.get("comparison"):
        caption = (
            "The paper's formulation sends each car to whichever station suits the grid. Here "
            "its plan meets the same drivers, who choose for themselves. "
        )
        caption += SAME_DEMAND if "ev_mwh" in comparison["paper"] else OTHER_DEMAND
        table = _comparison(comparison, summary["currency"], summary.get("needs") != 0)
        cards += tabled("Beside the paper's plan", caption, table)
        caption = "Over all periods, at the buses with the most."
        cards += drawn(
            "Where each puts its plugs", caption, partial(planning.plot_comparison, result)
        )
    if uncertainty := summary.get("uncertainty"):
        cards += _uncertainty(uncertainty, summary["currency"])
    limits = [[breach["place"], breach["text"]] for breach in summary.get("breaches", [])]
    table = Table(["Place", "At best"], limits, text_columns=2)
    cards += tabled("Limits that would have to give", "", table, is_wide=True)
    return Section("The plan", "", cards)


def _constraints(result: Contents) -> list[Card]:
    limits, rows = result.summary.get("limits", {}), []
    for period, budget in enumerate(limits.get("budget") or []):
        label = f"Spent in period {period + 1} ({result.summary['currency']})"
        rows.append((label, limits["spending"][period], budget))
    if limits.get("max_stations") is not None:
        rows.append(("Stations", limits["stations"], limits["max_stations"]))
    misses = [(row, 1) for row, (_, used, most) in enumerate(rows) if round(used - most, 6) > 0]
    cells = [[label, whole(used), whole(most)] for label, used, most in rows]
    caption = "Money is not discounted, and existing stations count."
    cards = tabled("The limits", caption, Table(["", "This plan", "Limit"], cells, misses=misses))
    if (kept := result.tables.get("kept_plan")) is not None:
        cells = [[str(cell) for cell in row] for row in kept[PLAN_COLUMNS].itertuples(index=False)]
        table = Table(["Period", "Bus", "Asset", "Units"], cells, text_columns=3)
        cards += tabled("The kept plan", "Decided beforehand, to stand by these periods.", table)
    return cards


def _comparison(comparison: dict[str, Any], currency: str, has_needs: bool) -> Table:
    service = (
        ("Served in time", "served_in_time_share", percent),
        ("Unserved", "unserved_share", percent),
        ("Mean wait (min)", "mean_wait_min", fixed),
        ("Mean detour (km)", "mean_detour_km", fixed),
    )
    figures = (
        (f"Total cost ({currency})", "total_cost", large),
        (f"Drivers' cost ({currency})", "driver_cost", large),
        ("Stations", "stations", whole),
        ("Plugs", "plugs", whole),
        *(service if has_needs else ()),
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
    return tabled("If growth differs", caption, Table(header, rows), is_wide=True)


def _grid(result: Contents) -> Section:
    summary = result.summary
    if "hours_checked" not in summary:
        return Section("The grid")
    lead = (
        f"An AC power flow of each of {summary['hours_checked']:,} hours finds "
        f"{whole(summary['hours_violating']) if summary['hours_violating'] else 'none'} with a "
        "limit broken by more than 0.001 pu or 1%."
    )
    if "opendss" in summary:
        lead += " These charts are of the balanced equivalent, so a phase may be far worse, and an "
        lead += "hour may fail where they show room. The next section has the phases."
    if again := summary["hours_redispatched"]:
        lead += f" In {count(again, 'hour')} generation or charging was dispatched again."
    periods, paths = periods_shown(result), _paths(result)
    lead += " Each growth path that is checked has its own hours." * bool(paths)
    on = " and paths" * bool(paths)
    voltages, loading = (
        partial(f, result) for f in (planning.plot_voltages, planning.plot_loading)
    )
    cards = by_period("Voltage", f"Each day's extremes, over all buses{on}.", periods, voltages)
    caption = "Each day's worst line or substation" + ", on any path" * bool(paths)
    cards += by_period("Loading", f"{caption}.", periods, loading)
    return Section("The grid", f"{lead} {NOT_CHECKED}", cards + paths)


def _paths(result: Contents) -> list[Card]:
    paths = list(checked_paths(result).itertuples())
    rows = [
        [
            *(str(one.period), one.path, whole(one.violating)),
            *(fixed(one.v_min_pu, 3), fixed(one.v_max_pu, 3), percent(one.max_loading or None)),
        ]
        for one in paths
    ]
    header = ["Period", "Path", "Hours that break a limit", "Lowest voltage (pu)"]
    header += ["Highest voltage (pu)", "Highest loading"]
    misses = [(row, 2) for row, one in enumerate(paths) if one.violating]
    caption = "A path is left out of a period in which another is at least as hard on the grid."
    return tabled("Each path that was checked", caption, Table(header, rows, 2, misses), True)


def _year(result: Contents) -> Section:
    scenarios, cards = result.tables.get("scenarios"), []
    if scenarios is None:
        return Section("Scenarios")
    for column, (name, _, _) in planning.CONDITIONS.items():
        if column in scenarios and scenarios[column].any():
            cards += drawn(name, "", partial(planning.plot_duration_curve, result, column))
    weighted, unweighted = "scenario", "hour"
    if "day" in scenarios:
        scenarios, weighted, unweighted = scenarios.drop_duplicates("day"), "whole day", "day"
    added = int((scenarios["hours"] == 0).sum())
    lead = f"The planner sees the year as {count(len(scenarios) - added, weighted)}"
    lead += f", and {count(added, unweighted)} that must also hold." if added else "."
    if (error := result.summary.get("scenario_cost_error_share")) is not None:
        side = "above" if error > 0 else "below"
        lead += f" Their running cost is {brief_percent(abs(error), 2)} {side} the full year's."
    return Section("Scenarios", lead, cards)
