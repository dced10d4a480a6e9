"""What was released keeps working. Add to these lists; never take from them."""

import importlib
import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import evsite
from evsite.cli import app

STORED = Path(__file__).resolve().parent / "stored"
# Written by commit 66c70ea.
RELEASED_RESULTS = STORED.with_name("released")
READING = "encoding decimal day_first sheet"
# Arguments that may be given by position, and those that are given by name.
RELEASED = {
    "load_case": ("path overrides", ""),
    "load_results": ("directory", ""),
    "run": ("case", "progress workers keep"),
    "simulate": ("case plan period", "progress"),
    "scenarios": ("case", "progress"),
    "plan": ("case mps", "progress keep"),
    "check": ("case plan", "progress"),
    "headroom": ("case plan", "progress"),
    "study": ("case", "progress workers"),
    "sweep": ("case vary seeds", "stage plan workers scheduler keep_tables out force progress"),
    "init": (
        "directory",
        "grid load weather roads stations tariff example series timezone overrides force",
    ),
    "inspect": ("file", f"series timezone columns irradiance_unit wind_unit energy_unit {READING}"),
    "calibrate": ("log", f"timezone columns seed energy_unit swapped_dates progress {READING}"),
    "compare": ("", ""),
    "report": ("directory", ""),
    "view": ("case plan period", "port progress ready"),
}
PLOTS = "comparison costs day detours duration_curve fleet_costs frontier loading map queues rounds"
PLOTS += " headroom load_by_place search slow_plugs weeks soc station_use sweep voltages waits"
NAMES = {
    "evsite": f"Case InputError Result WorkerDied {' '.join(RELEASED)}",
    "evsite.agents": "Car ChargingRule ChoiceRule Logit Nearest Need Reserve Station",
    "evsite.sim": "FleetModel",
    "evsite.analysis": " ".join(f"plot_{name}" for name in PLOTS.split()),
}
CASE_FLAGS = "out force seed set"
READING_FLAGS = "timezone columns encoding decimal day-first month-first sheet"
FLAGS = {
    "run": f"{CASE_FLAGS} workers keep",
    "scenarios": CASE_FLAGS,
    "study": f"{CASE_FLAGS} workers",
    "simulate": f"{CASE_FLAGS} plan period",
    "plan": f"{CASE_FLAGS} mps keep",
    "check": f"{CASE_FLAGS} plan",
    "headroom": f"{CASE_FLAGS} plan",
    "sweep": f"{CASE_FLAGS} vary seeds stage plan workers scheduler keep-tables",
    "init": "grid load weather roads stations tariff series timezone set force example",
    "inspect": f"{READING_FLAGS} series irradiance-unit wind-unit energy-unit length-unit",
    "calibrate": f"{READING_FLAGS} energy-unit swapped-dates no-swapped-dates out force seed",
    "compare": "out force",
    "report": "",
    "view": "seed set plan period port",
}


@pytest.mark.parametrize("name", NAMES)
def test_the_public_names_are_these_and_no_others(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(NAMES[name].split())
    assert all(getattr(module, public).__name__ == public for public in module.__all__)


def test_a_result_keeps_its_methods():
    assert {"save", "write_into", "_repr_html_"} <= set(dir(evsite.Result))


def test_the_flags_are_these_and_no_others():
    found = {
        name: {flag for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"}
        for name, command in get_command(app).commands.items()
    }
    assert found == {
        name: {f"--{flag}" for flag in f"{flags} quiet json".split()}
        for name, flags in FLAGS.items()
    }


@pytest.mark.parametrize("name", RELEASED)
def test_released_calls_still_bind(name):
    by_position, by_name = (words.split() for words in RELEASED[name])
    signature = inspect.signature(getattr(evsite, name))
    bound = signature.bind(*by_position, **{word: word for word in by_name})
    assert all(word == value for word, value in bound.arguments.items())


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_stored_results_open_whole_and_their_case_still_plans(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "stored")
    result = evsite.load_results(copy)
    assert set(result.tables) == {file.stem for file in folder.glob("*.parquet")}
    assert result.stations["charges"].sum() == result.summary["charges"] > 0
    assert CliRunner().invoke(app, ["report", str(copy)], catch_exceptions=False).exit_code == 0
    assert (copy / "report.html").stat().st_size > 1e6
    again = evsite.plan(evsite.load_case(copy / "case.toml")).summary
    assert again["total_cost"] == pytest.approx(result.summary["total_cost"], rel=0.02)


@pytest.mark.parametrize("folder", sorted(RELEASED_RESULTS.iterdir()), ids=lambda f: f.name)
def test_released_results_open_whole_and_their_case_gives_them_again(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "released")
    assert CliRunner().invoke(app, ["report", str(copy)], catch_exceptions=False).exit_code == 0
    then, case = evsite.load_results(copy), evsite.load_case(copy)
    assert set(then.tables) == {file.stem for file in folder.glob("*.parquet")}
    if folder.name == "sweep":  # its case names the built-in rules by their modules
        now = evsite.sweep(case, workers=1, out=tmp_path / "again")
    elif folder.name == "study":
        now = evsite.study(case, workers=1)
    else:
        now = evsite.simulate(case, then.tables.get("plan"))
    for name, table in then.tables.items():
        columns = table.columns.drop("gap", errors="ignore")  # a bound depends on the solver's path
        again = now.tables[name][columns]
        if folder.name == "sweep":
            again, table = (without_corrected(one, then.results) for one in (again, table))
        pd.testing.assert_frame_equal(again, table[again.columns], rtol=1e-9)


def without_corrected(table, released_results):
    """That release left slow plugs and lost trips out of the drivers' cost."""
    if "figure" in table:
        figures = released_results.columns.drop("driver_cost_per_year")
        return table[table["figure"].isin(figures)].reset_index(drop=True)
    return table.drop(columns="driver_cost_per_year")


def test_a_later_format_is_refused_by_name(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 99, "contents": {}}))
    (tmp_path / "case.toml").write_text("format_version = 99\nnew_key = 1\n")
    for opener in (evsite.load_results, evsite.load_case):
        with pytest.raises(evsite.InputError, match="format_version: 99 needs a newer evsite"):
            opener(tmp_path)
