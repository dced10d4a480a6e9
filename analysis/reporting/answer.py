"""The first screen: what to build, what it costs, and whether it works."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from evsite.analysis.reporting.parts import Answer, Step, Tile
from evsite.analysis.reporting.reading import case_value, periods_shown, plugs_added, standing
from evsite.analysis.reporting.wording import (
    brief_percent,
    count,
    large,
    listing,
    number,
    percent,
    shorten,
    whole,
)
from evsite.analysis.results import Result

Summary = dict[str, Any]
GENERATION = {"wind": "wind", "pv": "PV"}


def answer(result: Result) -> Answer:
    summary, command = result.summary, result.summary["command"]
    if command == "study":
        return _study(result)
    if command == "sweep":
        return _sweep(summary)
    solves, tiles = command in ("run", "plan"), []
    if summary.get("total_cost") is not None:
        tiles = [*_cost(result), _service(summary), _grid(summary), _nearness(summary)]
    elif not solves:
        tiles += [_service(summary)] if "periods" in summary else []
        tiles += [_grid(summary)] if "hours_violating" in summary else []
        tiles += _charging(summary)
    headline = _build(result) if solves else _trial(result)
    return Answer(headline, troubles(summary), tiles, list(_steps(result)))


def troubles(summary: Summary) -> list[str]:
    found = [summary["reason"]] if summary.get("reason") else []
    found += summary.get("shortfalls", [])
    if summary.get("status") == "interrupted":
        found.append("The work was interrupted. This report shows only what was finished.")
    elif summary.get("status") == "time_limit" and not any("time limit" in t for t in found):
        found.append("The solver stopped at its time limit, so a better plan may exist.")
    return found


def _build(result: Result) -> str:
    plan = result.tables.get("plan")
    if result.summary.get("status") == "infeasible":
        return "There is no plan that serves this case."
    if plan is None:
        return "The work stopped before it found a plan."
    units = plan.groupby("asset")["units"].sum()
    stations, plugs, parts = units.get("station", 0), plugs_added(plan).sum(), []
    if stations or plugs:
        kept = "plug" if stations else "more plug"
        parts.append(f"{count(stations, 'charging station')} with " * bool(stations))
        parts[-1] += count(plugs, kept)
    parts += [_capacity(result, asset, units[asset]) for asset in GENERATION if units.get(asset)]
    return f"Build {listing(parts) or 'nothing'}."


def _capacity(result: Result, asset: str, units: int) -> str:
    if unit_mw := case_value(result, f"{asset}.unit_mw"):
        return f"{number(units * unit_mw)} MW of {GENERATION[asset]}"
    return count(units, f"{GENERATION[asset]} unit")


def _trial(result: Result) -> str:
    """The headline of a command that plans nothing."""
    summary, command = result.summary, result.summary["command"]
    if command == "check" and "hours_violating" in summary:
        hours = f"{summary['hours_checked']:,} hours"
        if broken := summary["hours_violating"]:
            return f"With this plan the grid breaks a limit in {broken:,} of {hours}."
        return f"With this plan the grid holds in all {hours}."
    if command == "scenarios" and "hours" in result.tables:
        scenarios = count(len(result.scenarios), "scenario")
        return f"The year's {len(result.hours):,} hours come down to {scenarios}."
    if command != "simulate" or "charges" not in summary:
        return "The work stopped before it had an answer."
    if not summary.get("needs", summary["charges"]):
        return f"No driver needs a public charge in {count(summary['days'], 'day')}."
    if "periods" in summary:
        plugs = standing(result, periods_shown(result)[-1])["plugs"]
        share = percent(summary["served_in_time_share"], summary["target_share"])
        where = f"{count(plugs.sum(), 'plug')} at {count((plugs > 0).sum(), 'station')}"
        return f"With {where}, {share} of needs to charge are served in time."
    a_day = number(summary["energy_mwh"] / summary["days"], 3)
    return f"Drivers charge {a_day} MWh a day, with a peak of {number(summary['peak_mw'], 3)} MW."


def _steps(result: Result) -> Iterator[Step]:
    plan = result.tables.get("plan")
    if plan is None:
        return
    years = case_value(result, "horizon.years_per_period")
    kw = {charger["name"]: charger["kw"] for charger in case_value(result, "stations.chargers", [])}
    last = max(periods_shown(result), default=case_value(result, "horizon.periods", 1))
    for period, rows in plan[(plan["units"] > 0) & (plan["period"] <= last)].groupby("period"):
        lines = []
        for asset, built in rows.groupby("asset", sort=False):
            units, amounts = built["units"].sum(), built["units"].map(str)
            if asset == "station":
                what = count(units, "station")
            elif asset in GENERATION:
                what = _capacity(result, asset, units)
                if unit_mw := case_value(result, f"{asset}.unit_mw"):
                    amounts = built["units"].map(lambda n, mw=unit_mw: f"{number(n * mw)} MW")
            else:
                kind = f"of {number(kw[asset])} kW" if asset in kw else asset
                what = f"{count(units, 'plug')} {kind}"
            lines.append((what, _where(built["bus"], amounts, asset != "station")))
        start = "now" if period == 1 else years and f"after {count((period - 1) * years, 'year')}"
        yield Step(", ".join(filter(None, [f"Period {period}", start])), lines)


def _where(buses: "pd.Series[str]", amounts: "pd.Series[str]", has_amounts: bool) -> str:
    names = [shorten(bus, 40) for bus in buses]
    if len(names) == 1:
        return f"at bus {names[0]}"
    if has_amounts and amounts.nunique() > 1:
        spaced = amounts.str.replace(" ", "\xa0")
        return "at buses " + listing([f"{n}\xa0({a})" for n, a in zip(names, spaced, strict=True)])
    return f"{amounts.iloc[0]} each " * has_amounts + f"at buses {listing(names)}"


def _horizon(result: Result) -> str:
    periods, years = (case_value(result, f"horizon.{k}") for k in ("periods", "years_per_period"))
    return count(periods * years, "year") if periods and years else "the horizon"


def _money(label: str, amount: float, currency: str, detail: str) -> Tile:
    value, _, size = large(amount).partition(" ")
    return Tile(label, value, f"{size} {currency}".strip(), detail)


def _cost(result: Result) -> list[Tile]:
    summary, currency = result.summary, result.summary["currency"]
    costs, over = summary["costs"], _horizon(result)
    kind = "Expected present cost" if case_value(result, "uncertainty") else "Present cost"
    building = large(costs["stations"] + costs["renewables"])
    detail = f"{kind} over {over}, of which {building} is for what is built."
    if summary.get("driver_cost"):
        detail += f" Drivers' time is {large(summary['driver_cost'])} more."
    cap_t = case_value(result, "economics.co2_cap_t")
    emitted = f"From all energy supplied over {over}."
    emitted += "" if cap_t is None else f" The cap is {whole(cap_t)} t."
    return [
        _money("Total cost", summary["total_cost"], currency, detail),
        Tile("CO₂", whole(summary["co2_t"]), "t", emitted),
    ]


def _service(summary: Summary) -> Tile:
    label = "Drivers served in time"
    if "periods" not in summary:
        return Tile(label, "Not tested", "", "No drivers were sent to these stations.", "unknown")
    if not summary["needs"]:
        return Tile(label, "No needs", "", "No driver needed a public charge.", "unknown")
    target, periods = summary["target_share"], summary["periods"]
    worst = min(periods, key=lambda figures: figures["served_in_time_share"])
    is_met = worst["served_in_time_share"] >= target
    detail = f"Start to charge within {number(summary['max_wait_min'])} min. "
    detail += f"The target of {brief_percent(target)} is {'met' if is_met else 'missed'}"
    if len(periods) > 1:
        share = percent(worst["served_in_time_share"], target)
        detail += f"; the lowest is {share}, in period {worst['period']}"
    share = percent(summary["served_in_time_share"], target)
    return Tile(label, share, "", f"{detail}.", "good" if is_met else "bad")


def _grid(summary: Summary) -> Tile:
    label = "The grid"
    if "hours_violating" not in summary:
        detail = "It holds in the planner's linear model; no AC power flow was run."
        return Tile(label, "Not checked", "", detail, "unknown")
    broken, hours = summary["hours_violating"], f"{summary['hours_checked']:,} hours"
    detail = f"In {broken:,} of {hours}" if broken else f"In all {hours}"
    detail += " of AC power flow."
    if summary["v_min_pu"] is not None:
        detail += f" Voltage {summary['v_min_pu']:.3f} to {summary['v_max_pu']:.3f} pu"
        loading = summary["max_loading"]
        detail += f"; loading up to {percent(loading)}." if loading else "."
    return Tile(label, "Fails" if broken else "Holds", "", detail, "bad" if broken else "good")


def _nearness(summary: Summary) -> Tile:
    label, currency, siting = "Gap to the best plan", summary["currency"], summary.get("siting")
    if summary.get("gap") is None:
        return Tile(label, "Unknown", "", "The solver stopped before it had a bound.", "unknown")
    gap, money = brief_percent(summary["gap"], 2), f"{whole(summary['gap_cost'])} {currency}"
    detail = f"No plan is more than {money} cheaper"
    detail += ", drivers' time included." if summary.get("driver_cost") else "."
    if siting:
        detail = f"That is {money}, for wind and PV given these stations. "
        detail += "The last choice of sites "
        if siting.get("gap") is None:
            detail += "has no bound."
        else:
            within = f"{brief_percent(siting['gap'], 2)} ({whole(siting['gap_cost'])} {currency})"
            detail += f"was within {within} under the queue estimates."
        if siting.get("status") == "time_limit":
            detail += " It stopped at the time limit."
    return Tile(label, gap, "at most", detail, "plain" if summary["status"] == "optimal" else "bad")


def _charging(summary: Summary) -> list[Tile]:
    if "charges" not in summary:
        return []
    days = summary["days"] * len(summary.get("periods", [0]))
    simulated = f"{summary['charges']:,} in {count(days, 'simulated day')}."
    at_home = summary.get("home_energy_mwh")
    energy = f"Besides {number(at_home / days, 3)} MWh at home." if at_home else "Into batteries."
    return [
        Tile("Charges", number(summary["charges"] / days, 3), "a day", simulated),
        Tile("Energy", number(summary["energy_mwh"] / days, 3), "MWh a day", energy),
        Tile("Peak", number(summary["peak_mw"], 3), "MW", "In the busiest hour."),
    ]


def _study(result: Result) -> Answer:
    summary, currency = result.summary, result.summary["currency"]
    plans = result.tables.get("results", pd.DataFrame(columns=["case", "total_cost"]))
    found = plans[plans["total_cost"].notna()]
    joint, tiles = found[found["case"] == "II"], []
    if joint.empty:
        return Answer(_build(result), troubles(summary))
    plan, over = joint.iloc[0], _horizon(result)
    built = [f"{count(plan['stations'], 'station')} with {count(plan['plugs'], 'plug')}"]
    built += [_capacity(result, a, plan[f"{a}_units"]) for a in GENERATION if plan[f"{a}_units"]]
    tiles += [
        _money("Total cost", plan["total_cost"], currency, f"Of the joint plan, over {over}."),
        Tile("CO₂", whole(plan["co2_t"]), "t", f"Of the joint plan, over {over}."),
    ]
    if len(frontier := found[found["case"] == "III"]) > 1:
        cleanest = frontier.loc[frontier["co2_t"].idxmin()]
        more = f"For {large(cleanest['objective'] - plan['objective'])} {currency} more."
        tiles.append(Tile("Least CO₂ found", whole(cleanest["co2_t"]), "t", more))
    gap = found["gap"].max()
    detail = f"Each is within {brief_percent(gap, 2)} of its best." if pd.notna(gap) else ""
    tiles.append(Tile("Plans found", str(len(found)), f"of {len(plans)}", detail))
    headline = f"The joint plan has {listing(built)}."
    return Answer(headline, troubles(summary), tiles, findings=summary.get("findings", []))


def _sweep(summary: Summary) -> Answer:
    varied, failed = summary["varied"], summary["runs_failed"]
    headline = f"The effect of {listing(varied)}." if varied else "The spread between seeds."
    seeds = summary["seeds"] if isinstance(summary["seeds"], int) else len(summary["seeds"])
    about = "For each setting." if seeds > 1 else "One seed gives no intervals."
    is_whole = not failed and summary["runs_done"] >= summary["runs"]
    detail = (
        f"{failed:,} failed." if failed else f"Each goes as far as the stage “{summary['stage']}”."
    )
    of = f"of {summary['runs']:,}"
    tiles = [
        Tile("Runs done", whole(summary["runs_done"]), of, detail, "plain" if is_whole else "bad"),
        Tile(
            "Settings",
            whole(summary["runs"] / max(seeds, 1)),
            "",
            count(len(varied), "key") + " varied.",
        ),
        Tile("Seeds", whole(seeds), "", about),
    ]
    return Answer(headline, troubles(summary), tiles)
