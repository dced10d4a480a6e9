"""The short summary that ends a command."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from evsite.analysis.report.energy import words as energy
from evsite.analysis.report.feeder import words as feeder
from evsite.analysis.report.lookups import checked_paths
from evsite.analysis.report.reinforcement.words import amounts, by_cause, trimming, without_it
from evsite.analysis.report.wording import listing
from evsite.analysis.results.folder import REPORT_FILE
from evsite.analysis.results.schemas import FAILED_ALTERNATIVES
from evsite.commands.result import REPORTED_COMMANDS, Result
from evsite.inputs.types.plan import REINFORCING, kinds_in

Summary = dict[str, Any]
MOST_ROWS, MOST_BUSES_NAMED = 40, 6


def troubles(summary: Summary) -> list[str]:
    """What the user must see even when all else is quiet."""
    interrupted = summary.get("status") == "interrupted"
    stop = ["Interrupted. What was finished is saved."] if interrupted else []
    is_cut_short = interrupted or summary.get("status") == "failed"
    if is_cut_short and summary["command"] == "run" and "hours_violating" not in summary:
        stop.append("No plan has yet been proved on the drivers and checked on the AC grid.")
    reason = [summary["reason"]] if summary.get("reason") else []
    return [*reason, *summary.get("shortfalls", []), *summary.get("warnings", []), *stop]


def describe(summary: Summary, result: Result) -> str:
    command = summary.get("command")
    if command in ("run", "plan", "simulate", "scenarios", "check"):
        parts = [_plan(summary), _reinforcement(result), _cost(summary, result), _limits(summary)]
        parts += [energy.as_lines(result), _bills(summary, result), _drivers(summary)]
        parts += [_places(summary)]
        parts += [_table(pd.DataFrame(summary.get("groups", [])), GROUP_COLUMNS)]
        parts += [
            _scenarios(summary, result),
            _grid(summary, result),
            feeder.as_lines(summary),
            _search(summary),
        ]
        parts += [_comparison(summary), _uncertainty(summary)]
    elif command == "study":
        parts = [_table(result.tables.get("results"), STUDY_COLUMNS), _findings(summary)]
    elif command == "sweep":
        parts = [_sweep(summary, result)]
    elif command == "compare":
        parts = [iter([summary["finding"]]), _side_by_side(result)]
    elif command == "headroom":
        parts = [_grid(summary, result), feeder.as_lines(summary), _headroom(result)]
    elif command == "calibrate":
        parts = [iter(result.files["fleet.toml"].decode().splitlines()), _facts(summary, FIT_KEYS)]
    else:
        parts = [_facts(summary, [key for key in summary if key not in UNSHOWN_KEYS])]
    parts += [(f"Note: {note}" for note in summary.get("notes", [])), _files(summary)]
    return "\n\n".join(filter(None, map("\n".join, parts)))


STUDY_COLUMNS = ["case", "ev_scale", "status", "total_cost", "co2_t", "cost_per_t_avoided"]
GROUP_COLUMNS = ["period", "group", "drivers", "km_per_year", "needs", "served_in_time_share"]
FIT_KEYS = ["plugs", "fitted", "left_out", "simulated"]
UNSHOWN_KEYS = ("format_version", "notes", "command", "out", "versions", "seconds", "input_hashes")


def _plan(summary: Summary) -> Iterator[str]:
    if "plan" not in summary or summary["command"] not in ("run", "plan"):
        return
    if not summary["plan"]:
        yield "Build nothing."
        return
    plan = pd.DataFrame(summary["plan"])
    for period, in_period in plan[~kinds_in(plan).isin(REINFORCING)].groupby("period"):
        yield f"Build in period {period}"
        for asset, rows in in_period.groupby("asset", sort=False):
            alone = (rows["units"] == 1).all()
            places = rows["bus"] if alone else rows["bus"] + " (" + rows["units"].astype(str) + ")"
            yield f"  {rows['units'].sum():>4} {asset:<8} at bus {', '.join(places)}"


def _reinforcement(result: Result) -> Iterator[str]:
    if (built := result.tables.get("reinforcement")) is None:
        return
    if built.empty:
        yield "Nothing is reinforced."
        return
    cost = f"{built['cost'].sum():,.0f} {result.summary['currency']}"
    yield f"Reinforcement, at a present cost of {cost}"
    for period, rows in built.groupby("period"):
        is_few = len(rows) <= MOST_BUSES_NAMED
        where = f"for bus {', '.join(rows['bus'])}" if is_few else f"in {len(rows):,} places"
        yield f"  period {period}: {listing(amounts(rows))}, {where}"
    yield from filter(None, [by_cause(built), without_it(result.summary)])


def _cost(summary: Summary, result: Result) -> Iterator[str]:
    currency, year_cost = summary["currency"], summary.get("year_total_cost")
    is_solved, has_paths = summary.get("total_cost") is not None, "uncertainty" in summary
    expected = ", expected" * has_paths
    year = "over the AC year" + " of the worst path" * bool(len(checked_paths(result)))
    if is_solved:
        yield f"Total cost   {summary['total_cost']:>14,.0f} {currency} on the scenarios{expected}"
        for term, cost in summary["costs"].items():
            yield f"  {term.replace('_', ' ')} {cost:>{24 - len(term)},.0f}"
    if year_cost is not None:
        yield f"Total cost   {year_cost:>14,.0f} {currency} {year}"
    if (of_cars := summary.get("cost_of_cars")) is not None:
        above = "above the best plan with no cars, their energy included"
        yield f"Cars' cost   {of_cars:>14,.0f} {currency} {above}"
    if "driver_cost" in summary:
        yield f"Drivers' cost{summary['driver_cost']:>14,.0f} {currency}{expected}"
    if year_cost is not None:
        yield f"CO2          {summary['year_co2_t']:>14,.0f} t {year}"
    elif is_solved:
        yield f"CO2          {summary['co2_t']:>14,.0f} t{expected}"
    if is_solved and summary["gap"] is not None:
        gap = f"{summary['gap']:.4%} ({summary['gap_cost']:,.0f} {currency})"
        yield f"Gap {gap}; status: {summary['status']}."
        yield f"It is measured on {summary.get('gap_basis', 'the scenarios')}."
    if (saving := summary.get("year_saving")) is not None:
        effect = "saved" if saving >= 0 else "cut CO2 for the cap, and cost"
        yield f"That correction {effect} {abs(saving):,.0f} {currency}."
    yield from filter(None, [trimming(summary)])


def _bills(summary: Summary, result: Result) -> Iterator[str]:
    stations = result.tables.get("stations")
    if "tariff" not in summary or stations is None or stations.empty:
        return
    period, currency = stations["period"].max(), summary["currency"]
    columns = {
        "bus": "bus",
        "peak_kw": "peak kW",
        "bill_per_year": "bill",
        "demand_charges_per_year": "demand charges",
        "break_even_price_per_kwh": "break-even per kWh",
    }
    yield f"{energy.bill_basis(summary)} A year of period {period}, in {currency}:"
    last = stations[stations["period"] == period].rename(columns=columns)
    yield from _table(last, list(columns.values()))
    yield energy.peak_interval(result)


def _limits(summary: Summary) -> Iterator[str]:
    if (limits := summary.get("limits")) is None:
        return
    for period, budget in enumerate(limits["budget"] or []):
        spent, currency = limits["spending"][period], summary["currency"]
        yield f"Period {period + 1} spends {spent:,.0f} of a budget of {budget:,.0f} {currency}."
    if limits["max_stations"] is not None:
        yield f"Stations: {limits['stations']} of at most {limits['max_stations']}."


def _drivers(summary: Summary) -> Iterator[str]:
    far_min = summary.get("max_detour_min")
    near = "" if far_min is None else f", after a detour of at most {far_min:g} min,"
    for period in summary.get("periods", []):
        if period["served_in_time_share"] is None:
            yield f"Period {period['period']}: no driver needs a station."
            continue
        low, high = period["served_in_time_interval"]
        yield (
            f"Period {period['period']}: {period['served_in_time_share']:.1%} of needs start "
            f"within {summary['max_wait_min']:g} min{near} at {period['plugs']} plugs "
            f"(95% interval {low:.1%} to {high:.1%})."
        )
    if summary.get("unserved_share"):
        unserved = round(summary["unserved_share"] * summary["needs"])
        yield f"{unserved:,} of {summary['needs']:,} needs end with no charge."
    if summary.get("too_far_share"):
        yield f"{summary['too_far_share']:.1%} of needs drive further than {far_min:g} min."
    if summary.get("cancelled_km"):
        yield f"{summary['cancelled_km']:,.0f} km are not driven for want of a charge."
    if summary["command"] == "simulate" and "driver_costs_per_year" in summary:
        parts = summary["driver_costs_per_year"].items()
        causes = ", ".join(f"{cause.replace('_', ' ')} {cost:,.0f}" for cause, cost in parts)
        yearly = f"{summary['driver_cost_per_year']:,.0f} {summary['currency']}"
        yield f"It costs drivers {yearly} a year: {causes}."
    if "charges" in summary and summary["command"] in ("simulate", "scenarios"):
        yield (
            f"{summary['charges']:,} charges and {summary['energy_mwh']:,.1f} MWh in "
            f"{summary['days']} days; peak {summary['peak_mw']:.2f} MW "
            f"on day {summary['peak_day'] + 1}."
        )
        if summary["charges"]:
            yield (
                f"{summary['start_soc_at_most_half_share']:.1%} start at SOC 0.5 or less, and "
                f"{summary['end_soc_above_half_share']:.1%} end above it."
            )
        if summary.get("mean_stay_min"):
            yield f"The mean stay is {summary['mean_stay_min']:.0f} min."


def _places(summary: Summary) -> Iterator[str]:
    if "slow_plugs" not in summary:
        return
    if total_mwh := sum((by_place := summary["energy_by_place_mwh"]).values()):
        shares = (f"{place} {mwh / total_mwh:.0%}" for place, mwh in by_place.items() if mwh)
        days = summary["days"] * len(summary.get("periods", [0]))
        yield f"Of {total_mwh:,.1f} MWh charged in {days:,} simulated days: {', '.join(shares)}."
    if counts := [f"{place} {most:,}" for place, most in summary["slow_plugs"].items() if most]:
        yield f"Slow plugs in use at each zone's peak: {', '.join(counts)}."


def _scenarios(summary: Summary, result: Result) -> Iterator[str]:
    if summary["command"] == "scenarios" and "scenario_fit" in summary:
        days = result.scenarios["day"].nunique() if "day" in result.scenarios else 0
        yield f"{summary['scenarios']} scenarios" + f", the hours of {days} whole days" * bool(days)
        yield pd.DataFrame(summary["scenario_fit"]).T.to_string(float_format="{:.4f}".format)


def _grid(summary: Summary, result: Result) -> Iterator[str]:
    if "hours_violating" not in summary:
        return
    violating, checked = summary["hours_violating"], summary["hours_checked"]
    beyond = ", beyond what is broken today" * bool(feeder.old_breaches(summary))
    hours = f"{feeder.about(summary)}{violating:,} of {checked:,} hours"
    yield f"AC check: {hours} break a limit{beyond}."
    if len(paths := checked_paths(result)):
        yield f"Each path that can be the hardest counts: {', '.join(paths['path'].unique())}."
        if violating:
            worst = paths.loc[paths["violating"].idxmax()]
            where = f"on path {worst['path']} in period {worst['period']}"
            yield f"The most, {worst['violating']:,}, are {where}."
    if summary["v_min_pu"] is not None:
        voltage = f"{summary['v_min_pu']:.3f} to {summary['v_max_pu']:.3f} pu"
        loading = f"highest loading {summary['max_loading']:.0%}"
        is_let_pass = not (violating or "opendss" in summary) and (summary["max_loading"] or 0) > 1
        loading += ", which is over the limit by less than the 1% allowed" * is_let_pass
        yield f"Voltage {voltage}; {loading if summary['max_loading'] else 'nothing has a rating'}."
    if "scenario_cost_error_share" in summary:
        error = summary["scenario_cost_error_share"]
        yield f"The scenarios' running cost differs from the full year's by {error:+.2%}."


def _search(summary: Summary) -> Iterator[str]:
    if "search" in summary:
        yield f"The search replayed {summary['search']['layouts']:,} layouts."
    if alternatives := summary.get("alternatives"):
        yield "If a site falls through (not proved; give alternative-N.csv to `evsite check`):"
    for other in (alternatives or [])[:MOST_ROWS]:
        lead = f"  {other['alternative']:>4} without bus {other['without_bus']}: "
        if other["outcome"] == "plausible":
            opens = f", with a station at bus {other['opens']}" * bool(other["opens"])
            yield f"{lead}{other['extra_cost']:+,.0f} {summary['currency']}{opens}"
        else:
            yield lead + FAILED_ALTERNATIVES[other["outcome"]]


def _comparison(summary: Summary) -> Iterator[str]:
    if "comparison" not in summary:
        return
    rows = {
        "total_cost": (f"cost, {summary['currency']}", ",.0f"),
        "driver_cost": ("drivers' cost", ",.0f"),
        "stations": ("stations", "d"),
        "plugs": ("plugs", "d"),
        "mean_detour_km": ("detour, km", ".2f"),
        "served_in_time_share": ("served in time", ".1%"),
    }
    if "uncertainty" in summary:
        yield "The drivers' figures here are of the largest fleet."
    yield f"{'':<16}{'paper plan':>14}{'this plan':>14}"
    for key, (label, form) in rows.items():
        values = (summary["comparison"][side].get(key) for side in ("paper", "loop"))
        cells = ("-" if value is None else format(value, form) for value in values)
        yield f"{label:<16}" + "".join(f"{cell:>14}" for cell in cells)


def _uncertainty(summary: Summary) -> Iterator[str]:
    figures = summary.get("uncertainty")
    if figures is None:
        return
    for path in figures["paths"]:
        yield f"On path {path['name']}: {path['total_cost']:,.0f} {summary['currency']}"
    if figures["mean_path_plan_fails"]:
        yield f"A plan for the mean path fails: {figures['reason']}."
    elif figures["saving"] is not None:
        saving = f"{figures['saving']:,.0f} {summary['currency']}"
        yield f"It saves {saving} on a plan for the mean path."


def _findings(summary: Summary) -> Iterator[str]:
    yield from summary.get("findings", [])


def _sweep(summary: Summary, result: Result) -> Iterator[str]:
    yield from _facts(summary, ["stage", "runs", "runs_done", "runs_failed", "runs_resumed"])
    effects = result.tables.get("effects")
    if effects is not None and len(effects):
        shown = effects[effects["figure"].isin(summary.get("headline_figures", []))]
        figures = ["mean", "low", "high", "difference", "difference_low", "difference_high"]
        yield from _table(shown, [*summary["varied"], "figure", *figures])


def _side_by_side(result: Result) -> Iterator[str]:
    from evsite.analysis.report.comparison.tables import as_lines

    yield from as_lines(result)


def _headroom(result: Result) -> Iterator[str]:
    from evsite.analysis.report.headroom.words import as_lines

    yield from as_lines(result)


def _table(table: pd.DataFrame | None, columns: list[str]) -> Iterator[str]:
    def number(value: float) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"

    if table is not None and len(table):
        shown = table[[column for column in columns if column in table]]
        yield shown.to_string(index=False, float_format=number, na_rep="", max_rows=MOST_ROWS)


def _facts(summary: Summary, keys: list[str]) -> Iterator[str]:
    def word(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} {word(item)}" for key, item in value.items())
        if isinstance(value, list):
            return ", ".join(map(word, value))
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    yield from (f"{key}: {word(summary[key])}" for key in keys if summary.get(key) is not None)


def _files(summary: Summary) -> Iterator[str]:
    if "out" in summary:
        report = f"; open {REPORT_FILE} there" if summary["command"] in REPORTED_COMMANDS else ""
        yield f"Saved in {summary['out']}{report}"
