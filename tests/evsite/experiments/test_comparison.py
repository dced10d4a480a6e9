"""`compare`, against the results that it is given."""

import html
import json
import re
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from report_samples import BUSES, MARKUP, ROADS, TRIPS, changed, sample, tiny_case
from typer.testing import CliRunner

import evsite
from evsite.analysis.report.comparison.changes import grid_of, plot_changes
from evsite.analysis.report.comparison.sections import comparison_answer
from evsite.analysis.report.comparison.tables import plan_table, side_by_side
from evsite.analysis.report.page import render
from evsite.cli import app
from evsite.inputs.snapshot import Snapshot

pytestmark = pytest.mark.xdist_group("report")
TESTS = Path(__file__).parents[2]
STORED, RELEASED = TESTS / "stored/format-1", TESTS / "released"


@cache
def checked():
    """The run's plan, with one more plug."""
    plan = sample("run").plan.copy()
    plan.loc[plan["asset"].eq("<u>dc").idxmax(), "units"] += 1
    return evsite.check(tiny_case(ROADS), plan)


def costing(year_cost, **summary):
    return changed(checked(), {"year_total_cost": year_cost, **summary})


def with_case(case, **summary):
    """The check, as if it had been of this case."""
    saved = Snapshot.of(case)
    summary = checked().summary | {"input_hashes": saved.hashes, **summary}
    return evsite.Result(summary, checked().tables, saved.files)


def with_plan(*rows):
    return changed(checked(), plan=pd.DataFrame(rows, columns=checked().plan.columns))


def text_of(result):
    page = render(result).partition("<main>")[2].partition("</main>")[0]
    assert not re.search("<img|<i>|<u>|</script", page)
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())
    assert not re.search(r"\b(nan|None)\b(?! of)", text)
    return text


def test_a_run_and_a_check_are_ranked_by_the_year_and_the_drivers():
    results = [checked(), sample("run")]
    costs = [one.summary["year_total_cost"] + one.summary["driver_cost"] for one in results]
    compared = evsite.compare(results)
    runs = compared.runs
    assert runs["cost_with_drivers"].tolist() == pytest.approx(costs, rel=1e-12)
    assert runs["extra_cost"].tolist() == pytest.approx([cost - min(costs) for cost in costs])
    assert compared.summary["best"] == [["check 1", "run 2"][costs.index(min(costs))]]
    assert compared.summary["differences"] == {}
    assert runs["plugs"].tolist() == [one.summary["periods"][-1]["plugs"] for one in results]
    shares = [p["served_in_time_share"] for one in results for p in one.summary["periods"]]
    assert compared.service["served_in_time_share"].tolist() == shares
    pd.testing.assert_frame_equal(evsite.compare(*results).runs, runs)


def test_an_expected_drivers_cost_is_not_added_to_the_year_of_the_largest_fleet():
    runs = evsite.compare(changed(checked(), {"driver_cost": 1.0}), checked()).runs
    assert runs["driver_cost"].tolist() == pytest.approx([checked().summary["driver_cost"]] * 2)


def flaws():
    first, second = checked().summary["periods"]
    idle = {"needs": 0, "served_in_time_share": None, "served_in_time_interval": None}
    return [
        {"periods": [first, second | {"served_in_time_share": 0.79}]},
        {"periods": [first | idle, second | idle], "needs": 0},
        {"hours_violating": 1},
        {"shortfalls": ["The CO2 cap is broken."]},
    ]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 4), st.integers(0, 7)), min_size=2, max_size=4))
def test_only_a_plan_with_no_flaw_is_ranked_or_priced_on_the_first_screen(plans):
    flawed = dict(enumerate(flaws()))
    compared = evsite.compare(costing(1e6 * cost, **flawed.get(flaw, {})) for cost, flaw in plans)
    sound = [cost for cost, flaw in plans if flaw not in flawed]
    ranks = [None if flaw in flawed else 1 + sorted(sound).index(cost) for cost, flaw in plans]
    assert [run["rank"] for run in compared.summary["runs"]] == ranks
    tiles = {tile.label: tile for tile in comparison_answer(compared).tiles}
    for name, rank in zip(compared.runs["run"], ranks, strict=True):
        assert (name in compared.summary["best"]) == (rank == 1) == (tiles[name].tone == "good")
        assert any(map(str.isdigit, tiles[name].value)) == (rank is not None)
        assert any(name in text for text in compared.summary["warnings"]) == (rank is None)


def test_a_cheap_plan_that_fails_is_named_and_marked():
    compared = evsite.compare(costing(1e6, hours_violating=3), costing(2e6))
    assert "only “check 2”" in compared.summary["finding"]
    assert compared.summary["warnings"] == [
        "“check 1” is not ranked, though it costs less. It fails the AC check."
    ]
    rows = {row[0]: row[1:] for row in side_by_side(compared)["Cost"].rows}
    assert rows["Building, and the AC year (<i>€)"] == ["1,000,000 ✕", "2,000,000"]


