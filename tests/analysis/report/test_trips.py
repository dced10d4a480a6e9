"""The report of drivers with trips and of groups, against the tables."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from report_samples import GROUP, MARKUP, SCANT_PLAN, TRIPS, changed, sample, tiny_case

from evsite.analysis import plot_duration_curve, plot_load_by_place, plot_slow_plugs, plot_weeks
from evsite.analysis.cautions import find_cautions
from evsite.analysis.report.answer import answer
from evsite.analysis.report.charging_sections import charging_section
from evsite.analysis.report.driver_sections import drivers_section
from evsite.analysis.report.experiment_answers import sweep_answer
from evsite.analysis.report.page import render
from evsite.analysis.report.settings import settings
from evsite.analysis.report.units import Quantity, key_title
from evsite.commands.pipeline import simulate
from evsite.inputs.errors import InputError

pytestmark = pytest.mark.xdist_group("report")
KINDS = ["trips", "trips at a plan"]
BATTERY_KWH = {"leaf": 40, "bolt": 60}
NAMES = {"home": "at home", "work": "at work", "other": "at other stops"}


def text_of(result):
    page = render(result).partition("<main>")[2].partition("</main>")[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def view_of(section, title):
    (card,) = (card for card in section.cards if card.title == title)
    return card.views[-1]


def legs_of(figure, row):
    """A row's segments, as they were drawn."""
    axis, legs = f"y{row + 1 if row else ''}", []
    for line in figure.select_traces({"yaxis": axis, "mode": "lines"}):
        ends = zip(line.x[::3], line.x[1::3], line.y[::3], line.y[1::3], strict=True)
        legs += [(line.name, *end) for end in ends]
    legs = pd.DataFrame(legs, columns=["name", "start_h", "end_h", "start", "end"])
    return legs.sort_values(["start_h", "end_h"])


def drivers_of(figure):
    return [int(re.match(r"<b>Driver (\d+)", label.text)[1]) for label in figure.layout.annotations]


