"""The sections on where and when cars charge, and on the trips between."""

from functools import partial

from evsite.analysis.report.driver_answers import simulated_days
from evsite.analysis.report.figures import drivers, places
from evsite.analysis.report.figures.weeks import plot_weeks
from evsite.analysis.report.lookups import (
    has_trips,
    is_before_growth,
    periods_shown,
    periods_simulated,
    rows_of,
)
from evsite.analysis.report.parts import Card, Section, Table, View, by_period, drawn, tabled
from evsite.analysis.report.wording import MISSING, count, number, percent, whole
from evsite.analysis.results.contents import Contents
from evsite.inputs.types.town import AWAY_NAME

# The shares of charges that start at SOC 0.5 or less, and end above it, in de Lima et al. (2021).
PAPER_SOC_SHARES = (0.856, 0.914)


def trips_section(result: Contents) -> Section:
    summary = result.summary
    lead = f"State of charge{_last_period(result)}"
    if summary.get("days", 0) >= 14 and summary.get("needs", summary.get("charges")):
        lead += ", in the week with the most station needs"
    lead += (
        ". The drivers are chosen to differ in group, plugs and distance, and are no fair sample."
    )
    caption = "Point at a trip or a charge for its figures. Away is off the map or off the grid."
    cards = drawn("A few drivers' weeks", caption, partial(plot_weeks, result), is_wide=True)
    return Section("Trips", lead, cards)


def charging_section(result: Contents) -> Section:
    summary, cards = result.summary, []
    has_parked = has_trips(result) or bool(summary.get("home_energy_mwh"))
    if has_parked:
        caption = "The average day, as drawn from the grid."
        caption += " With no plan, stations have no losses." * ("periods" not in summary)
        periods = periods_simulated(result)
        cards += by_period("Load by place", caption, periods, partial(_load, result), is_wide=True)
    if has_trips(result):
        cards += [*_energy(result), *_slow_plugs(result)]
    if summary.get("charges") or not has_trips(result):
        caption = f"Public charging{_last_period(result)}, hour by hour"
        caption += ", without parked cars." if has_parked else "."
        if summary.get("charges"):
            caption += f" Its peak day is day {summary['peak_day'] + 1}."
        title = "Stations' average and peak day" if has_parked else "The average and the peak day"
        cards += drawn(title, caption, partial(drivers.plot_day, result), is_wide=True)
    soc, where = partial(drivers.plot_soc, result), " at stations" * has_parked
    cards += drawn("State of charge", f"How full batteries are{where}, as a density.", soc)
    cards += drawn(
        "State of charge, cumulative", "The same, summed.", partial(soc, cumulative=True)
    )
    growth = " These figures are for the fleet before it grows." * is_before_growth(result)
    return Section("Charging", (_lead(result) + growth).lstrip(), cards)


def _last_period(result: Contents) -> str:
    return f" in period {periods_shown(result)[-1]}" if "periods" in result.summary else ""


def _lead(result: Contents) -> str:
    summary = result.summary
    if not summary.get("charges"):
        return ""
    start, end = summary["start_soc_at_most_half_share"], summary["end_soc_above_half_share"]
    lead = (
        f"{percent(start)} of charges{' at stations' * has_trips(result)} start with the battery "
        f"at most half full, and {percent(end)} end above that."
    )
    if not has_trips(result):
        paper = " and ".join(map(percent, PAPER_SOC_SHARES))
        return f"{lead} For its own fleet the paper reports {paper}."
    free = " No plan's stations were tried: a driver who needs one finds it on the spot."
    return lead + free * ("periods" not in summary)


def _load(result: Contents, period: int | None) -> View:
    load_mw = places.load_by_place_mw(result, period)
    peak_mw, day = number(load_mw.sum(axis=1).max(), 3), places.busiest_day(load_mw) + 1
    caption = f"All places together peak at {peak_mw} MW, on day {day}."
    return View([places.plot_load_by_place(result, period)], caption=caption)


def _energy(result: Contents) -> list[Card]:
    summary = result.summary
    energy_mwh, peaks_mw = summary["energy_by_place_mwh"], summary["peak_by_place_mw"]
    total_mwh, days = sum(energy_mwh.values()), simulated_days(summary)
    if not total_mwh:
        return []
    rows = [
        [
            *(name, number(mwh / days, 3), percent(mwh / total_mwh)),
            number(peaks_mw[place], 3) if place in peaks_mw else MISSING,
        ]
        for place, name in (places.NAMES | {"total": "All"}).items()
        for mwh in [energy_mwh.get(place, total_mwh)]
    ]
    caption = "Into batteries" + ", over all periods" * (len(summary.get("periods", ())) > 1)
    caption += ". Away is off the map or off the grid, and loads no bus. Each place peaks in an "
    caption += "hour of its own, so the peaks do not add up."
    people = result.tables.get("drivers")
    if people is not None and (rescue_kwh := people["rescue_kwh"].sum()):
        caption += f" Roadside help gave {number(rescue_kwh / 1000 / days, 3)} MWh a day more."
    table = Table(["Place", "MWh a day", "Share", "Peak (MW)"], rows)
    return tabled("Where the energy is charged", caption, table)


def _slow_plugs(result: Contents) -> list[Card]:
    def view(period: int | None) -> View:
        by_zone = places.slow_plugs_by_zone(result, period).sum(axis=1)
        words = [f"{count(by_zone.sum(), 'plug')} in {count(len(by_zone), 'zone')}"]
        if len(rest := by_zone.iloc[places.MOST_ZONES :]):
            words.append(f"{whole(rest.sum())} are in the {count(len(rest), 'zone')} not shown")
        rows = rows_of(result, "slow_plugs", period)
        if unfed := rows.loc[~rows["on_grid"], "peak_plugged_in"].sum():
            words.append(f"{whole(unfed)} are off the grid")
        caption = f"{'; '.join(words)}."
        if "drivers" in result.tables and (rows["place"] == "home").any():
            people = rows_of(result, "drivers", period)
            owners = (people["charges_at_home"] & (people["home_zone"] != AWAY_NAME)).sum()
            caption += f" If no plug at home is shared, homes need {whole(owners)}."
        return View([places.plot_slow_plugs(result, period)], caption=caption)

    caption = "The most cars plugged in at once, from arriving to leaving, in each zone and place. "
    caption += "No plan builds or pays for these."
    return by_period("Slow plugs needed", caption, periods_simulated(result), view)