def test_the_best_plan_gets_no_tick_if_it_leaves_a_group_behind():
    groups = [
        {"period": 1, "group": name, "needs": 9, "served_in_time_share": share}
        for name, share in (("taxi", 0.5), ("base", 1))
    ]
    best = costing(1e6, groups=groups, cautions={"groups": "Taxis wait."})
    first_screen = comparison_answer(evsite.compare(best, costing(2e6)))
    assert first_screen.tiles[0].tone == "plain"
    assert first_screen.troubles == ["“check 1”: Taxis wait."]


def test_estimates_share_no_row_with_what_was_simulated():
    planned = evsite.plan(tiny_case(ROADS))
    compared = evsite.compare(planned, checked())
    assert compared.summary["best"] == []
    assert compared.runs["estimated_driver_cost"][0] == planned.summary["driver_cost"]
    tables = side_by_side(compared)
    assert {row[1] for row in tables["Cost"].rows[2:]} == {"–"}
    assert {row[2] for row in tables["The planner's estimates"].rows} == {"–"}


def test_a_drivers_cost_of_the_first_release_is_not_taken_for_a_whole_one():
    old = costing(1.0)
    del old.summary["driver_costs_per_year"]
    compared = evsite.compare(old, costing(1e6), costing(2e6))
    assert compared.summary["best"] == ["check 2"]
    assert compared.runs["partial_driver_cost"][0] == old.summary["driver_cost"]


@pytest.mark.parametrize(
    ("setting", "is_ranked"),
    [
        ({"seed": 2}, True),
        ({"solver.gap": 0.01}, True),
        ({"pv.max_per_bus": 1}, True),
        ({"economics.currency": "EUR"}, False),
        ({"choice.value_of_time_per_h": 1}, False),
        ({"service.target_share": 0.5}, False),
        ({"stations.chargers.<u>dc.cost": 1}, False),
        ({"grid.buses": "unplaced.csv"}, False),
    ],
    ids=str,
)
def test_the_key_that_differs_is_named_and_most_keys_bar_a_ranking(setting, is_ranked):
    other = with_case(tiny_case(ROADS | setting), year_total_cost=1.0)
    summary = evsite.compare(other, costing(1e6), costing(2e6)).summary
    assert list(summary["differences"]) == list(setting)
    assert summary["warnings"][0].startswith(f"The cases differ in {next(iter(setting))}")
    assert summary["best"] == ["check 1" if is_ranked else "check 2"]


def test_files_go_by_their_contents_and_defaults_by_their_values(tmp_path):
    folder = shutil.copytree(tiny_case().path.parent, tmp_path / "copy", dirs_exist_ok=True)
    (folder / "roads.csv").rename(folder / "streets.csv")
    written = {"choice.lost_trip_cost": 45, "grid.load_growth": [1, 1], "grid.substation_v_pu": 1}
    written |= {"roads.file": "streets.csv", "fleet.work_kw": 7}

    def differences():
        other = with_case(evsite.load_case(folder, written))
        return list(evsite.compare(other, checked()).summary["differences"])

    assert differences() == []
    (folder / "loads.csv").write_text((folder / "loads.csv").read_text().replace("0.8", "0.7"))
    assert differences() == ["grid.loads"]


def test_a_groups_diaries_and_a_rule_go_by_their_contents_too(tmp_path):
    results = []
    for number, (diary, rule) in enumerate(("aa", "aa", "bb")):
        folder = shutil.copytree(tiny_case().path.parent, tmp_path / str(number))
        (folder / f"{number}.csv").write_text(diary)
        (folder / "mine.py").write_text(rule)
        group = {"name": "taxi", "share": 0.1, "set": {"travel.file": f"{number}.csv"}}
        own = {"fleet.groups": [group], "choice.model": "mine:Rule"}
        results.append(with_case(evsite.load_case(folder, TRIPS | own)))
    assert evsite.compare(results[:2]).summary["differences"] == {}
    keys = set(evsite.compare(results).summary["differences"])
    assert keys == {"fleet.groups.taxi.set.travel.file", "choice.model"}


def test_a_case_that_was_edited_after_its_run_is_not_believed():
    cheap = with_case(tiny_case(ROADS | {"fleet.size": 1}), year_total_cost=1.0)
    cheap.files["case.toml"] = checked().files["case.toml"]
    compared = evsite.compare(cheap, costing(1e6), costing(2e6))
    assert compared.summary["best"] == ["check 2"]
    assert "The case.toml of “check 1” was edited" in text_of(compared)


def test_other_drivers_and_currencies_are_said():
    summary = evsite.compare(costing(1e6), costing(2e6, drivers_seed=5)).summary
    assert summary["finding"].endswith("by 1,000,000 <i>€, but on other draws of drivers.")
    assert summary["warnings"][0].startswith("The drivers' seeds differ")
    in_yen = with_case(tiny_case(ROADS | {"economics.currency": "JPY"}), currency="JPY")
    compared = evsite.compare(in_yen, checked())
    assert compared.summary["best"] == []
    row = side_by_side(compared)["Cost"].rows[2]
    assert [cell.split()[-1] for cell in row] == ["drivers", "JPY", "<i>€"]


