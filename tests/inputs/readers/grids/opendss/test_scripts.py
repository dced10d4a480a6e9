"""What is read of a script, against the engine's own reading."""

import json
import sys

import numpy as np
import pytest
from script_samples import (
    BASES,
    CODES,
    HEAD,
    LINES,
    LOADS,
    SMALL,
    script_in,
    small,
    solved_directly,
    write_tree,
)

import evsite
from evsite.analysis.feeder.facts import describe_feeder
from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.opendss.equivalent import read_opendss
from evsite.inputs.schema.base import Source

pytest.importorskip("opendssdirect")

KEYS = ("buses", "total_load_mw", "losses_kw", "min_voltage_pu")
METER = "New Energymeter.head line.first 1 peakcurrent=(60 70 80)\n"
REGULATOR = """\
New Transformer.reg buses=[end far] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1
New Regcontrol.reg transformer=reg winding=2 vreg=125 ptratio=60 band={}
New Load.far bus1=far kv=12.47 kw=100
"""
SCRIPTS = {
    "abbreviated": small("n LOAD.a 1 mid.2 7.2 50 0.9\nm mod=2\ne Line.first len=(1 2 +)"),
    "by property": small("Load.shop.kW=400 kvar=0\nSelect Line.second\n~ length=5"),
    "variables": small("var @size=[2 300 *] @at=mid\nNew Load.a bus1=@at.1.2.3 kw=@size"),
    "batch": small("New Load.b1 bus1=mid kw=1\nBatchEdit Load.^b.* kw=70"),
    "disabled": small("New Load.a bus1=mid kw=100\nDisable Load.a"),
    "open switch": small("New Load.a bus1=mid kw=100\nOpen Line.second 1"),
    "open tie": small("New Line.tie sub end switch=yes\nOpen Line.tie 2"),
    "transformer's kVA": small("New Load.a bus1=mid xfkva=500\nSet AllocationFactors=0.3"),
    "billed kWh": small("New Load.a bus1=mid kwh=72000 kwhdays=30\nSet CFactors=2"),
    "allocated": small(METER + "New Load.a bus1=end xfkva=900") + "Solve\nAllocateLoads",
    "shape in kW": small("New Loadshape.s npts=2 mult=[7 40] usea=y\nLoad.shop.yearly=s"),
    "normalised shape": small(
        "New Loadshape.s npts=2 mult=[7 40] useactual=y action=normalize\nLoad.shop.yearly=s"
    ),
    "second circuit": small("New Load.a bus1=mid kw=100") + SMALL,
    "50 Hz": SMALL.replace("Clear", "Clear\nSet DefaultBaseFrequency=50").replace("c1=0", "c1=300"),
    "regulator": small(REGULATOR.format(2)),
    "generator": small("New Generator.g bus1=end kv=12.47 kw=400"),
    "smart inverter": small("New PVSystem.a bus1=end kv=12.47 pmpp=400\nNew Expcontrol.a"),
    "mesh": small("New Line.tie sub end linecode=main length=4 units=km"),
}


def true_figures(text, *more):
    api = solved_directly(text, *more)
    v_pu, circuit = np.array(api.Circuit.AllBusMagPu()), api.Circuit
    load_mw = sum(load.kW() for load in api.Loads) / 1000
    return [circuit.NumBuses(), load_mw, circuit.Losses()[0] / 1000, v_pu[v_pu > 0.1].min()]


def figures(source):
    facts = describe_feeder(source)
    return [facts[key] for key in KEYS]


@pytest.mark.parametrize("name", SCRIPTS)
def test_inspect_gives_the_engines_own_solution(tmp_path, name):
    text = SCRIPTS[name]
    assert figures(script_in(tmp_path, text)) == pytest.approx(true_figures(text), rel=1e-9)


@pytest.mark.parametrize("feeder", ["13Bus", "34Bus", "123Bus", "8500-Node", "potrero"])
def test_published_feeders_give_their_known_figures(shared, feeder):
    known = json.loads((shared / "town/expected.json").read_text())
    (name,) = (name for name in known if f"{feeder}/" in name)
    summary = evsite.inspect(shared / "town" / name).summary
    assert {key: summary[key] for key in KEYS} == pytest.approx(known[name], rel=0.005)
    assert summary["backbone_buses"] > 1
    assert (summary["coordinates"] is None) == (feeder in ("13Bus", "34Bus"))


def test_a_run_script_is_followed_through_folders_in_any_letter_case(tmp_path):
    tree = {
        "run.dss": "Compile (C:\\work\\FEEDER\\Master)\nRedirect loads.dss\n" + BASES + "Show v",
        "feeder/master.dss": HEAD + "Redirect ..\\Codes.TXT\nRedirect 'my lines.dss'",
        "feeder/my lines.dss": ("! d\x81\xe4 \xb3x\r\n" + LINES).encode("latin-1"),
        "feeder/loads.dss": LOADS.encode("utf-16"),
        "loads.dss": "New Load.wrong bus1=end kw=1",
        "codes.txt": CODES,
    }
    facts = describe_feeder(Source(file=write_tree(tmp_path, tree)))
    assert [facts[key] for key in KEYS] == pytest.approx(true_figures(SMALL))
    assert "C:\\work\\FEEDER\\Master" in facts["notes"][0]


