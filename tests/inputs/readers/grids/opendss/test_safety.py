"""Opening a script writes nothing and starts nothing."""

import os
import sys
from itertools import cycle
from pathlib import Path

import pytest
from script_samples import HEAD, SMALL, own_engine, script_in, small, solved_directly, write_tree

from evsite.analysis.feeder.facts import describe_feeder
from evsite.inputs.errors import InputError
from evsite.inputs.limits import MAX_REDIRECT_DEPTH, MAX_SCRIPT_SOLVES
from evsite.inputs.readers.grids.formats import read_opendss
from evsite.inputs.readers.grids.opendss.engine import PERMISSIONS, started, vocabulary
from evsite.inputs.readers.grids.opendss.script import files, statements
from evsite.inputs.readers.grids.opendss.script.sifting import read_script
from evsite.inputs.schema.base import Source

opendssdirect = pytest.importorskip("opendssdirect")

WRITERS = {
    "export": "voltages marker.csv",
    "save": "circuit dir=marker",
    "show": "voltages",
    "plot": "profile",
    "dump": "line.first debug",
    "doscmd": "touch marker",
    "alignfile": "master.dss",
    "cvrtloadshapes": "type=sng",
    "distribute": "kw=10 file=marker.dss",
    "estimate": "",
    "fileedit": "marker",
    "exportoverloads": "",
    "closedi": "",
    "vdiff": "",
    "rotate": "",
    "comhelp": "",
}
OPTIONS = {
    "editor": "touch",
    "datapath": "marker",
    "demandinterval": "true",
    "diverbose": "true",
    "overloadreport": "true",
    "voltexceptionreport": "true",
    "tracecontrol": "yes",
    "recorder": "yes",
    "querylog": "yes",
    "showexport": "yes",
    "casename": "marker",
    "mode": "autoadd",
}
OBJECTS = """\
New Loadshape.day npts=2 mult=[1 2] useactual=yes action=dblsave
~ act=SngSave
New Loadshape.row 2 1 [1 2] [0 1] 1.5 0.5
New Tshape.heat npts=2 temp=[1 2] action=dblsave
New Monitor.watch element=line.first action=save
New Energymeter.head line.first 1 save
~ a=zonedump phasevolt=yes
Energymeter.head.action=Save
BatchEdit Energymeter..* action=s
Select Energymeter.head
action=z
New Transformer.t buses=[end low] kvs=[12.47 4.16]
New Regcontrol.r transformer=t winding=2 ptratio=20 debugtrace=yes
New Generator.g bus1=end kw=1 DEBUG=true usermodel=marker
New PVSystem.p bus1=end kv=12.47 pmpp=1 deb="y"
New Storage.s bus1=end debugtrace=[yes] dynadll=marker
"""


def spellings(whole, means):
    """Each abbreviation that the engine takes for it, in each case and quoting."""
    starts = (whole[:size] for size in range(1, len(whole) + 1))
    cases = cycle((str.lower, str.upper, str.title))
    for short in (start for start in starts if means(start) == whole):
        for form in ("{}", '"{}"', "'{}'", "({})", "[{}]", "{{{}}}"):
            yield form.format(next(cases)(short))


def hostile_lines():
    options = vocabulary().options
    for option, value in OPTIONS.items():
        for short in spellings(option, lambda start: options.whole[options.position[start]]):
            yield f"Set {short}={value}"
    yield "Solve mode=yearly number=2 demand=true"
    for command, rest in WRITERS.items():
        yield from (f"{short} {rest}" for short in spellings(command, vocabulary().command))
        yield from (f"var @do={command}", f"@DO {rest}", f"command={command} {rest}")
        yield f"Set tolerance=0.0001\r{command} {rest}"