def test_the_map_and_the_table_show_what_differs_by_each_period():
    a, b, c, d = BUSES[1:]
    same = [(1, c, "station", 1), (1, c, "<u>dc", 2), (1, a, "pv", 1)]
    base = with_plan(*same, (1, a, "station", 1), (1, a, "<u>dc", 3), (1, d, "wind", 2))
    other = with_plan(*same, (1, b, "station", 1), (1, b, "<u>dc", 4), (2, c, "<u>dc", 1))
    compared = evsite.compare(base, other)

    def shown(period):
        figure = plot_changes(compared, grid_of(compared), "check 1", "check 2", period)
        assert MARKUP not in str(figure.data)
        assert any("wind −1 MW" in text for trace in figure.data for text in trace.text or ())
        stations = figure.select_traces({"legendrank": 1})
        return {trace.name: (*trace.x, *trace.y, *trace.text) for trace in stations}

    moved = {"Station added": (4, 1, "+4"), "Station left out": (2, 0, "−3")}
    assert shown(1) == moved | {"Same station": (0, 2, "=")}
    assert shown(2) == moved | {"Other plugs": (0, 2, "+1")}
    assert sorted(plan_table(compared, 1).rows) == sorted(
        [
            *([a, "station", "1", "0"], [a, "<u>dc", "3", "0"], [d, "wind", "1 MW", "0"]),
            *([b, "station", "0", "1"], [b, "<u>dc", "0", "4"]),
        ]
    )


def test_results_of_every_kind_grid_and_release_stand_side_by_side():
    verdicts = {
        "run with no roads or coordinates": "unproved",
        "uncertain plan with no coordinates": "unproved",
        "interrupted run": "unproved",
        "infeasible plan": "no_plan",
        "failed check": "falls_short",
    }
    compared = evsite.compare(*map(sample, verdicts), STORED, RELEASED / "simulate-built-in")
    assert compared.runs["verdict"].tolist() == [*verdicts.values(), "unproved", "falls_short"]
    assert compared.summary["best"] == []
    text = text_of(compared)
    assert "There is no map of “format-1” and “simulate-built-in”" in text
    assert "“run 3” did not finish" in text
    assert sample("infeasible plan").summary["reason"].split(",")[0] in text
    for kind, words in (("infeasible plan", "No plan"), ("plan of nothing", "build the same")):
        assert words in text_of(evsite.compare([sample(kind)] * 2))


def test_the_command_saves_warns_and_reads_no_large_table(tmp_path):
    other = with_case(tiny_case(ROADS | {"seed": 2}), year_total_cost=1.0)
    folders = [tmp_path / parent / "x" for parent in ("<img src=x>", "b\n")]
    for result, folder in zip((checked(), other), folders, strict=True):
        result.save(folder, report=False)
        for name in result.tables.keys() - {"plan", "buses", "lines", "roads"}:
            (folder / f"{name}.parquet").write_text("not a table")
    out, names = tmp_path / "out", ["<img src=x>/x", "b\\n/x"]
    words = ["compare", *map(str, folders), "--out", str(out)]
    done = CliRunner().invoke(app, words, catch_exceptions=False)
    assert done.exit_code == 0
    assert "The cases differ in seed" in done.stderr
    assert re.search(r"Rank +2 +1\n", done.stdout)
    saved, page = evsite.load_results(out), (out / "report.html").read_bytes()
    assert saved.runs["run"].tolist() == names
    assert names[0] in text_of(saved)
    assert evsite.report(out)
    assert (out / "report.html").read_bytes() == page
    done = CliRunner().invoke(app, [*words, "--force", "--json"], catch_exceptions=False)
    assert json.loads(done.stdout)["best"] == names[1:]
    done = CliRunner().invoke(app, [*words[:-1], str(folders[0]), "--force"])
    assert (done.exit_code, "which is to be compared" in done.stderr) == (2, True)
    assert (folders[0] / "plan.csv").exists()


def test_what_cannot_be_compared_is_refused_all_at_once(tmp_path):
    refused = {
        RELEASED / "sweep": "is the result of `sweep`",
        RELEASED / "study": "is the result of `study`",
        RELEASED / "simulate-anywhere": "is a simulation with no plan",
        tmp_path / "none": "there is no such folder",
        STORED / "plan.csv": "is a file",
    }
    with pytest.raises(evsite.InputError) as caught:
        evsite.compare(STORED, *refused)
    for problem, (place, cause) in zip(caught.value.problems, refused.items(), strict=True):
        assert problem.startswith(f"{place}: {cause}")
    for few in (STORED, str(STORED), [checked()], []):
        with pytest.raises(evsite.InputError, match="needs two results or more"):
            evsite.compare(few)
    with pytest.raises(evsite.InputError, match="is not a finished result"):
        evsite.compare(STORED, tmp_path)
    with pytest.raises(evsite.InputError, match="check 2: is damaged"):
        evsite.compare(checked(), costing(1.0, periods=[{}]))
    twice = evsite.compare(STORED, STORED).runs["run"]
    assert twice.tolist() == ["format-1 (1)", "format-1 (2)"]
