"""The command line, as a user runs it."""

import errno
import importlib.util
import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import pyarrow.parquet as pq
import pytest
from small_cases import FEEDER, write_case
from typer.testing import CliRunner

import evsite
from evsite.cli import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    write_case(tmp_path)
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, words, catch_exceptions=False)


def test_json_is_all_that_reaches_standard_output(tmp_path):
    write_case(tmp_path)
    settings = ["--set", 'solver.name="highs"', "--set", "solver.method=direct"]
    words = [sys.executable, "-m", "evsite", "plan", "case.toml", "--json", *settings]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    summary = json.loads(done.stdout)
    assert (summary["status"], summary["format_version"]) == ("optimal", 1)
    assert "Planning" in done.stderr
    assert (tmp_path / summary["out"] / "report.html").is_file()


def test_help_imports_nothing_heavy():
    code = "import sys, evsite.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (
            ["--set", "solver.gpa=1"],
            2,
            "case.toml: solver.gpa: is not a known key; did you mean 'gap'",
        ),
        (["--set", "gap"], 2, "write KEY=VALUE"),
        (["--set", "solver={name='cp-sat',method='direct'}"], 2, "cp-sat has only integers"),
        (["--set", "stations.buses=['Z']"], 2, "stations.buses: the grid has no bus 'Z'"),
        (["--out", "case.toml"], 2, "is a file"),
        (["--out", ".", "--force"], 2, "holds files that are not a run's"),
        (["--set", "grid.v_min_pu=0.999"], 3, "voltage at bus"),
        (["--set", "solver.time_limit_s=1e-6"], 4, "time limit"),
    ],
)
def test_exit_statuses(command, words, status, message):
    done = command("plan", "case.toml", "--quiet", *words)
    assert (done.exit_code, done.stdout) == (status, "")
    assert message in done.stderr


def test_an_earlier_run_is_replaced_only_when_asked_and_users_files_stay(command, tmp_path):
    words = ["plan", "case.toml", "--out", "out"]
    assert "Build in period 1" in command(*words, "--mps", "out/model.mps").stdout
    assert (tmp_path / "out/model.mps").is_file()
    (tmp_path / "out/mine.txt").write_text("keep me")
    assert command(*words, "--seed", "2").exit_code == 2
    assert evsite.load_results("out").summary["seed"] == 1
    assert command(*words, "--seed", "2", "--force").exit_code == 0
    assert evsite.load_results("out").summary["seed"] == 2
    assert (tmp_path / "out/mine.txt").read_text() == "keep me"


def test_a_failed_save_leaves_the_earlier_run_whole(command, tmp_path, monkeypatch):
    command("plan", "case.toml", "--out", "out")
    before = sorted(tmp_path.rglob("*"))

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_table", full_disk)
    done = command("plan", "case.toml", "--out", "out", "--force", "--seed", "2")
    assert done.exit_code == 2
    assert "No space left" in done.stderr
    assert sorted(tmp_path.rglob("*")) == before
    assert evsite.load_results("out").summary["seed"] == 1


@pytest.mark.parametrize("file", ["plan.csv", "plan.parquet"])
def test_a_saved_plan_is_read_back_with_its_names_as_text(command, tmp_path, file):
    tables = {name: text.replace("A,", "=A1,") for name, text in FEEDER.items()}
    write_case(tmp_path, tables=tables, year=True)
    one_site = ["--set", "stations.buses=['=A1']", "--set", "fleet.days=3"]
    assert command("plan", "case.toml", "--out", "out", *one_site).exit_code == 0
    assert ",=A1" not in (tmp_path / "out/plan.csv").read_text()
    done = command("simulate", "out/case.toml", "--plan", f"out/{file}", "--out", "tried")
    assert done.exit_code == 0
    assert evsite.load_results("tried").stations["bus"].tolist() == ["=A1"]


def test_all_of_a_plans_mistakes_are_named(command, tmp_path):
    (tmp_path / "plan.csv").write_text("period,bus,asset,units\n2,A,dc50,1\n1,Z,dc5,1.5\n")
    done = command("simulate", "case.toml", "--plan", "plan.csv")
    assert done.exit_code == 2
    for words in ("line 2", "no bus 'Z'", "did you mean 'dc50'", "1.5"):
        assert words in done.stderr


def test_a_late_failure_still_prints_the_plan(command, monkeypatch):
    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_table", full_disk)
    done = command("run", "case.toml", "--out", "out", "--quiet")
    assert done.exit_code == 2 and "Build in period 1" in done.stdout
    assert "Saved in" not in done.stdout and "The result is not saved" in done.stderr


@pytest.mark.parametrize("name", ["run", "plan", "simulate", "scenarios", "study", "sweep"])
@pytest.mark.parametrize("fault", ["full", "quota"])
def test_a_disk_with_no_room_is_found_before_the_work(command, tmp_path, monkeypatch, name, fault):
    def past_quota(_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    if fault == "full":
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=300_000))
    else:
        monkeypatch.setattr(os, "fsync", past_quota)
    done = command(name, "case.toml", "--out", "new/out")
    assert done.exit_code == 2 and "new/out: cannot be written" in done.stderr
    assert fault in done.stderr and "Reading" not in done.stderr
    assert not (tmp_path / "new").exists()


def test_a_new_disks_folder_is_used_where_it_is(command, tmp_path):
    (tmp_path / "disk/lost+found").mkdir(parents=True)
    before = (tmp_path / "disk").stat().st_ino, set(tmp_path.iterdir())
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    assert command("plan", "case.toml", "--out", "disk").exit_code == 0
    assert ((tmp_path / "disk").stat().st_ino, set(tmp_path.iterdir())) == before
    assert [signal.getsignal(number) for number in signal.valid_signals()] == handlers


@pytest.mark.parametrize("name", ["plan.csv", "inputs/lines.csv", "dispatch.parquet", "x.mps"])
def test_a_users_file_in_the_way_is_found_before_the_work(command, tmp_path, name):
    evsite.Result({}, files={"inputs/other.csv": b""}).save("out")
    (tmp_path / "out" / name).write_text("mine")
    done = command("plan", "case.toml", "--out", "out", "--force", "--mps", "out/x.mps")
    assert done.exit_code == 2 and done.stderr.startswith(f"out/{name}: is not from evsite")


@pytest.mark.parametrize(
    ("table", "old", "new", "words", "key"),
    [
        ("loads", "0.8", "2000", "plan --set grid.load_growth=[501]", "grid.load_growth"),
        ("scenarios", "0.12", "200", "plan --set horizon.ev_growth=[501]", "horizon.ev_growth"),
        ("scenarios", "0.12", "200", "study --set study.ev_scales=[501]", "study.ev_scales"),
    ],
)
def test_a_files_limits_hold_after_growth(command, tmp_path, table, old, new, words, key):
    write_case(tmp_path, tables={table: FEEDER[table].replace(old, new)})
    done = command(*words.split(), "case.toml")
    assert done.exit_code == 2 and f"case.toml: {key}: grows" in done.stderr


def test_a_clash_with_highspy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", SimpleNamespace())
    monkeypatch.setitem(sys.modules, "ortools.linear_solver.pywraplp", None)  # cannot be imported
    with pytest.raises(ImportError, match="highspy was imported before evsite"):
        runpy.run_path(importlib.util.find_spec("evsite.opt.solvers").origin)
