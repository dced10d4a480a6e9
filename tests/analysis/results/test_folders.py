"""Saving is one step wherever it is cut short, and touches only what evsite wrote."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import evsite
from evsite.analysis.results.claim import claiming

STORED = Path(__file__).parents[2] / "stored/format-1"


def result(number, *tables, **files):
    table = pd.DataFrame({"period": [1], "bus": ["A"], "asset": ["pv"], "units": [number]})
    named = {f"inputs/{name}": data for name, data in files.items()}
    return evsite.Result({"number": number}, dict.fromkeys(tables, table), named)


def contents(folder):
    opened = evsite.load_results(folder)
    return opened.summary, {n: t.to_csv() for n, t in opened.tables.items()}, opened.files


def listing(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


@pytest.mark.parametrize("has_earlier", [True, False])
def test_a_kill_before_any_step_leaves_one_whole_result(tmp_path, monkeypatch, has_earlier):
    old, new = result(1, "plan", "gone", a=b"1", b=b"1"), result(2, "plan", "added", a=b"2")
    wholes = [contents(r.save(tmp_path / name)) for name, r in (("old", old), ("new", new))]
    out, moments = tmp_path / "out", []
    out.mkdir()
    if has_earlier:
        old.save(out)
        (out / "inputs/mine.txt").write_text("mine")

    def watched(step):
        def call(*args, **kwargs):
            moments.append(listing(out))  # what a kill here would leave
            return step(*args, **kwargs)

        return call

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink", "mkdir", "rmdir", "fsync"):
            patch.setattr(os, name, watched(getattr(os, name)))
        new.save(out, force=True)

    found = []
    for number, files in enumerate(moments):
        (left := tmp_path / str(number)).mkdir()
        for name, data in sorted(files.items()):
            (left / name).mkdir() if data is False else (left / name).write_bytes(data)
        try:
            found.append(wholes.index(contents(left)))
        except evsite.InputError:
            assert not has_earlier and {name.split("/")[0] for name in files} <= {".evsite-partial"}
            found.append(0)
        if "summary.json" in files:  # then other programs see that result, and no mixture
            assert (
                listing(tmp_path / ("old", "new")[b'"number": 2' in files["summary.json"]]).items()
                <= files.items()
            )
        new.save(left, force=found[-1] or has_earlier)
        assert listing(left) == listing(out)
    assert found == sorted(found) and found.count(0) > 5 and found.count(1) > 5
    assert ("inputs/mine.txt" in listing(out)) == has_earlier


def test_a_released_result_is_replaced_and_the_users_things_are_not_even_moved(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    (out / "inputs/empty").mkdir()
    (out / "to_folder").symlink_to(tmp_path)
    (out / "to_nothing").symlink_to("nowhere")
    (out / "report.html").write_text("<p>My own report</p>")
    mine = [out / n for n in (".", "inputs/empty", "to_folder", "to_nothing", "report.html")]
    before = [path.lstat().st_ino for path in mine]
    result(2, "plan").save(out, force=True)
    assert [path.lstat().st_ino for path in mine] == before
    assert {path.name for path in out.iterdir()} == {
        *("inputs", "to_folder", "to_nothing", "report.html"),
        *("plan.csv", "plan.parquet", "summary.json"),
    }


@pytest.mark.parametrize("name", ["plan.csv", "plan.parquet", "inputs", "inputs/a"])
@pytest.mark.parametrize("kind", ["file", "link"])
def test_the_users_file_in_the_place_of_a_new_one_is_a_refusal(tmp_path, name, kind):
    out = result(1, "other").save(tmp_path / "out")
    (out / name).parent.mkdir(exist_ok=True)
    (tmp_path / "elsewhere").mkdir()
    (out / name).write_text("mine") if kind == "file" else (out / name).symlink_to("../elsewhere")
    before = listing(tmp_path)
    with pytest.raises(evsite.InputError, match=f"{name}: is not from evsite"):
        result(2, "plan", a=b"2").save(out, force=True)
    with pytest.raises(evsite.InputError, match=f"{name}: is not from evsite"):
        result(2, "plan", a=b"2").write_into(out)
    assert listing(tmp_path) == before


@pytest.mark.parametrize(
    "summary",
    [
        "[]",
        "not JSON",
        '{"contents": {"tables": [], "files": ["plan.csv"]}}',
        '{"format_version": 1, "contents": {"tables": [], "files": ["../victim"]}}',
    ],
)
def test_another_programs_summary_is_a_refusal(tmp_path, summary):
    (out := tmp_path / "out").mkdir()
    for file in (out / "summary.json", out / "plan.csv", tmp_path / "victim"):
        file.write_text(summary)
    before = listing(tmp_path)
    with pytest.raises(evsite.InputError, match=r"summary\.json is not from evsite"):
        result(2, "plan").save(out, force=True)
    assert listing(tmp_path) == before


def test_an_edited_file_is_kept_beside_the_new_one(tmp_path, caplog):
    result(1, "plan", a=b"1").save(tmp_path)
    (tmp_path / "plan.csv").write_text("my edits")
    result(2, "plan", a=b"2").save(tmp_path, force=True)
    assert [file.read_text() for file in tmp_path.rglob("*kept*")] == ["my edits"]
    assert "plan.kept.csv" in caplog.text


def test_report_spares_a_page_of_the_users(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    (out / "report.html").write_text("<p>My own report</p>")
    with pytest.raises(evsite.InputError, match=r"report\.html: is not from evsite"):
        evsite.report(out)
    assert (out / "report.html").read_text() == "<p>My own report</p>"


def test_a_claim_excludes_others_under_any_name_and_leaves_nothing(tmp_path):
    (tmp_path / "link").symlink_to("a/b")
    with claiming(tmp_path / "a/b"):
        for _ in range(2):  # a refusal does not lift the claim
            with pytest.raises(evsite.InputError, match="another evsite command is writing"):
                result(1).save(tmp_path / "link")
    assert list(listing(tmp_path)) == ["link"]


def test_init_keeps_what_it_overwrites_and_writes_through_no_link(tmp_path):
    evsite.init(town := tmp_path / "town")
    (town / "case.toml").write_text("my edits")
    assert "case.kept.toml" in evsite.init(town, force=True).summary["notes"][-1]
    assert (town / "case.kept.toml").read_text() == "my edits"
    (town / "lines.csv").unlink()
    (town / "lines.csv").symlink_to("case.kept.toml")
    with pytest.raises(evsite.InputError, match=r"lines\.csv: is not from evsite"):
        evsite.init(town, force=True)
    assert (town / "case.kept.toml").read_text() == "my edits"
