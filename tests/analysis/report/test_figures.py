"""The figures' numbers against the tables, and how they scale."""

import numpy as np
import pandas as pd
import pytest
from report_samples import ROADS, SCANT_PLAN, changed, sample, tiny_case

import evsite.analysis as figures
from evsite.analysis.report.answer import answer
from evsite.analysis.report.experiment_answers import sweep_answer
from evsite.analysis.report.figures.placing import MOST_ROADS, place
from evsite.analysis.report.page import render
from evsite.analysis.report.units import Quantity
from evsite.analysis.report.wording import number, percent
from evsite.commands.pipeline import simulate
from evsite.commands.result import Result
from evsite.inputs.errors import InputError

pytestmark = pytest.mark.xdist_group("report")


def trace(figure, name):
    (found,) = figure.select_traces({"name": name})
    return found


def near(values, tolerance=1e-3):
    return pytest.approx(np.asarray(values, dtype=float), abs=tolerance)


def test_the_drivers_figures_agree_with_the_summary():
    result = sample("simulate a plan")
    summary = result.summary
    assert summary["unserved_share"] > 0
    waits = trace(figures.plot_waits(result), "Needs served")
    in_time = waits.y[waits.x.index(summary["max_wait_min"])]
    assert in_time == near(100 * summary["served_in_time_share"])
    start, end = figures.plot_soc(result, cumulative=True).data
    assert start.y[start.x.index(50)] == near(100 * summary["start_soc_at_most_half_share"])
    assert 100 - end.y[end.x.index(50)] == near(100 * summary["end_soc_above_half_share"])
    for density in figures.plot_soc(result).data:
        assert np.diff(density.x) @ density.y[:-1] == near(100, 0.01)
    assert max(trace(figures.plot_day(result), "Peak day").y) == near(summary["peak_mw"])
    (detours,) = figures.plot_detours(result).data
    assert sum(detours.y) == near(100)
    mean_km = np.average(detours.x, weights=detours.y)
    assert mean_km == near(summary["mean_detour_km"], detours.width)
    (use,) = figures.plot_station_use(result).data
    assert np.mean(use.z, axis=1) == near(100 * result.stations["utilisation"], 0.05)