@pytest.mark.parametrize("kind", KINDS)
def test_a_week_has_no_gap_and_holds_each_charge_of_its_driver(kind):
    result, seen = sample(kind), set()
    numbers = result.trips["driver"].unique()[:14].tolist()
    figure = plot_weeks(result, drivers=numbers)
    first_h, last_h = figure.layout.xaxis.range
    assert first_h == 168 * (result.sessions["need_h"] // 168).mode()[0] == last_h - 168
    for row, number in enumerate(numbers):
        legs = legs_of(figure, row)
        assert legs["start_h"].iloc[0] <= first_h < last_h <= legs["end_h"].iloc[-1]
        assert np.allclose(legs["start_h"][1:], legs["end_h"][:-1], atol=0.011)
        assert np.allclose(legs["start"][1:], legs["end"][:-1], atol=0.011)
        own = "driver == @number and end_h > @first_h and start_h < @last_h"
        parked, battery_kwh = result.parked.query(own), BATTERY_KWH[result.drivers.vehicle[number]]
        where = parked["place"].map(NAMES).where(parked["zone"] != "away", "away")
        wanted = dict(parked.groupby("Charging " + where)["energy_kwh"].sum())
        if kwh := result.sessions.query(own)["energy_kwh"].sum():
            wanted["Charging at stations"] = kwh
        gained_kwh = (legs["end"] - legs["start"]).groupby(legs["name"]).sum() * battery_kwh / 100
        assert dict(gained_kwh.filter(like="Charging")) == pytest.approx(wanted, abs=0.1)
        assert (legs.query("name in ('Driving', 'Parked')").eval("end - start") <= 0.01).all()
        seen |= set(legs["name"])
    assert {"Charging at home", "Charging at stations", "Trip with a charge away"} <= seen
    lost = result.sessions.query(
        "driver in @numbers and start_h.isna() and @first_h <= need_h < @last_h"
    )
    marks = [x for marks in figure.select_traces({"name": "Need unserved"}) for x in marks.x]
    assert sorted(marks) == pytest.approx(sorted(lost["need_h"]), abs=1e-3)
    assert bool(marks) == (kind == "trips at a plan")


def test_the_drivers_of_the_weeks_differ():
    result = sample("trips at a plan")
    figure = plot_weeks(result)
    chosen = result.drivers.set_index("driver").loc[drivers_of(figure)]
    assert 4 <= len(chosen) == chosen.index.nunique() <= 6
    assert set(chosen["group"]) == {"base", GROUP}
    assert set(chosen.query("group == 'base'")["charges_at_home"]) == {True, False}
    first_h, last_h = figure.layout.xaxis.range
    week = result.trips[result.trips["depart_h"].between(first_h, last_h)]
    km = week.groupby("driver")["km"].sum()[chosen.index]
    assert km.max() > 3 * km.min()
    for label, distance in zip(figure.layout.annotations, km, strict=True):
        assert f"<br>{distance:,.0f} km" in label.text
        assert MARKUP not in label.text
    with pytest.raises(InputError, match="no trips of driver 999"):
        plot_weeks(result, drivers=[999])


@pytest.mark.parametrize("kind", KINDS)
def test_load_and_energy_by_place_agree_with_the_drivers_batteries(kind):
    result = sample(kind)
    *bars, peak_day = plot_load_by_place(result).data
    kwh = result.drivers[["home_kwh", "work_kwh", "other_kwh", "charged_kwh", "away_kwh"]].sum()
    days, demand = result.summary["days"], result.demand
    assert [bar.name for bar in bars] == ["At home", "At work", "At other stops", "At stations"]
    efficiency = np.array([0.92] * 3 + [0.92 if "periods" in result.summary else 1])
    drawn_kwh = 1000 * days * np.array([sum(bar.y) for bar in bars])
    assert efficiency * drawn_kwh == pytest.approx(kwh[:4].tolist(), 0.02, 15)
    evening_mw = demand.loc[demand["hour"] % 24 == 18, "home_mw"].sum() / days
    assert bars[0].y[18] == pytest.approx(evening_mw, abs=1e-4)
    peak_mw = demand.groupby("hour").sum().filter(like="_mw").sum(axis=1).max()
    assert max(peak_day.y) == pytest.approx(peak_mw, abs=1e-4)
    rows = view_of(charging_section(result), "Where the energy is charged").table.rows
    assert [row[2] for row in rows] == [f"{share:.1%}" for share in [*kwh / kwh.sum(), 1]]
    tiles = {tile.label: tile.value for tile in answer(result).tiles}
    assert float(tiles["Energy, all places"]) == pytest.approx(kwh.sum() / 1000 / days, 0.01)
    assert float(tiles["Peak, all places"]) == pytest.approx(peak_mw, 0.01)
    assert int(tiles["Slow plugs"]) == result.slow_plugs["peak_plugged_in"].sum()


def test_of_a_thousand_zones_the_largest_are_drawn_and_all_are_counted():
    zones = [MARKUP, *map(str, range(1, 1000))]
    homes = pd.DataFrame({"zone": zones, "place": "home", "peak_plugged_in": range(1000, 0, -1)})
    work = pd.DataFrame({"zone": ["999"], "place": "work", "peak_plugged_in": 5000})
    plugs = pd.concat([homes.assign(on_grid=True), work.assign(on_grid=False)])
    result = changed(sample("trips"), slow_plugs=plugs)
    figure = plot_slow_plugs(result)
    home, work = figure.data
    assert (home.name, work.name) == ("At home, 500,500 in all", "At work, 5,000 in all")
    assert figure.layout.yaxis.ticktext[:3] == ("999", html.escape(MARKUP), "1")
    assert (home.x, work.x) == ((1, *range(1000, 986, -1)), (5000, *[0] * 14))
    assert view_of(charging_section(result), "Slow plugs needed").caption == (
        f"505,500 plugs in 1,000 zones; {sum(range(2, 987)):,} are in the 985 zones not shown; "
        "5,000 are off the grid. "
        f"If no plug at home is shared, homes need {result.drivers['charges_at_home'].sum()}."
    )


def test_a_group_under_the_target_shows_where_the_fleet_meets_it():
    result = sample("trips at a plan")
    needs = result.sessions.assign(in_time=result.sessions.eval("start_h > 0 and wait_min <= 10"))
    shares = needs.groupby("group")["in_time"].mean()
    target = (shares.min() + needs["in_time"].mean()) / 2
    case = tiny_case(TRIPS | {"service.target_share": target})
    found = find_cautions(result.tables, case, case.fleet.days, None)
    result = changed(result, {"target_share": target, "cautions": found})
    first_screen = answer(result)
    (caution,) = first_screen.troubles
    assert f"'{shares.idxmin()}' is under the service target: {shares.min():.1%} of" in caution
    assert first_screen.tiles[0].tone == "plain"
    assert "met by the whole fleet, but not by every group" in first_screen.tiles[0].detail
    table = view_of(drivers_section(result), "By group").table
    rows = {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}
    assert rows[shares.idxmin()]["Served in time"] == f"{shares.min():.1%} ✕"
    assert rows[shares.idxmax()]["Served in time"] == f"{shares.max():.1%}"
    assert rows[GROUP]["Drivers"] == str((result.drivers["group"] == GROUP).sum())
    assert rows[GROUP]["At home"] == "0.0%"
    assert [table.rows[row][column] for row, column in table.misses] == [f"{shares.min():.1%} ✕"]


def test_a_run_with_no_station_needs_claims_no_share():
    result = sample("run with trips and no needs")
    first_screen, text = answer(result), text_of(result)
    assert first_screen.troubles[0].startswith("There were no station needs")
    assert (first_screen.tiles[2].value, first_screen.tiles[2].tone) == ("No needs", "unknown")
    assert "Not counted: slow plugs" in first_screen.tiles[0].detail
    assert "Beside the paper's plan" in text
    assert not re.search(r"is met|(in time|Unserved) \d+\.\d+%|\b(nan|None)\b", text)
    for row in view_of(drivers_section(result), "Service by period").table.rows:
        assert set(row[3:]) == {"–"}


def test_a_period_with_no_needs_is_not_counted_as_served():
    result = sample("run")
    first, second = result.summary["periods"]
    idle = first | {"needs": 0, "served_in_time_share": None, "served_in_time_interval": None}
    result = changed(result, {"periods": [idle, second]})
    assert answer(result).tiles[2].detail.endswith("Period 1 had no needs to test.")
    rows = view_of(drivers_section(result), "Service by period").table.rows
    assert [row[3] for row in rows] == ["–", f"{second['served_in_time_share']:.1%}"]


def test_the_papers_figures_and_keys_are_only_for_its_drivers():
    papers, others = text_of(sample("simulate a plan")), text_of(sample("trips at a plan"))
    for words in ("the paper reports", "Least and most driven", "From where the need arose"):
        assert words in papers
        assert words not in others
    listed = dict(settings(sample("trips")))
    assert listed["Share of commuters with a plug at work"] == "0.5"
    assert listed[f"{GROUP}: travel.annual_km"] == "70,000"
    assert "Travel diaries" not in dict(settings(sample("simulate")))


def test_figures_of_the_fleet_before_it_grows_say_so():
    planned = changed(sample("trips"), {"command": "scenarios"})
    assert "before the fleet grows" in answer(planned).tiles[2].detail
    assert "grows" not in answer(sample("trips")).tiles[2].detail


def test_parked_charging_has_duration_curves():
    result = sample("run with trips and no needs")
    hours = result.hours.assign(work_mw=np.arange(8760))
    result = changed(result, hours=hours, scenarios=result.scenarios.assign(work_mw=1))
    assert plot_duration_curve(result, "work_mw").data[0].y[0] == 8759


@pytest.mark.parametrize(
    ("overrides", "has_weeks"),
    [
        ({"fleet.size": 0}, False),
        ({"fleet.size": 1, "fleet.days": 2, "travel.annual_km": 50000}, True),
        ({"fleet.traced_drivers": 0}, False),
        ({"travel.annual_km": 0.001, "fleet.groups": []}, False),
    ],
    ids=str,
)
def test_a_thin_result_shows_what_it_has(overrides, has_weeks):
    case = tiny_case(TRIPS | {"fleet.size": 10, "fleet.days": 4} | overrides)
    text = text_of(simulate(case, SCANT_PLAN))
    assert ("A few drivers' weeks" in text) == has_weeks
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_a_sweep_leads_with_what_its_keys_are_about():
    result = sample("sweep of trips")
    assert result.summary["headline_figures"] == [
        *("home_peak_mw", "taxi.served_in_time_share", "total_peak_mw", "taxi.mean_wait_min"),
        *("served_in_time_share", "mean_wait_min"),
    ]
    first_screen, runs = sweep_answer(result), result.results
    assert first_screen.headline.endswith("fleet.home_timer_h and taxi's choice.patience_min.")
    home, taxi = first_screen.tiles[:2]
    assert (home.label, taxi.label) == ("Peak at home", "Served in time: taxi")
    ends = 100 * runs["taxi.served_in_time_share"].agg(["min", "max"])
    assert list(map(float, taxi.value.split(" to "))) == pytest.approx(ends.tolist(), 0.01)
    misses = (runs["taxi.served_in_time_share"] < 0.8).sum()
    assert f"“taxi” in {misses}" in first_screen.troubles[0]


def test_a_sweep_says_which_settings_had_no_needs():
    result = sample("sweep of trips")
    runs, effects = result.results.copy(), result.effects.copy()
    runs.loc[0, ["needs", "served_in_time_share"]] = 0, np.nan
    is_first = effects.index < len(effects) / 2
    is_null = is_first & effects["figure"].str.contains("in_time")
    effects.loc[is_null, "mean":] = np.nan
    text = text_of(changed(result, results=runs, effects=effects))
    assert "1 of 2 runs had no station needs" in text
    assert "Given by 1 of 2 settings" in text


def test_the_figures_and_keys_of_places_and_groups_have_titles():
    headings = {
        "other_energy_mwh": "Energy at other stops (MWh)",
        "work_slow_plugs": "Slow plugs at work",
        "total_peak_mw": "Peak of all charging (MW)",
        "costs.v2.served_in_time_share": "Served in time: costs.v2 (%)",
        "taxi.km_per_year": "Distance of the mean driver: taxi (km a year)",
    }
    assert {name: Quantity.of(name, "EUR", [1]).heading for name in headings} == headings
    keys = {
        'fleet.groups.taxi.set."choice.patience_min"': "taxi's choice.patience_min (min)",
        "fleet.groups.taxi.share": "taxi's share",
        "travel.temperature_shift_c": "travel.temperature_shift_c (°C)",
    }
    assert {key: key_title(key, "EUR") for key in keys} == keys
