"""What was released keeps working. Add to these lists; never take from them."""

import inspect
import json
import shutil
from pathlib import Path

import pytest

import evsite

STORED = Path(__file__).resolve().parent / "stored"
READING = "encoding decimal day_first sheet"
# Arguments that may be given by position, and those that are given by name.
RELEASED = {
    "load_case": ("path overrides", ""),
    "load_results": ("directory", ""),
    "run": ("case", "progress"),
    "simulate": ("case plan period", "progress"),
    "scenarios": ("case", "progress"),
    "plan": ("case mps", "progress"),
    "check": ("case plan", "progress"),
    "study": ("case", "progress"),
    "sweep": ("case vary seeds", "stage plan workers scheduler keep_tables out force progress"),
    "init": ("directory", "grid load weather series timezone force"),
    "inspect": ("file", f"series timezone columns {READING}"),
    "calibrate": ("log", f"timezone columns seed energy_unit swapped_dates progress {READING}"),
    "report": ("directory", ""),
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
    evsite.report(copy)
    assert (copy / "report.html").stat().st_size > 1e6
    again = evsite.plan(evsite.load_case(copy / "case.toml")).summary
    assert again["total_cost"] == pytest.approx(result.summary["total_cost"], rel=0.02)


def test_a_later_format_is_refused_by_name(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 99, "contents": {}}))
    (tmp_path / "case.toml").write_text("format_version = 99\nnew_key = 1\n")
    for opener in (evsite.load_results, evsite.load_case):
        with pytest.raises(evsite.InputError, match="format_version: 99 needs a newer evsite"):
            opener(tmp_path)