def test_the_replay_counts_each_car_including_those_who_give_up():
    result = sample("simulate a plan")
    cars, slider = result.sessions, figures.plot_queues(result).layout.sliders[0]
    day = (cars["need_h"] // 24).mode()[0]
    left_h = cars["need_h"] + (cars["travel_min"] + cars["wait_min"]) / 60
    quitters = 0
    for k, step in enumerate(slider.steps):
        now_h = 24 * day + k / 6
        queued = (cars["arrival_h"] <= now_h) & (now_h < left_h)
        plugged = (cars["start_h"] <= now_h) & (now_h < cars["end_h"])
        quitters += (queued & (cars["outcome"] == "gave_up")).sum()
        charging, free, waiting = step.args[0]["x"]
        for counts, chosen in ((charging, plugged), (waiting, queued)):
            assert counts == [(chosen & (cars["bus"] == b)).sum() for b in result.stations["bus"]]
        assert all(f >= 0 and not (f and w) for f, w in zip(free, waiting, strict=True))
    assert quitters


def test_the_plans_figures_agree_with_the_tables():
    result = sample("run")
    summary = result.summary
    assert 1e6 * sum(figures.plot_costs(result).data[0].x[:-1]) == near(summary["total_cost"], 500)
    rounds = figures.plot_rounds(result)
    assert trace(rounds, "Total cost").y == near(result.rounds["total_cost"] / 1e6)
    assert trace(rounds, "Chosen").x == (summary["chosen_round"],)
    plugs = [sum(side.x) for side in figures.plot_comparison(result).data]
    assert plugs == [summary["comparison"][side]["plugs"] for side in ("loop", "paper")]
    first = result.check[result.check["period"] == 1]
    assert min(trace(figures.plot_voltages(result, 1), "Lowest").y) == near(first["v_min_pu"].min())
    assert max(figures.plot_loading(result, 1).data[0].y) == near(100 * first["max_loading"].max())
    year, steps = figures.plot_duration_curve(result, "wind_factor").data[:2]
    assert year.y[0] == near(100 * result.hours["wind_factor"].max())
    assert np.diff(steps.x) @ steps.y[:-1] == near(100 * result.hours["wind_factor"].sum(), 1)


def test_hours_that_the_check_added_have_no_width():
    result = sample("run")
    added = result.scenarios.head(1).assign(scenario="added", hours=0, ev_mw=9)
    result = changed(result, scenarios=pd.concat([result.scenarios, added]))
    figure = figures.plot_duration_curve(result)
    assert trace(figure, "Added by the AC check").y == (9,)
    assert max(trace(figure, "Scenarios").y) < 9


def test_hours_with_no_power_flow_are_marked():
    result = sample("run")
    check = result.check.copy()
    check.loc[check["hour"] == 30, ["v_min_pu", "v_max_pu", "max_loading"]] = np.nan
    for plot in (figures.plot_voltages, figures.plot_loading):
        assert trace(plot(changed(result, check=check)), "No solution").x == (2,)
    unsolved = dict.fromkeys(("v_min_pu", "v_max_pu", "max_loading"), np.nan)
    summary = unsolved | {"hours_violating": len(check)}
    assert "In 17,520 of 17,520" in render(changed(result, summary, check=check.assign(**unsolved)))


def test_the_map_grades_the_grid_and_counts_plugs_that_stood_before():
    result = sample("run")
    result = changed(
        result,
        lines=result.lines.assign(max_loading=[0.1] * 4 + [0.2, 0.9, 1.2, np.nan]),
        buses=result.buses.assign(v_min_pu=[1] * 5 + [1, 0.94, 0.955, 1, 1], v_max_pu=1),
        stations=result.stations.assign(plugs=17),
    )
    last = figures.plot_map(result)
    for name in ("Line loaded under 50%", "Line 80–100%", "Line overloaded", "Line with no rating"):
        assert len(trace(last, name).x) == 3
    assert trace(last, "Voltage past a limit").x == (2,)
    assert trace(last, "Voltage within 0.01 pu of a limit").x == (4,)
    assert {sum(map(int, text.split("+"))) for text in trace(last, "New plugs").text} == {17}
    assert "Line overloaded" not in [t.name for t in figures.plot_map(result, 1).data]


def test_experiments_agree_with_their_tables():
    study = sample("study")
    plans = study.results.set_index("case")
    assert figures.plot_frontier(study).data[0].x == near(plans.loc["III", "co2_t"])
    assert figures.plot_fleet_costs(study).data[0].y == near(plans.loc["IV", "total_cost"] / 1e6)
    sweep = sample("sweep")
    rows = sweep.effects.query("figure == 'served_in_time_share' and `choice.model` == 'nearest'")
    drawn = trace(figures.plot_sweep(sweep, "served_in_time_share"), "choice.model = nearest")
    assert drawn.x == (10, 30)
    assert drawn.y == near(100 * rows["mean"])
    assert np.add(drawn.y, drawn.error_y.array) == near(100 * rows["high"])
    by_rule = figures.plot_sweep(sweep, "peak_mw", "choice.model").layout
    assert by_rule.xaxis.ticktext == ("logit", "nearest")
    assert by_rule.yaxis.title.text == "Peak at stations (MW)"


def test_a_setting_that_failed_keeps_its_place_and_is_told_first():
    effects = sample("sweep").effects.copy()
    effects.loc[effects["fleet.size"] == 30, "mean":] = np.nan
    sweep = changed(sample("sweep"), {"runs_failed": 4, "runs_done": 4}, effects=effects)
    figure = figures.plot_sweep(sweep, "peak_mw")
    assert figure.data[0].y[1] is None
    assert figure.layout.xaxis.range[1] > 30
    assert sweep_answer(sweep).troubles[0].startswith("4 of 8 runs failed")


@pytest.mark.parametrize("name", figures.__all__)
def test_a_figure_says_which_table_it_lacks(name):
    arguments = ["peak_mw"] * (name == "plot_sweep")
    with pytest.raises(InputError, match=r"this result of `run` has no table '\w+'"):
        getattr(figures, name)(Result({"command": "run"}), *arguments)
    with pytest.raises(TypeError, match="load_results"):
        getattr(figures, name)("runs/first", *arguments)


def test_wrong_arguments_are_named():
    with pytest.raises(InputError, match=r"no period 3 .* it has: 1, 2"):
        figures.plot_map(sample("run"), 3)
    with pytest.raises(InputError, match="no 'outcome' in its table 'sessions'"):
        figures.plot_waits(sample("simulate"))
    with pytest.raises(InputError, match="did you mean 'peak_mw'"):
        figures.plot_sweep(sample("sweep"), "peak_kw")
    with pytest.raises(InputError, match="'seed' was not varied"):
        figures.plot_sweep(sample("sweep"), "peak_mw", "seed")


def test_the_report_does_not_grow_with_the_fleet():
    small = len(render(sample("simulate a plan")).encode())
    large = len(render(simulate(tiny_case(ROADS | {"fleet.size": 1000}), SCANT_PLAN)).encode())
    assert large - small < 5_000
    assert len(render(sample("run")).encode()) < 6e6


def big_grid(periods, count=1200):
    """A result with so many buses on a lattice of 180,000 streets."""
    rng, names = np.random.default_rng(1), np.arange(count).astype(str)
    xy = rng.uniform(0, 30, (count, 2))
    parents = [np.hypot(*(xy[:k] - xy[k]).T).argmin() for k in range(1, count)]
    buses = pd.DataFrame({"bus": names, "is_substation": names == "0", "load_mw": 0.01})
    buses[["x", "y"]] = xy
    lines = pd.DataFrame({"line": names[1:], "from_bus": names[parents], "to_bus": names[1:]})
    x, y = np.mgrid[0:30:0.1, 0:30:0.1].reshape(2, -1)
    streets = np.r_[np.c_[x, y, x + 0.1, y], np.c_[x, y, x, y + 0.1]]
    buses, lines = (
        pd.concat([table.assign(period=period + 1) for period in range(periods)])
        for table in (buses, lines)
    )
    tables = {
        "buses": buses.assign(v_min_pu=rng.uniform(0.95, 1, len(buses)), v_max_pu=1.0),
        "lines": lines.assign(max_loading=rng.uniform(0, 1, len(lines))),
        "roads": pd.DataFrame(streets, columns=["x1", "y1", "x2", "y2"]),
    }
    summary = {"command": "plan", "title": "Big", "currency": "EUR"}
    return Result(summary | {"voltage_band_pu": [0.95, 1.05]}, tables)


def test_a_large_grid_on_huge_roads_stays_small():
    result = big_grid(periods=2)
    assert len(render(result).encode()) < 6e6
    assert (
        MOST_ROADS / 4 < len(place(*first_period(result), result.roads, False).roads) <= MOST_ROADS
    )


def test_thousands_of_buses_in_many_periods_stay_under_10_mb():
    result = big_grid(periods=3, count=4000)
    assert len(render(result).encode()) < 7.5e6
    figure = figures.plot_map(result)
    marked = len(figure.data[-1].x)
    assert marked in (3000, 3001)  # the substation always is
    assert figure.layout.annotations[-1].text.endswith(f"; {marked:,} of 4,000 buses are marked")
    weakest = result.buses.query("period == 3").nsmallest(1, "v_min_pu")["bus"].item()
    assert any(text.startswith(f"Bus {weakest}<") for text in figure.data[-1].hovertext)


def small_town(**columns):
    """Stations at buses 1 to 3, the last two at one point. Only 1 and 2 stood before the plan."""
    buses = {"bus": list("0123"), "x": [0, 1, 2, 2], "y": [0, 1, 0, 0], "period": 1, "load_mw": 0}
    buses |= {"is_substation": [True, False, False, False], "v_min_pu": 1.0, "v_max_pu": 1.0}
    lines = {"line": list("abc"), "from_bus": list("012"), "to_bus": list("123"), "period": 1}
    ends = ["x1", "y1", "x2", "y2"]
    tables = {
        "buses": pd.DataFrame(buses | columns),
        "lines": pd.DataFrame(lines),
        "plan": pd.DataFrame({"period": 1, "bus": list("23"), "asset": "dc50", "units": [2, 1]}),
        "roads": pd.DataFrame([[0, 0, 1, 0], [1, 0, 1, 1], [2, 0, 2, 1]], columns=ends),
        "lateral_lines": pd.DataFrame([[1, 1, 1, 3]], columns=ends),
    }
    if not columns:
        tables["stations"] = pd.DataFrame({"period": 1, "bus": list("123"), "plugs": [4, 5, 1]})
    figure = figures.plot_map(Result({"command": "plan", "voltage_band_pu": [0.95, 1.05]}, tables))
    return figure, {trace.name: trace for trace in figure.data}


@pytest.mark.parametrize("columns", [{}, {"existing_plugs": [0, 4, 3, 0]}])
def test_old_and_new_stations_are_told_apart_and_none_hides_another(columns):
    _, traces = small_town(**columns)
    old, new = traces["Existing plugs"], traces["New plugs"]
    assert (old.x, old.text, new.text) == ((1, 2), ("4", ""), ("3+2", "1"))
    assert old.marker.color != new.marker.color
    assert "3 existing plugs and 2 new" in traces["Buses"].hovertext[2]
    assert traces["To its bus"].x == (2, new.x[1], None)
    assert np.hypot(new.x[1] - 2, new.y[1]) > 0.05


def test_streets_keep_their_shapes_and_laterals_are_thin_and_in_view():
    figure, traces = small_town()
    assert traces["Road"].x == (0, 1, 1, None, 2, 2, None)
    assert traces["Lateral"].line.width < traces["Line"].line.width
    assert figure.layout.yaxis.range[1] > 3
    assert "simplified" not in str(figure.layout.annotations)


def first_period(result):
    return (table[table["period"] == 1] for table in (result.buses, result.lines))


@pytest.mark.parametrize("unknown", [slice(None), slice(0, None, 3)])
def test_buses_with_no_coordinates_get_places_of_their_own(unknown):
    buses, lines = first_period(big_grid(periods=1))
    buses.loc[buses.index[unknown], ["x", "y"]] = np.nan
    xy = place(buses, lines, None, False).xy
    assert np.isfinite(xy).all()
    assert len(np.unique(xy, axis=0)) == len(buses)


def test_degrees_become_kilometres():
    buses, lines = first_period(sample("run"))
    xy = place(buses.assign(x=[8, 9, 8, 8, 8], y=[60, 60, 60.1, 59.9, 60]), lines, None, True).xy
    assert np.ptp(xy, axis=0) == near([55.6, 22.2], 0.1)


def test_rounding_never_hides_a_miss():
    assert percent(0.94996, 0.95) == "94.996%"
    assert [percent(share) for share in (0.99996, 2e-6, 0, 0.5)] == [
        *("99.996%", "0.0002%", "0.0%", "50.0%")
    ]
    assert [number(value) for value in (1200, 0.5, -1234567.8, None)] == [
        *("1,200", "0.5", "−1,234,568", "–")
    ]


def test_a_target_missed_in_one_period_is_missed():
    result = sample("run")
    periods = [
        p | {"served_in_time_share": 1 - 0.3 * k} for k, p in enumerate(result.summary["periods"])
    ]
    tile = answer(changed(result, {"periods": periods, "served_in_time_share": 0.85})).tiles[2]
    assert (tile.value, tile.tone) == ("85.0%", "bad")
    assert "missed; the lowest is 70.0%, in period 2" in tile.detail


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("total_cost", "Total cost (million EUR)"),
        ("driver_cost_per_year", "Driver cost per year (million EUR a year)"),
        ("co2_t", "CO₂ (t)"),
        ("unserved_share", "Unserved (%)"),
        ("v_min_pu", "Voltage min (pu)"),
        ("charges", "Charges at stations"),
    ],
)
def test_a_figures_unit_is_read_from_its_name(name, heading):
    assert Quantity.of(name, "EUR", [5e6]).heading == heading