def test_names_that_differ_only_in_case_are_not_guessed_between(tmp_path):
    source = script_in(tmp_path, "Redirect a.dss", **{"A.dss": SMALL, "a.DSS": SMALL})
    with pytest.raises(InputError, match=r"line 1: 'a.dss' could be A.dss or a.DSS"):
        describe_feeder(source)


@pytest.mark.parametrize(
    ("given", "data"),
    [
        ("mult=(file=kw col=2 header=yes)", b"hour,kw\n0,7\n1,40\n"),
        ("csvfile=kw", b"7\r\n40\r\n"),
        ("mult=[sngfile=kw]", np.array([7, 40], "<f4").tobytes()),
        ("dblfile=kw", np.array([7, 40], "<f8").tobytes()),
    ],
)
def test_a_shape_in_kw_is_read_from_its_file(tmp_path, given, data):
    text = small(f"New Loadshape.s npts=2 {given} useactual=yes\nLoad.shop.yearly=s")
    assert describe_feeder(script_in(tmp_path, text, kw=data))["total_load_mw"] == 0.04


def test_other_shapes_need_no_file_and_other_modes_are_not_solved(tmp_path):
    more = "New Loadshape.s npts=8760 mult=(file=gone.csv)\nLoad.shop.yearly=s"
    text = small(more) + "Set mode=yearly number=8760\nSolve"
    assert figures(script_in(tmp_path, text)) == pytest.approx(true_figures(SMALL, "solve"))


@pytest.mark.parametrize(("mult", "planned_mw"), [("0.3", 0.9), ("(3 2 /)", 1.35)])
def test_inspect_is_at_nominal_load_and_a_plan_at_no_less(tmp_path, mult, planned_mw):
    source = script_in(tmp_path, f"{SMALL}Set LoadMult={mult}\nSolve")
    assert figures(source) == pytest.approx(true_figures(SMALL), rel=1e-3)
    draft = read_opendss(source)
    assert draft.load.real.sum() == pytest.approx(planned_mw, rel=1e-3)
    assert any("LoadMult" in note for note in draft.notes)


def test_controls_that_the_script_turns_off_are_on(tmp_path):
    text = small(REGULATOR.format(2))
    facts = describe_feeder(script_in(tmp_path, text + "Set ControlMode=OFF\nSolve"))
    assert facts["max_voltage_pu"] == pytest.approx(125 / 120, abs=1 / 120)
    assert any("turns its controls off" in note for note in facts["notes"])


def test_controls_that_never_settle_still_give_a_solution(tmp_path):
    hunting = "New Capacitor.c bus1=end kvar=900\nNew Capcontrol.c capacitor=c element=line.first"
    text = small(f"{hunting} type=kvar on=100 off=-100 ptratio=1 ctratio=1")
    either = [true_figures(text, f"capacitor.c.states={on}", "set controlm=off") for on in (0, 1)]
    found = figures(script_in(tmp_path, text + "Solve"))
    assert any(found == pytest.approx(one, rel=1e-3) for one in either)


def test_a_script_with_no_voltage_bases_gets_its_transformers(tmp_path):
    text = small("New Transformer.t buses=[end low] kvs=[12.47 0.48]\nNew Load.a 3 low 0.48 500")
    assert figures(script_in(tmp_path, text.replace(BASES, ""))) == pytest.approx(
        true_figures(text), rel=1e-4
    )


def test_one_script_leaves_nothing_in_the_engine_for_the_next(tmp_path):
    wires = "New Wiredata.w rac=0.3 runits=km gmrac=0.01 gmrunits=m radius=0.01 radunits=m\n"
    wires += "New Linespacing.s nconds=3 nphases=3 x=[0 1 2] h=[9 9 9] units=m\n"
    wires += "New Line.far end far spacing=s wires=[w w w] length=9 units=km\n"
    text = small(wires + "New Load.far 1 far.1 7.2 300")
    first = figures(script_in(tmp_path, text))
    options = "Set EarthModel=Carson DefaultBaseFrequency=50\nVsource.source.frequency=50\n"
    assert figures(script_in(tmp_path, text.replace(CODES, options + CODES))) != first
    assert figures(script_in(tmp_path, text)) == first


def test_a_mesh_is_inspected_with_the_reason_that_it_has_no_plan(tmp_path):
    facts = describe_feeder(script_in(tmp_path, SCRIPTS["mesh"]))
    assert facts["backbone_buses"] is None
    assert facts["notes"][-1].startswith("No plan can be made on it: buses")
    assert "mesh" in facts["notes"][-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LINES, "has no `New Circuit`"),
        (HEAD + LINES, r"line 3: OpenDSS says: .*main"),
        (HEAD + "New Load.a kww=1", r"line 3: load.a: no property 'kww'; did you mean 'kw'"),
        (HEAD + "Nwe Load.a", "line 3: does not start with a command"),
        (HEAD + "Redirect gone.dss", "line 3: there is no file 'gone.dss'"),
        (small("Load.shop.kw=9e5 vminpu=0 vlowpu=0"), "finds no solution"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"master.dss: .*{cause}"):
        describe_feeder(script_in(tmp_path, text))


def test_the_extra_is_named_where_the_library_is_missing(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r"master.dss: .*needs the extra `opendss`"):
        evsite.inspect(script_in(tmp_path, SMALL).file)
