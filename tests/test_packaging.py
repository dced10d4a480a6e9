"""The layout, as the built wheel and an editor see it."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from collections import Counter
from pathlib import Path

import pytest

import evsite

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ["evsite", "agents", "analysis", "inputs", "opt", "sim"]


def test_the_wheel_holds_everything_and_runs_the_example_outside_the_checkout(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    files = [file.relative_to(source) for file in source.rglob("*") if file.is_file()]
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True, cwd=tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
        wheel.extractall(installed)
    assert packed == {"evsite/" + file.as_posix().removeprefix("evsite/") for file in files}

    settings = ["fleet.size=40", "fleet.days=20", "scenarios.clusters=1", "stations.buses=[7,14]"]
    settings += ["solver.gap=1e-3", "service.target_share=0.5", "loop.search_layouts=0"]
    # -S leaves out the editable install, which could stand in for what the wheel lacks.
    words = [sys.executable, "-S", "-m", "evsite", "run", "--out", "out"]
    path = os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
    subprocess.run(
        [*words, *(f"--set={setting}" for setting in settings)],
        check=True,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path},
    )
    result = evsite.load_results(tmp_path / "out")
    assert result.scenarios["hours"].sum() == 8760
    assert result.summary["hours_violating"] == 0
    assert "dc50" in set(result.plan["asset"])


def test_no_folder_has_more_than_fifteen_source_files():
    counts = Counter(file.parent for folder in FOLDERS for file in (ROOT / folder).rglob("*.py"))
    assert max(counts.values()) <= 15


def test_an_editor_finds_each_public_name_in_the_checkout(tmp_path):
    if not (ROOT / "build/typing").is_dir():
        pytest.skip("`make test` links the layout that editors read")
    modules = [evsite, evsite.agents, evsite.analysis]
    names = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    lines = [f"import evsite.{name}" for name in ("agents", "analysis", "opt.model", "sim.fleet")]
    probe = tmp_path / "probe.py"
    probe.write_text("\n".join(lines + [f"reveal_type({name})" for name in names]))
    words = [sys.executable, "-m", "pyright", "--project", ROOT, "--outputjson", probe]
    environment = os.environ | {"PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}  # or it asks for updates
    said = json.loads(subprocess.check_output(words, env=environment))["generalDiagnostics"]
    assert len(said) == len(names)
    assert [found for found in said if found["message"].endswith('is "Unknown"')] == []
    assert (ROOT / "build/typing/evsite/agents").resolve() == ROOT / "agents"
