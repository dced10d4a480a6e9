"""A table that is made or read in pieces is the same to its user as any other."""

import pickle
import shutil
import tempfile

import pandas as pd
import pyarrow.parquet as pq
import pytest
from small_cases import write_case

import evsite
from evsite.analysis.report.figures.places import load_by_place_mw
from evsite.analysis.results import folder
from evsite.analysis.results.tables import Tables
from evsite.inputs.types import hourly

ROWS = pd.DataFrame({"period": 1, "hour": range(7), "bus": list("ABCABCA"), "p_mw": 0.5})


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "ROWS_A_PIECE", 3)
    return evsite.Result({}, {"injections": ROWS}).save(tmp_path / "out")


def test_saving_and_opening_make_no_whole_table(saved, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Tables, "__getitem__", lambda *_: pytest.fail("a whole table was made"))
        again = evsite.load_results(evsite.load_results(saved).save(tmp_path / "again"))
        assert "injections" in again.tables and "injections" in dir(again)
        assert [len(piece) for piece in again.tables.pieces("injections")] == [3, 3, 1]
    pd.testing.assert_frame_equal(again.injections, ROWS)


@pytest.mark.parametrize("has_scratch", [True, False])
def test_an_open_result_outlives_its_folder_and_its_process(saved, monkeypatch, has_scratch):
    if not has_scratch:
        monkeypatch.setattr(tempfile, "tempdir", str(saved / "missing"))
    opened = evsite.load_results(saved)
    shutil.rmtree(saved)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(opened)).injections, ROWS)


def test_a_users_edit_is_kept_and_saved(saved):
    opened = evsite.load_results(saved)
    opened.tables["injections"].loc[6, "p_mw"] = 9
    assert evsite.load_results(opened.save(saved, force=True)).injections["p_mw"].sum() == 12


def test_damage_inside_a_long_table_is_named(saved):
    file = saved / "injections.parquet"
    file.write_bytes(b"PAR1" + bytes(40) + file.read_bytes()[44:])
    with pytest.raises(evsite.InputError, match=r"injections\.parquet: is damaged"):
        evsite.load_results(saved).tables["injections"]


def test_a_checks_tables_do_not_depend_on_their_pieces(tmp_path, monkeypatch):
    keys = {"fleet": {"size": 9, "days": 7, "home_charging_share": 0.5}, "horizon.periods": 2}
    plan = pd.DataFrame({"period": [2], "bus": ["A"], "asset": ["dc50"], "units": [2]})
    result = evsite.check(write_case(tmp_path, keys, year=True), plan)
    whole = evsite.load_results(result.save(tmp_path / "whole", report=False))
    monkeypatch.setattr(hourly, "BUS_HOURS_A_PIECE", 2 * 7 * 24)
    by_hour = whole.demand.query("period == 2").groupby("hour")["home_mw"].sum()
    assert load_by_place_mw(result, 2)["home"].tolist() == pytest.approx(by_hour.tolist())
    pd.testing.assert_frame_equal(result.demand, whole.demand, check_exact=True)
    monkeypatch.setattr(hourly, "BUS_HOURS_A_PIECE", 4 * 5000)
    file = result.save(tmp_path / "pieces", report=False) / "injections.parquet"
    assert pq.read_metadata(file).num_row_groups == 4
    assert pq.read_table(file).equals(pq.read_table(tmp_path / "whole" / file.name))
    pd.testing.assert_frame_equal(result.injections, whole.injections, check_exact=True)
