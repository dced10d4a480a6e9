"""What the first screen says of the drivers: their service, their energy and their plugs."""

from typing import Any

from evsite.analysis.report.figures.places import NAMES
from evsite.analysis.report.lookups import groups_under_target, has_trips, is_before_growth
from evsite.analysis.report.parts import Tile, Tone
from evsite.analysis.report.wording import (
    brief_percent,
    count,
    listing,
    number,
    percent,
    whole,
)
from evsite.analysis.results.contents import Contents

Summary = dict[str, Any]
SHOWN_CAUTIONS = ["groups", "month", "off_grid", "away", "empty_groups"]


def cautions(result: Contents) -> list[str]:
    """What a plan that meets its target could hide."""
    found = result.summary.get("cautions", {})
    kinds = ["no_needs"] * has_trips(result) + SHOWN_CAUTIONS
    return [found[kind] for kind in kinds if kind in found]


def service_tile(result: Contents) -> Tile:
    summary = result.summary
    label = "Served in time" if has_trips(result) else "Drivers served in time"
    if summary.get("needs", summary.get("charges")) == 0:
        return Tile(label, "No needs", "", "No driver needed a public charge.", "unknown")
    if "periods" not in summary:
        return Tile(label, "Not tested", "", "No drivers were sent to these stations.", "unknown")
    target, tested = summary["target_share"], [p for p in summary["periods"] if p["needs"]]
    worst = min(tested, key=lambda figures: figures["served_in_time_share"])
    is_met = worst["served_in_time_share"] >= target
    tone: Tone = "good" if is_met else "bad"
    # Such drivers may have very few, and the share alone would not show that.
    start = f"Of {count(summary['needs'], 'station need')}, those that start"
    detail = f"{start if has_trips(result) else 'Start'} to charge within "
    detail += f"{number(summary['max_wait_min'])} min"
    if (far_min := summary.get("max_detour_min")) is not None:
        detail += f", after a detour of at most {number(far_min)} min"
    detail += ". "
    detail += f"The target of {brief_percent(target)} is {'met' if is_met else 'missed'}"
    if is_met and len(groups_under_target(result)):
        detail, tone = f"{detail} by the whole fleet, but not by every group", "plain"
    if len(tested) > 1:
        share = percent(worst["served_in_time_share"], target)
        detail += f"; the lowest is {share}, in period {worst['period']}"
    if idle := [str(p["period"]) for p in summary["periods"] if not p["needs"]]:
        detail += f". Period{'s' * (len(idle) > 1)} {listing(idle)} had no needs to test"
    return Tile(label, percent(summary["served_in_time_share"], target), "", f"{detail}.", tone)


def simulated_days(summary: Summary) -> int:
    """Of all periods together."""
    return int(summary["days"] * len(summary.get("periods", [0])))


def charging_headline(result: Contents) -> str:
    summary = result.summary
    if has_trips(result):
        energy_mwh = sum(summary["energy_by_place_mwh"].values())
        at_stations = percent(summary["energy_mwh"] / energy_mwh)
        peak_mw = number(summary["peak_by_place_mw"]["total"], 3)
        return (
            f"Drivers charge {number(energy_mwh / summary['days'], 3)} MWh a day, {at_stations} "
            f"of it at stations. Their load peaks at {peak_mw} MW."
        )
    a_day, peak_mw = summary["energy_mwh"] / summary["days"], number(summary["peak_mw"], 3)
    where = " in public" * bool(summary.get("home_energy_mwh"))
    return f"Drivers charge {number(a_day, 3)} MWh a day{where}, with a peak of {peak_mw} MW."


def charging_tiles(result: Contents) -> list[Tile]:
    summary = result.summary
    if "charges" not in summary:
        return []
    days = simulated_days(summary)
    simulated = f"{summary['charges']:,} in {count(days, 'simulated day')}."
    a_day = number(summary["charges"] / days, 3)
    if has_trips(result):
        charges = Tile("Charges at stations", a_day, "a day", simulated)
        return [_all_energy(summary), _whole_peak(summary), *slow_plugs_tile(result), charges]
    energy, peak = "Into batteries.", "In the busiest hour."
    if at_home := summary.get("home_energy_mwh"):
        energy = f"In public, besides {number(at_home / days, 3)} MWh at home."
        peak = "In the busiest hour, without charging at home."
    return [
        Tile("Charges", a_day, "a day", simulated),
        Tile("Energy", number(summary["energy_mwh"] / days, 3), "MWh a day", energy),
        Tile("Peak", number(summary["peak_mw"], 3), "MW", peak),
    ]


def _all_energy(summary: Summary) -> Tile:
    by_place = summary["energy_by_place_mwh"]
    total_mwh = sum(by_place.values())
    shares = [
        f"{brief_percent(mwh / total_mwh, 2)} {NAMES[place].lower()}"
        for place, mwh in sorted(by_place.items(), key=lambda pair: -pair[1])
        if mwh
    ]
    detail = f"Into batteries: {listing(shares)}." if shares else "No car charged anywhere."
    a_day = number(total_mwh / simulated_days(summary), 3)
    return Tile("Energy, all places", a_day, "MWh a day", detail)


def _whole_peak(summary: Summary) -> Tile:
    peaks_mw = summary["peak_by_place_mw"]
    detail = "Stations and parked cars on the grid, in the busiest hour. "
    detail += f"Stations alone reach {number(peaks_mw['station'], 3)} MW."
    return Tile("Peak, all places", number(peaks_mw["total"], 3), "MW", detail)


def slow_plugs_tile(result: Contents) -> list[Tile]:
    """None where no parked car took a plug."""
    summary = result.summary
    plugs = {place: most for place, most in summary.get("slow_plugs", {}).items() if most}
    if not plugs:
        return []
    periods = summary.get("periods", [])
    when = f" in period {periods[-1]['period']}" if len(periods) > 1 else ""
    when += ", before the fleet grows" * is_before_growth(result)
    where = listing([f"{whole(most)} {NAMES[place].lower()}" for place, most in plugs.items()])
    detail = f"In use at each zone's peak{when}: {where}."
    return [Tile("Slow plugs", whole(sum(plugs.values())), "or more", detail)]
