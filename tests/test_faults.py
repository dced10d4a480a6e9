"""Each folder of `faults/` is one kind of fault: a small input, and the right result.

Its `expected.toml` says `why`, and lists commands to `run` in a copy of the folder:

    [[run]]
    command = "inspect load.csv"
    exit = 0                    # the default
    says = ["line 5"]           # in what is printed, on either stream
    never_says = ["clock change"]
    near = { mean_mw = 515 }    # keys of what `--json` prints; a dot goes one level down
    within = 1e-6               # the relative tolerance of `near`, and its default
    above = { "costs.energy" = 0 }
    below = {}
    equal = { status = "optimal" }

With `with_year = true` the copy also gets `load.csv` and `weather.csv` from `small_cases`.
"""

import json
import shlex
import shutil
import tomllib
from functools import reduce
from pathlib import Path

import pytest
from small_cases import write_year
from typer.testing import CliRunner

from evsite.cli import app

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("faults/*/expected.toml"))
FIGURES = {"near", "above", "below", "equal"}
KEYS = FIGURES | {"command", "exit", "says", "never_says", "within"}


def figure(summary, key):
    return reduce(
        lambda at, part: at[int(part) if part.isdigit() else part], key.split("."), summary
    )


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_right_result(folder, tmp_path, monkeypatch):
    expected = tomllib.loads((folder / "expected.toml").read_text(encoding="utf-8"))
    assert expected["why"]
    assert expected["run"]
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / folder.name))
    if expected.get("with_year"):
        write_year(Path.cwd())
    for run in expected["run"]:
        assert set(run) <= KEYS
        words = shlex.split(run["command"]) + ["--json"] * bool(FIGURES & set(run))
        done = CliRunner().invoke(app, words, catch_exceptions=False)
        printed = " ".join((done.stdout + done.stderr).split())
        assert done.exit_code == run.get("exit", 0), printed
        for text in run.get("says", []):
            assert text in printed
        for text in run.get("never_says", []):
            assert text not in printed
        summary = json.loads(done.stdout) if FIGURES & set(run) else None
        for key, value in run.get("near", {}).items():
            assert figure(summary, key) == pytest.approx(value, rel=run.get("within", 1e-6)), key
        for key, value in run.get("above", {}).items():
            assert figure(summary, key) > value, key
        for key, value in run.get("below", {}).items():
            assert figure(summary, key) < value, key
        for key, value in run.get("equal", {}).items():
            assert figure(summary, key) == value, key