def on_disk(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path


def test_the_engine_left_to_itself_would_write(home):
    solved_directly(SMALL, "solve", f'expo voltages "{home}/marker.csv"')
    assert (home / "marker.csv").exists()


def test_a_hostile_script_leaves_the_disk_as_it_was(home, monkeypatch):
    hostile = "\n".join(hostile_lines())
    text = small(OBJECTS) + "Solve\nRedirect inner.dss\n"
    source = script_in(home, text, **{"inner.dss": hostile})
    before, data_path = on_disk(home), Path(own_engine().Basic.DataPath())
    listed = set(data_path.iterdir())
    # `Estimate` has many spellings, and each solves.
    monkeypatch.setattr(sys.modules[read_script.__module__], "MAX_SCRIPT_SOLVES", 10_000)
    facts = describe_feeder(source)
    assert on_disk(home) == before
    assert set(data_path.iterdir()) == listed
    assert Path.cwd() == home
    assert facts["buses"] == 4
    assert any("are skipped" in note and "debugtrace" in note for note in facts["notes"])
    commands = read_script(source).commands
    verbs = {"clear", "new", "set", "solve", "calcvoltagebases", "allocateloads"}
    assert {command.split()[0] for command in commands} == verbs
    options = {command.partition("=")[0] for command in commands if command.startswith("set")}
    assert options == {"set voltagebases", "set tolerance"}
    assert not any(word in " ".join(commands).lower() for word in ("action", "marker", "debug"))


def test_the_engine_has_no_permissions_and_a_program_keeps_its_own():
    theirs = [getattr(opendssdirect.Basic, name)() for name in PERMISSIONS]
    opendssdirect.Text.Command("new circuit.theirs")
    with started() as engine:
        assert not any(getattr(engine.api.Basic, name)() for name in PERMISSIONS)
    assert [getattr(opendssdirect.Basic, name)() for name in PERMISSIONS] == theirs
    assert opendssdirect.Circuit.Name() == "theirs"
    opendssdirect.Text.Command("clear")


def test_a_circle_of_redirects_is_refused(tmp_path):
    source = script_in(tmp_path, "Redirect a.dss", **{"a.dss": "Compile MASTER.DSS"})
    with pytest.raises(InputError, match=r"a.dss: line 1: .* master.dss → a.dss → master.dss"):
        read_script(source)


def test_redirects_nest_to_the_stated_depth_and_no_further(tmp_path):
    chain = {f"{n}.dss": f"Redirect {n + 1}.dss" for n in range(MAX_REDIRECT_DEPTH + 1)}
    write_tree(tmp_path, chain | {f"{MAX_REDIRECT_DEPTH + 1}.dss": SMALL})
    assert "line.first" in read_script(Source(file=tmp_path / "1.dss")).stated
    with pytest.raises(InputError, match=f"more than {MAX_REDIRECT_DEPTH} deep"):
        read_script(Source(file=tmp_path / "0.dss"))


@pytest.mark.parametrize(
    ("module", "limit", "cause"),
    [
        (statements, "MAX_SCRIPT_REDIRECTS", "redirects over"),
        (statements, "MAX_SCRIPT_LINES", "runs past"),
        (files, "MAX_SCRIPT_BYTES", "reads over"),
    ],
)
def test_a_redirect_bomb_is_refused(tmp_path, monkeypatch, module, limit, cause):
    monkeypatch.setattr(module, limit, 200)
    levels = {f"{n}.dss": f"Redirect {n + 1}.dss\n" * 10 for n in range(12)}
    with pytest.raises(InputError, match=cause):
        read_script(Source(file=write_tree(tmp_path, levels | {"12.dss": ""})))


READS = ["Redirect {}", "Buscoords {}", "New XYcurve.c npts=1 xarray=(file={})"]
READS += ["New XYcurve.c npts=1 csvfile={}"]


@pytest.mark.parametrize("reading", READS)
def test_a_pipe_is_refused(tmp_path, reading):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=r"line \d+: .*pipe is not a file"):
        read_opendss(script_in(tmp_path, SMALL + reading.format("pipe")))


