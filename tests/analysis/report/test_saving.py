"""Writing the report, drawing it again, and results in a notebook."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from report_samples import MAKERS, MARKUP, sample

import evsite.analysis
from evsite.analysis.report import page
from evsite.commands.result import Result, load_results, report
from evsite.inputs.errors import InputError

pytestmark = pytest.mark.xdist_group("report")


def fail_with(error):
    def render(result):
        raise error

    return render


def test_another_process_draws_the_same_bytes_and_reads_tables_without_plotly(tmp_path):
    folder = sample("run").save(tmp_path / "run")
    first, files = (folder / "report.html").read_bytes(), set(folder.iterdir())
    assert b"default-src 'none'" in first[:500]
    (folder / "report.html").unlink()
    script = (
        "import sys, evsite, evsite.analysis; evsite.load_results('run');"
        "assert 'plotly' not in sys.modules; assert len(evsite.report('run').plan)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (folder / "report.html").read_bytes() == first
    assert set(folder.iterdir()) == files


def test_only_the_reported_commands_have_one(tmp_path):
    sample("simulate").write_into(tmp_path)
    assert (tmp_path / "report.html").exists()
    assert not (sample("simulate").save(tmp_path / "a", report=False) / "report.html").exists()
    assert not (Result({"command": "calibrate"}).save(tmp_path / "b") / "report.html").exists()
    with pytest.raises(InputError, match=r"summary.json: command: `calibrate` has no report"):
        report(tmp_path / "b")
    with pytest.raises(InputError, match=r"summary.json: is missing"):
        report(tmp_path / "c")


def test_a_fault_in_drawing_is_told_and_loses_no_table(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(page, "render", fail_with(ZeroDivisionError(MARKUP)))
    folder = sample("simulate").save(tmp_path / "run")
    assert load_results(folder).sessions.equals(sample("simulate").sessions)
    assert "could not be drawn (ZeroDivisionError" in caplog.text
    assert "&lt;/script&gt;" in (folder / "report.html").read_text()


def test_ctrl_c_while_drawing_loses_no_table(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "render", fail_with(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        sample("simulate").save(tmp_path / "run")
    assert load_results(tmp_path / "run").summary == sample("simulate").summary


def test_a_damaged_table_leaves_the_earlier_report(tmp_path):
    folder = sample("simulate").save(tmp_path / "run")
    first = (folder / "report.html").read_bytes()
    sample("simulate").day.drop(columns="hour").to_parquet(folder / "day.parquet")
    with pytest.raises(InputError, match=r"cannot be drawn: KeyError: 'hour'"):
        report(folder)
    assert (folder / "report.html").read_bytes() == first


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("run with no roads or coordinates", "Not tested"),
        ("infeasible plan", "below its limit of 0.9999 pu"),
        ("simulate", "MWh a day"),
        ("run with no needs", "No driver needed a public charge"),
        ("interrupted run", "The work was interrupted"),
        ("plan of nothing", "Build nothing."),
        ("plan out of time", "before any plan was found"),
        ("sweep of seeds", "The spread between seeds"),
    ],
)
def test_the_first_screen_suits_the_result(kind, words):
    first_screen = page.render(sample(kind)).partition("<noscript>")[0]
    assert words in first_screen
    assert not re.search(r"\b(nan|None)\b", first_screen)


@pytest.mark.parametrize("kind", ["run", "study", "sweep"])
def test_any_table_may_be_missing(kind):
    result = sample(kind)
    summary = result.summary | {"status": "interrupted"}
    names = list(result.tables)
    # Any two tables are parted in one of these sets, each way round.
    halves = [
        [name for k, name in enumerate(names) if k >> bit & 1 == side]
        for bit in range((len(names) - 1).bit_length())
        for side in (0, 1)
    ]
    for tables in [[], *halves]:
        partial = Result(summary, {name: result.tables[name] for name in tables})
        assert "The work was interrupted" in page.render(partial)


@pytest.mark.parametrize("command", [kind for kind in page.KINDS if kind != "sweep"])
def test_a_result_interrupted_at_once_has_a_report(command):
    summary = {"command": command, "title": "T", "currency": "EUR", "status": "interrupted"}
    assert "The work stopped before" in page.render(Result(summary))


def test_results_show_in_a_notebook():
    for kind in MAKERS:
        shown = sample(kind)._repr_html_()
        assert len(shown) < 10_000
        assert not re.search("</script|<img|<i>|<u>", shown)
    assert "Drivers served in time" in sample("run")._repr_html_()
    assert "evsite calibrate" in Result({"command": "calibrate"})._repr_html_()


def test_the_manual_lists_each_figure_and_its_example_runs(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/report.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(plot_\w+)\(", manual, re.M)) == set(evsite.analysis.__all__)
    sample("run").save(tmp_path / "runs/first", report=False)
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.S)
    subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)
    assert (tmp_path / "map.html").exists()
