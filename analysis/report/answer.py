"""The first screen: what to build, what it costs, and whether it works."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from evsite.analysis.report.driver_answers import (
    cautions,
    charging_headline,
    charging_tiles,
    service_tile,
    slow_plugs_tile,
)
from evsite.analysis.report.energy.words import MEASURES, batteries, battery_size, measures, saving
from evsite.analysis.report.feeder.words import about, old_breaches, work
from evsite.analysis.report.lookups import (
    battery_units,
    case_value,
    has_trips,
    periods_shown,
    plugs_added,
    reinforcement,
    standing,
)
from evsite.analysis.report.parts import Answer, Step, Tile, Tone
from evsite.analysis.report.reinforcement.cars import cars_basis
from evsite.analysis.report.reinforcement.words import amounts, by_cause, trimming
from evsite.analysis.report.wording import (
    brief_percent,
    count,
    large,
    listing,
    number,
    percent,
    shorten,
    whole,
)
from evsite.analysis.results.contents import Contents
from evsite.inputs.types.plan import REINFORCING, kinds_in

Summary = dict[str, Any]
BUILT_TERMS = ("stations", "renewables", "reinforcement", "batteries")
GENERATION = {"wind": "wind", "pv": "PV"}
MOST_BUSES_NAMED, MOST_AMOUNTS_NAMED, MOST_ENTRIES_NAMED = 16, 8, 3


def answer(result: Contents) -> Answer:
    summary, command = result.summary, result.summary["command"]
    solves, tiles = command in ("run", "plan"), []
    if summary.get("total_cost") is not None:
        tiles = [*_cost(result), service_tile(result), _grid(summary)]
        tiles += [*_reinforcement(result), *_measures(result), *_cars(result), _nearness(summary)]
        tiles += slow_plugs_tile(result)
    elif not solves:
        tiles += [service_tile(result)] if "periods" in summary else []
        tiles += [_grid(summary)] if "hours_violating" in summary else []
        tiles += _cost(result) if "year_total_cost" in summary else []
        tiles += _reinforcement(result)
        tiles += charging_tiles(result)[: 6 - len(tiles)]
    headline = build_headline(result) if solves else _trial(result)
    unmended = filter(None, [old_breaches(summary), work(summary)])
    warnings = [*troubles(summary), *cautions(result), *unmended]
    return Answer(headline, warnings, tiles, list(_steps(result)))


def troubles(summary: Summary) -> list[str]:
    found = [summary["reason"]] if summary.get("reason") else []
    found += summary.get("shortfalls", [])
    if summary.get("status") == "interrupted":
        found.append("The work was interrupted. This report shows only what was finished.")
    elif summary.get("status") == "time_limit" and not any("time limit" in t for t in found):
        found.append("The solver stopped at its time limit, so a better plan may exist.")
    return found


def build_headline(result: Contents) -> str:
    plan = result.tables.get("plan")
    if result.summary.get("status") == "infeasible":
        return "There is no plan that serves this case."
    if plan is None:
        return "The work stopped before it found a plan."
    units = plan.groupby("asset")["units"].sum()
    stations, plugs, parts = units.get("station", 0), plugs_added(plan).sum(), []
    if stations or plugs:
        with_stations = f"{count(stations, 'charging station')} with {count(plugs, 'plug')}"
        parts.append(with_stations if stations else count(plugs, "more plug"))
    parts += [capacity(result, asset, units[asset]) for asset in GENERATION if units.get(asset)]
    parts += batteries(result, battery_units(result)) + amounts(reinforcement(result))
    opening = "The best plan found builds" if troubles(result.summary) else "Build"
    return f"{opening} {listing(parts) or 'nothing'}."


def capacity(result: Contents, asset: str, units: int) -> str:
    if unit_mw := case_value(result, f"{asset}.unit_mw"):
        return f"{number(units * unit_mw)} MW of {GENERATION[asset]}"
    return count(units, f"{GENERATION[asset]} unit")


def _trial(result: Contents) -> str:
    """The headline of a command that plans nothing."""
    summary, command = result.summary, result.summary["command"]
    if command == "check" and "hours_violating" in summary:
        hours = f"{summary['hours_checked']:,} hours"
        if broken := summary["hours_violating"]:
            return (
                f"With this plan the grid breaks a limit in {about(summary)}{broken:,} of {hours}."
            )
        but = ", but the plan falls short" if summary.get("shortfalls") else ""
        holds = "is no worse than today" if old_breaches(summary) else "holds"
        return f"With this plan the grid {holds} in all {hours}{but}."
    if command == "scenarios" and {"hours", "scenarios"} <= result.tables.keys():
        scenarios = count(len(result.scenarios), "scenario")
        if "day" in result.scenarios:
            scenarios = count(result.scenarios["day"].nunique(), "whole day")
        return f"The year's {len(result.hours):,} hours come down to {scenarios}."
    if command != "simulate" or "charges" not in summary:
        return "The work stopped before it had an answer."
    if not summary.get("needs", summary["charges"]):
        return f"No driver needs a public charge in {count(summary['days'], 'day')}."
    if "periods" in summary:
        plugs = standing(result, periods_shown(result)[-1])["plugs"]
        share = percent(summary["served_in_time_share"], summary["target_share"])
        where = f"{count(plugs.sum(), 'plug')} at {count((plugs > 0).sum(), 'station')}"
        needs = "station needs" if has_trips(result) else "needs to charge"
        return f"With {where}, {share} of {needs} are served in time."
    return charging_headline(result)


def _steps(result: Contents) -> Iterator[Step]:
    plan = result.tables.get("plan")
    if plan is None or not plan["units"].any():
        return
    years = case_value(result, "horizon.years_per_period")
    last = max(periods_shown(result), default=case_value(result, "horizon.periods", 1))
    plan, built = plan[~kinds_in(plan).isin(REINFORCING)], reinforcement(result)
    for period in range(1, last + 1):
        rows = plan[(plan["period"] == period) & (plan["units"] > 0)]
        lines = [_addition(result, *group) for group in rows.groupby("asset", sort=False)]
        lines += [_work(*group) for group in built[built["period"] == period].groupby("kind")]
        start = "now" if period == 1 else years and f"after {count((period - 1) * years, 'year')}"
        yield Step(", ".join(filter(None, [f"Period {period}", start])), lines)


def _addition(result: Contents, asset: str, built: pd.DataFrame) -> tuple[str, str]:
    """How much of an asset is added, and where."""
    units = built["units"].sum()
    if asset == "station":
        return count(units, "station"), _at(built["bus"], MOST_BUSES_NAMED)
    if kinds_in(built).iloc[0] == "battery":
        what, unit_mw = f"{count(units, 'battery unit')}, {battery_size(result, units)}", None
    elif asset in GENERATION:
        what, unit_mw = capacity(result, asset, units), case_value(result, f"{asset}.unit_mw")
    else:
        kw = {c["name"]: c["kw"] for c in case_value(result, "stations.chargers", [])}.get(asset)
        what, unit_mw = f"{count(units, 'plug')} of {f'{number(kw)} kW' if kw else asset}", None
    groups = list(built.groupby("units")["bus"])[::-1]
    if len(built) == 1 or len(groups) > MOST_AMOUNTS_NAMED:
        return what, _at(built["bus"], MOST_BUSES_NAMED)
    places = [
        (f"{number(each * unit_mw)}\xa0MW" if unit_mw else str(each))
        + " each" * (len(buses) > 1)
        + f" {_at(buses, max(MOST_BUSES_NAMED // len(groups), 5))}"
        for each, buses in groups
    ]
    return what, "; ".join(places)


def _work(kind: str, built: pd.DataFrame) -> tuple[str, str]:
    """One row for all lines, since there may be dozens, and one for all transformers."""
    names = listing([shorten(name, 40) for name in built["asset"].unique()], MOST_ENTRIES_NAMED)
    where = _at(built["bus"], MOST_AMOUNTS_NAMED, "to" if kind == "line" else "at")
    return listing(amounts(built)), f"{names}, {where}"


def _at(buses: "pd.Series[str]", most: int, word: str = "at") -> str:
    names = listing([shorten(bus, 40) for bus in buses], most)
    return f"{word} {'bus' if len(buses) == 1 else 'buses'}\xa0{names}"


def horizon(result: Contents) -> str:
    periods, years = (case_value(result, f"horizon.{k}") for k in ("periods", "years_per_period"))
    return count(periods * years, "year") if periods and years else "the horizon"


def money_tile(label: str, amount: float, currency: str, detail: str) -> Tile:
    value, _, size = large(amount).partition(" ")
    return Tile(label, value, f"{size} {currency}".strip(), detail)


def _charges_away(summary: Summary) -> bool:
    return bool(summary.get("energy_by_place_mwh", {}).get("away"))


def uncosted(summary: Summary) -> str:
    """What the cars need that no plan pays for, as a sentence to follow a cost."""
    left_out = ["slow plugs"] * any(summary.get("slow_plugs", {}).values())
    left_out += ["energy charged away"] * _charges_away(summary)
    return f" Not counted: {listing(left_out)}." if left_out else ""


def _cost(result: Contents) -> list[Tile]:
    """By the AC year where there is one. It knows only the worst of several growth paths."""
    summary, currency, over = result.summary, result.summary["currency"], horizon(result)
    is_expected = "total_cost" in summary and case_value(result, "uncertainty")
    if "year_total_cost" in summary and not is_expected:
        total, co2_t, basis = summary["year_total_cost"], summary["year_co2_t"], "the AC year"
        building = total - summary["year_running_cost"]
    else:
        total, co2_t, basis = summary["total_cost"], summary["co2_t"], "the scenarios"
        building = sum(summary["costs"].get(term, 0) for term in BUILT_TERMS)
    basis += " of the worst path" * bool(case_value(result, "uncertainty") and not is_expected)
    detail = f"{'Expected present' if is_expected else 'Present'} cost over {over}, by {basis}; "
    detail += f"{large(building)} is for what is built."
    if summary.get("driver_cost"):
        detail += f" It costs drivers {large(summary['driver_cost'])} more."
    detail += uncosted(summary)
    cap_t = case_value(result, "economics.co2_cap_t")
    emitted = f"From all energy supplied over {over}, by {basis}."
    emitted += " Charging away is left out." * _charges_away(summary)
    emitted += "" if cap_t is None else f" The cap is {whole(cap_t)} t."
    if is_expected:
        paths = summary.get("uncertainty", {}).get("paths", [])
        most_t = max([summary.get("year_co2_t", co2_t), *(path["co2_t"] for path in paths)])
        emitted += f" This is the expected figure; the highest path emits {whole(most_t)} t."
    tone: Tone = "bad" if cap_t is not None and summary.get("year_co2_t", 0) > cap_t else "plain"
    return [
        money_tile("Total cost", total, currency, detail),
        Tile("CO₂", whole(co2_t), "t", emitted, tone),
    ]


def _reinforcement(result: Contents) -> list[Tile]:
    if (built := result.tables.get("reinforcement")) is None:
        return []
    if built.empty:
        return [Tile("Reinforcement", "None", "", "The plan adds no line or transformer.")]
    summary = result.summary
    parts = [f"Present cost of {listing(amounts(built))}.", by_cause(built)]
    if before := summary.get("before_reinforcement"):
        parts.append(
            f"Without it, a limit is broken in {count(before['hours_violating'], 'hour')}."
        )
    detail = " ".join(filter(None, parts))
    return [money_tile("Reinforcement", built["cost"].sum(), summary["currency"], detail)]


def _measures(result: Contents) -> Iterator[Tile]:
    summary = result.summary
    for measure in measures(result):
        # Where the saving is not known, the section has the room to say why.
        found = summary.get("savings", {}).get(measure)
        saved = "" if found is None else "What it saves is not known."
        saved = saving(result, measure) if found and found["saving"] is not None else saved
        if measure == "managed":
            if managed := summary.get("managed"):
                moved = f"{percent(managed['moved_share'])} of the energy that could move is moved."
                plugs = whole(managed["plugs"][-1])
                yield Tile(MEASURES[measure], plugs, "plugs", f"{moved} {saved}".rstrip())
        elif units := battery_units(result):
            detail = f"Present cost of {battery_size(result, units)}. {saved}".rstrip()
            cost = summary["costs"]["batteries"]
            yield money_tile(MEASURES[measure], cost, summary["currency"], detail)
        else:
            yield Tile(MEASURES[measure], "None", "", "The plan builds no battery.")


def _cars(result: Contents) -> list[Tile]:
    if (cost := result.summary.get("cost_of_cars")) is None:
        return []
    return [money_tile("Cost of the cars", cost, result.summary["currency"], cars_basis(result))]


def _grid(summary: Summary) -> Tile:
    label = "The grid"
    if "hours_violating" not in summary:
        detail = "It was planned on a linear model, and no year of AC power flow was run."
        return Tile(label, "Not checked", "", detail, "unknown")
    broken, hours = summary["hours_violating"], f"{summary['hours_checked']:,} hours"
    detail = f"In {about(summary)}{broken:,} of {hours}" if broken else f"In all {hours}"
    detail += " of AC power flow" + ", the hardest in OpenDSS" * ("opendss" in summary) + "."
    if summary["v_min_pu"] is not None:
        detail += f" Voltage {summary['v_min_pu']:.3f} to {summary['v_max_pu']:.3f} pu"
        loading = summary["max_loading"]
        detail += f"; loading up to {percent(loading)}." if loading else "."
        detail += " Up to 101% is let pass." * (
            not broken and (loading or 0) > 1 and "opendss" not in summary
        )
    if not broken and old_breaches(summary):
        return Tile(label, "No worse", "", f"It breaks limits today. {detail}", "unknown")
    return Tile(label, "Fails" if broken else "Holds", "", detail, "bad" if broken else "good")


def _nearness(summary: Summary) -> Tile:
    label, currency, siting = "Gap on the scenarios", summary["currency"], summary.get("siting")
    if summary.get("gap") is None:
        return Tile(label, "Unknown", "", "The solver stopped before it had a bound.", "unknown")
    basis = summary.get("gap_basis", "the scenarios" + ", for these stations" * bool(siting))
    detail = f"That is {whole(summary['gap_cost'])} {currency}, on {basis}."
    if (summary.get("year_saving") or 0) > 0:
        detail += f" That saved {whole(summary['year_saving'])} {currency}."
    detail = f"{detail} {trimming(summary)}".rstrip()
    if siting:
        detail += " Other stations may be cheaper."
    tone: Tone = "plain" if summary["status"] in ("optimal", "rough") else "bad"
    return Tile(label, brief_percent(summary["gap"], 2), "", detail, tone)