@pytest.mark.parametrize("reading", [*READS, "New XYcurve.c npts=1 sngfile={}"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("notes", "secret secret secret"),
        ("settings.txt", "secret=secret"),
        ("settings.txt", "secret.secret.secret=secret"),
        ("profile", "export secret=secret"),
    ],
)
def test_another_kind_of_file_is_refused_and_not_quoted(tmp_path, reading, name, text):
    with pytest.raises(InputError, match=name) as refusal:
        read_opendss(script_in(tmp_path, SMALL + reading.format(name), **{name: text}))
    assert "secret" not in str(refusal.value)


REGULATED = "New Transformer.t buses=[end low] kvs=[12.47 4.16]\nNew Regcontrol.r transformer=t"
HAZARDS = {
    "New Line.a phases=2e9": "phases must be a number from 1 to 40",
    "New Load.a ph=7": "phases must be a number from 1 to 3",
    "New Line.a phases=(1e9 2 *)": "phases must be a number",
    "New Transformer.a windings=0": "windings must be",
    "New Linecode.a seasons=2e9": "seasons must be",
    "New XYcurve.a npts=2e9": "npts must be",
    "New XYcurve.a points=[1]": "pairs of x and y",
    "New Energymeter.a line.first 0": "terminal must be",
    "New Energymeter.a": "needs element",
    "New Energymeter.a line.first enabled=no\nAllocateLoads": "meter disabled",
    "New Reactor.a bus1=end rmatrix=[1 | 0 1 | 0 0 1]": "needs xmatrix",
    "New Linegeometry.a cond=1 x=0 nconds=3": "needs nconds before cond",
    "New Linespacing.s nconds=3\nNew Line.a spacing=s": "needs wires or",
    "New PVSystem.a bus1=end enabled=no\nNew Expcontrol.a\nSolve": "no PV in service",
    "New Capacitor.a end conn=delta cmatrix=[1 | 0 1 | 0 0 1]": "cmatrix in delta",
    "New Fuse.a like=A": "like itself",
    "New Invcontrol.a derlist=[pvsystem.none]": "no pvsystem.none",
    "New Line.a bus1=end" + ".1" * 200: "too many nodes",
    "BatchEdit 'Load.(a+)+b' kw=1": "none of a group",
    "Set numallociterations=2e9": "numallociterations must be",
    "Solve\n" * (MAX_SCRIPT_SOLVES + 1): "solves over",
    f"{REGULATED} tapwinding=7": "no winding 7",
    "New Generator.a bus1=end model=6 usermodel=mine": "never loaded",
    "New Load.a bus1=@lastfile": "no variable",
    "Rephase startline=line.first": "Save Circuit",
    "New UPFC.a": "class 'UPFC' are not read",
}


@pytest.mark.parametrize("line", HAZARDS, ids=lambda line: line[:30])
def test_what_would_crash_or_mislead_the_engine_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=f"master.dss: .*{HAZARDS[line]}"):
        read_opendss(script_in(tmp_path, small(line)))


def test_what_crashes_the_engine_only_as_it_is_written_is_run(tmp_path):
    more = """\
New XYcurve.vars npts=4 points=[0.5 1 0.95 1 1.05 -1 1.5 -1]
New PVSystem.roof bus1=end kv=12.47 pmpp=100 kva=200
New Invcontrol.roof mode=voltvar vvc_curve1=vars
"""
    arrays = more.replace("points=[0.5 1 0.95 1 1.05 -1 1.5 -1]", "xarray=[0.5 0.95 1.05 1.5]")
    true = solved_directly(small(arrays.replace("1.5]", "1.5] yarray=[1 1 -1 -1]")))
    facts = describe_feeder(script_in(tmp_path, small(more)))
    assert facts["losses_kw"] == pytest.approx(true.Circuit.Losses()[0] / 1000)
    assert describe_feeder(script_in(tmp_path, HEAD + "SetLoadAndGenKV"))["buses"] == 1
