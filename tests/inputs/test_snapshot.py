import shutil

import pytest
from script_samples import BASES, CODES, HEAD, LINES, LOADS, SMALL, write_tree

import evsite
from evsite.analysis.feeder.facts import describe_feeder
from evsite.analysis.results.ownership import check_free
from evsite.analysis.results.swap import SCRATCH_FOLDER, swap_in
from evsite.inputs.readers.bundles import bundle_of
from evsite.inputs.schema.base import Source
from evsite.inputs.schema.experiments import Sweep
from evsite.inputs.snapshot import Snapshot, contents_hash, write_files

pytest.importorskip("opendssdirect")

DECOY = LOADS.replace("900", "1")


def master(redirect):
    return f"{HEAD}{CODES}{LINES}{redirect}\n{BASES}"


def packed(folder, file, more=""):
    (folder / "case.toml").write_text(f"[grid]\nfile = '{file}'\n{more}")
    return Snapshot.of(evsite.load_case(folder / "case.toml"))


def load_in_copy(snapshot, folder):
    case = evsite.load_case(snapshot.write(folder))
    assert Snapshot.of(case) == snapshot
    return describe_feeder(case.grid.file)["total_load_mw"]


@pytest.mark.parametrize(
    "redirect",
    [
        "Redirect ../common/loads.dss",
        r"Redirect ..\COMMON\Loads.DSS",
        "Redirect ../feeder/nothing/../../common/loads",
        "cd empty\nRedirect ../../common/loads.dss",
        "Redirect {home}/common/loads.dss",
        "Redirect {home}/common/via.dss",
        "cd {home}/common\nRedirect loads.dss",
        r"Compile (C:\Users\someone\common\loads.dss)",
    ],
)
def test_a_packed_script_reads_its_own_copies(tmp_path, redirect):
    home = tmp_path / "home"
    files = {
        "feeder/master.dss": master(redirect.format(home=home)),
        "feeder/loads.dss": DECOY,
        "feeder/empty/unused.txt": "",
        "common/loads.dss": LOADS,
        "common/via.dss": "Redirect ../common/loads.dss",
    }
    snapshot = packed(tmp_path, write_tree(home, files))
    assert not any(name.endswith(("unused.txt", "feeder/loads.dss")) for name in snapshot.files)
    (home / "common/loads.dss").write_text(DECOY)
    assert load_in_copy(snapshot, tmp_path / "copy") == 0.9


def test_a_master_may_be_a_link(tmp_path):
    files = {"target/real.dss": master("Redirect loads.dss"), "target/loads.dss": LOADS}
    target = write_tree(tmp_path / "home", files | {"link/other.txt": ""})
    (link := tmp_path / "home/link/master.dss").symlink_to(target)
    snapshot = packed(tmp_path, link)
    shutil.rmtree(tmp_path / "home")
    assert load_in_copy(snapshot, tmp_path / "copy") == 0.9


def test_a_script_of_one_file_is_packed_as_any_other(tmp_path):
    snapshot = packed(tmp_path, write_tree(tmp_path, {"one.dss": SMALL}))
    assert list(snapshot.files) == ["case.toml", "inputs/one.dss"]


def test_feeders_with_the_same_master_are_kept_and_told_apart(tmp_path):
    for name, loads in {"a": LOADS, "b": DECOY}.items():
        write_tree(tmp_path / name, {"m.dss": master("Redirect loads.dss"), "loads.dss": loads})
    case = evsite.load_case(write_tree(tmp_path, {"case.toml": "[grid]\nfile = 'a/m.dss'"}))
    vary = {"grid.file": [{"file": tmp_path / name / "m.dss"} for name in "ab"]}
    sweep = Sweep(vary=vary)
    snapshot = Snapshot.of(case.model_copy(update={"sweep": sweep}))
    assert snapshot.files["inputs/m-files/loads.dss"] == LOADS.encode()
    assert snapshot.files["inputs/m-files-2/loads.dss"] == DECOY.encode()
    assert len(snapshot.files) == 5
    masters = ("inputs/m-files/m.dss", "inputs/m-files-2/m.dss")
    assert len({contents_hash(name, snapshot.hashes) for name in masters}) == 2


def test_a_shapefile_has_its_side_files(tmp_path):
    names = ["Streets.shp", "streets.DBF", "Streets.shx", "Streets.txt", "other.dbf"]
    file = write_tree(tmp_path, dict.fromkeys(names, "x"))
    assert list(bundle_of(Source(file=file))) == ["Streets.shp", "Streets.shx", "Streets.DBF"]


def test_nested_inputs_are_replaced_with_no_folder_left_over(tmp_path):
    old = {"inputs/m-files/a/b/m.dss": b"old", "inputs/m-files/c/loads.dss": b"old"}
    new = {"inputs/m-files/m.dss": b"new", "inputs/m-files/c/loads.dss": b"new"}
    write_files(old, tmp_path)
    check_free(tmp_path, new, old)
    write_files(new, staged := tmp_path / SCRATCH_FOLDER / "staged")
    swap_in(staged, tmp_path, old)
    assert {name: (tmp_path / name).read_bytes() for name in new} == new
    assert not (tmp_path / "inputs/m-files/a").exists()
