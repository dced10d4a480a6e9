"""The balanced equivalent, against closed forms and the engine's own solution."""

import math

import numpy as np
import pytest
from script_samples import BASES, CODES, HEAD, LINES, SMALL, script_in, small, solved_directly

from evsite.analysis.powerflow import peak_flow
from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.opendss.equivalent import read_opendss
from evsite.inputs.readers.grids.tap_changers import with_tap_changers

pytest.importorskip("opendssdirect")

FAR = "New Line.far low far linecode=main length=0.3 units=km\nNew Load.far 3 far 4.16 600 0.9"
TRANSFORMER = "New Transformer.t buses=[end low] kvs=[12.47 4.16] kvas=[2000 2000] xhl=5 "
BEYOND = "New Load.far bus1=far kv=12.47 kw=800 conn=delta"
REGULATOR = "New Transformer.reg buses=[{}] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.1\n"
REGULATOR += "New Regcontrol.reg transformer=reg winding=2 vreg=125 ptratio=60 band=2 {}\n" + BEYOND
OPEN_DELTA = "".join(
    f"New Transformer.r{n} phases=1 buses=[end.{n}.2 far.{n}.2] conns=[d d] kvs=[12.47 12.47]\n"
    f"~ xhl=0.5\nNew Regcontrol.r{n} transformer=r{n} winding=2 vreg=125 ptratio=103.9 band=2\n"
    for n in (1, 3)
)
OPEN_DELTA += f"New Line.jumper end.2 far.2 phases=1 r1=1e-3 x1=0 r0=1e-3 x0=0\n{BEYOND}"
BY_PHASE = "".join(
    f"New Line.in{n} end.{n} at{n}.{n} phases=1 length=0.01\n"
    f"New Transformer.r{n} phases=1 buses=[at{n}.{n} far.{n}] kvs=[7.2 7.2] xhl=0.1\n"
    f"New Regcontrol.r{n} transformer=r{n} winding=2 vreg=125 ptratio=60 band=2\n"
    for n in (1, 2, 3)
)
LATERAL = """\
New Line.tap mid.2 side.2 phases=1 r1=0.5 x1=0.5 r0=0.5 x0=0.5
New Transformer.pole phases=1 windings=3 buses=[side.2 house.1.0 house.0.2] kvs=[7.2 0.12 0.12]
~ kvas=[50 50 50] %noloadloss=0.3
New Load.house phases=1 bus1=house.1.2 kv=0.24 kw=30
"""
FEEDERS = {
    **{
        conns: f"{TRANSFORMER} conns=[{conns}]\n{FAR} conn=delta"
        for conns in ("wye wye", "delta wye", "wye delta", "delta delta")
    },
    "off its tap": f"{TRANSFORMER} taps=[0.975 1]\n{FAR}",
    "in parallel": f"{TRANSFORMER}\n{TRANSFORMER.replace('.t ', '.u ')} xhl=8\n{FAR}",
    "three windings": "New Transformer.t windings=3 buses=[end low third] kvs=[12.47 4.16 4.16] "
    f"kvas=[9000 9000 9000] xhl=1 xht=1 xlt=2\n{FAR}\nNew Load.third 3 third 4.16 400",
    "autotransformer": TRANSFORMER.replace("Transformer", "AutoTrans").replace("xhl", "xhx")
    + f"conns=[s w]\n{FAR}",
    "reactor": f"New Reactor.z end far r=0.5 x=3\n{BEYOND}",
    "cable": f"New Line.cable end far length=9 r1=0.2 x1=0.1 c1=400 c0=400\n{BEYOND}",
    "capacitor": "New Capacitor.c bus1=end kvar=600 kv=12.47",
    "open-delta regulator": OPEN_DELTA,
    "regulator by phase": BY_PHASE + BEYOND,
    "lateral": LATERAL,
}


def grid_of(folder, text, **others):
    draft = read_opendss(script_in(folder, text, **others))
    return with_tap_changers(draft.finish(), draft, None)


def positive_sequence_pu(api, bus):
    api.Circuit.SetActiveBus(bus)
    return api.Bus.SeqVoltages()[1] / 1000 / api.Bus.kVBase()


@pytest.mark.parametrize("name", FEEDERS)
def test_it_follows_the_engine_at_loads_to_which_it_is_not_fitted(tmp_path, name):
    grid = read_opendss(script_in(tmp_path, text := small(FEEDERS[name]))).finish()
    assert ("far" in grid.index) == (name not in ("capacitor", "lateral"))
    for factor in (0.5, 1.2):
        api = solved_directly(text, "solve maxcontrol=99", f"set controlmode=off loadmult={factor}")
        flows = peak_flow(grid, demand_factor=factor)
        true_pu = [positive_sequence_pu(api, bus) for bus in grid.buses]
        assert flows.v_pu[0] == pytest.approx(true_pu, abs=1e-3)
        true_mva = -complex(*api.Circuit.TotalPower()) / 1000
        found_mva = complex(flows.substation_mw[0, 0], flows.substation_mvar[0, 0])
        assert found_mva == pytest.approx(true_mva, rel=2e-3)
        if name != "lateral":
            assert flows.losses_mw[0] == pytest.approx(api.Circuit.Losses()[0] / 1e6, rel=0.02)


def test_a_line_has_its_positive_sequence_impedance_and_its_length(tmp_path):
    grid = grid_of(tmp_path, SMALL.replace("length=2 units=km", "length=2000 units=m"))
    assert grid.buses == ("sub", "mid", "end")
    assert grid.branches.r_pu * 12.47**2 == pytest.approx([0.6, 0.3], rel=1e-6)
    assert grid.branches.x_pu * 12.47**2 == pytest.approx([0.8, 0.4], rel=1e-6)
    assert [one.length_km for one in grid.makeup] == [2, 1]


def test_a_weak_source_is_a_branch(tmp_path):
    grid = grid_of(tmp_path, SMALL.replace("mvasc3=1e7 mvasc1=1e7", "r1=1 x1=4 r0=1 x0=4"))
    assert grid.buses[0] == "vsource.source"
    assert grid.branches.x_pu[0] * 12.47**2 == pytest.approx(4)


def test_a_lateral_is_lumped_with_its_losses_and_its_core_is_a_shunt(tmp_path):
    grid = grid_of(tmp_path, text := small(LATERAL))
    assert grid.shunt_mw[grid.index["mid"]] == pytest.approx(0.003 * 0.05, rel=0.02)
    assert 0.03 < grid.load_mw[0, grid.index["mid"]] < 0.031
    losses_mw = peak_flow(grid).losses_mw[0] + grid.feeder.lumped_losses_mw
    assert losses_mw == pytest.approx(solved_directly(text).Circuit.Losses()[0] / 1e6, rel=1e-3)


def test_a_low_voltage_network_with_most_of_the_load_is_planned_on(tmp_path):
    low = "New Transformer.t buses=[end low] kvs=[12.47 0.48] kvas=[3000 3000]\n"
    low += "New Load.low 3 low 0.48 {}"
    assert "low" in grid_of(tmp_path, small(low.format(1000))).index
    assert "low" not in grid_of(tmp_path, small(low.format(800))).index


def test_a_loop_of_laterals_is_noted(tmp_path):
    grid = grid_of(tmp_path, small(LATERAL + "New Line.loop side.2 end.2 phases=1 length=9"))
    assert any("loops off the backbone" in note and "line.loop" in note for note in grid.notes)


@pytest.mark.parametrize(
    ("more", "amps"),
    [
        ("", math.inf),
        ("Line.first.normamps=400", 400),
        ("Line.first.normamps=250 emergamps=900", 250),
        ("Line.first.normamps=250 linecode=main", 250),
        ("Line.first.normamps=0", math.inf),
        ("Line.first.emergamps=300", 200),
        ("Linecode.main.normamps=400\nLine.first.linecode=main", 400),
        ("BatchEdit Line..* normamps=400", 400),
    ],
)
def test_a_line_has_only_the_rating_that_the_script_gives(tmp_path, more, amps):
    rating_mva = grid_of(tmp_path, small(more)).branches.rating_mva[0]
    assert rating_mva == pytest.approx(3**0.5 * 12.47 * amps / 1000)


@pytest.mark.parametrize(("more", "mva"), [("", 2), ("normhkva=2500", 2.5)])
def test_a_transformer_is_held_to_its_nameplate_unless_it_has_a_rating(tmp_path, more, mva):
    grid = grid_of(tmp_path, small(f"{TRANSFORMER} {more}\n{FAR}"))
    assert grid.branches.rating_mva[2] == pytest.approx(mva, rel=1e-3)


@pytest.mark.parametrize(
    ("more", "volts"),
    [
        (REGULATOR.format("end far", ""), 125),
        (REGULATOR.format("far end", "reversible=yes revvreg=118 revband=2"), 118),
        (OPEN_DELTA, 125),
        (BY_PHASE + BEYOND, 125),
    ],
    ids=["ganged", "reversed", "open delta", "by phase"],
)
def test_a_regulator_holds_its_band(tmp_path, more, volts):
    grid = grid_of(tmp_path, small(more))
    (changer,) = grid.tap_changers
    assert grid.buses[changer.bus] == "far"
    assert changer.edges_pu == pytest.approx(((volts - 1) / 120, (volts + 1) / 120), abs=2e-3)
    assert np.ptp(changer.gain) == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("ends", "more", "cause"),
    [("far end", "vreg=121 band=4", "the supply comes from"), ("end far", "maxtap=0", "is 0")],
)
def test_a_regulator_that_cannot_follow_its_load_stays_put(tmp_path, ends, more, cause):
    grid = grid_of(tmp_path, small(REGULATOR.format(ends, more)))
    assert not grid.tap_changers
    assert any("regcontrol.reg, is not used" in note and cause in note for note in grid.notes)


def test_a_fuse_that_blows_takes_no_load_out_of_the_plan(tmp_path):
    text = small("New Fuse.f line.second 1 ratedcurrent=1") + "Solve"
    assert solved_directly(text).Circuit.TotalPower()[0] == pytest.approx(0, abs=1)
    assert grid_of(tmp_path, text).load_mw.sum() == pytest.approx(0.9, rel=1e-3)


def test_generators_are_kept_apart_from_the_load(tmp_path):
    more = "New PVSystem.roof bus1=end kv=12.47 pmpp=200 kva=250 irradiance=0.4\n"
    grid = grid_of(tmp_path, small(more + "New Generator.mill bus1=mid kv=12.47 kw=300 pf=1"))
    assert grid.load_mw.sum() == pytest.approx(0.9, rel=1e-3)
    assert sorted(one.kind for one in grid.generators) == ["pv", "unknown"]
    assert grid.generation.real.sum() == pytest.approx(0.5)


def test_no_generator_is_counted_on_to_hold_a_voltage(tmp_path):
    more = "New Generator.steam bus1=end kv=12.47 kw=300 model=3 vpu=1.02\n"
    grid = grid_of(tmp_path, small(more + "New PVSystem.a bus1=end pmpp=100\nNew Expcontrol.a"))
    assert grid.generation.sum() == pytest.approx(0.4)
    assert any("hold a voltage: expcontrol.a, generator.steam" in note for note in grid.notes)


def test_a_bus_that_is_added_after_the_bases_gets_one(tmp_path):
    text = SMALL + f"SetkVBase mid kvll=12\n{TRANSFORMER}\n{FAR}"
    assert grid_of(tmp_path, text).kv == pytest.approx([12.47, 12, 12.47, 4.16, 4.16])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SMALL.replace("115 12.47", "115"), "Set VoltageBases"),
        (SMALL.replace("bus1=sub mvasc3", "phases=1 bus1=sub.1 mvasc3"), "source of three phases"),
    ],
)
def test_a_feeder_with_no_equivalent_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        grid_of(tmp_path, text)


PLACED = SMALL + "Buscoords xy.csv"
ON_A_PLANE = [[1, 1], [3, 1], [3, 2]]
IN_DEGREES = [[-122.4, 37.7], [-122.4, 37.718], [-122.4, 37.727]]


@pytest.mark.parametrize(
    ("text", "points", "xy"),
    [
        (PLACED, "bus,x,y\nSUB,1000,1000\nmid,3000,1000\nend,3000,2000", ON_A_PLANE),
        (PLACED, "sub 3280.84 3280.84\nmid 9842.52 3280.84\nend 9842.52 6561.68", ON_A_PLANE),
        (PLACED, "sub;-122,4;37,7\nmid;-122,4;37,718\nend;-122,4;37,727", IN_DEGREES),
        (
            SMALL + "LatLongCoords xy.csv",
            "sub,37.7,-122.4\nmid,37.718,-122.4\nend,37.727,-122.4",
            IN_DEGREES,
        ),
        (SMALL + "SetBusXY sub 1 1\nSetBusXY y=1 x=3 bus=mid\nSetBusXY end 3 2", "", ON_A_PLANE),
    ],
)
def test_coordinates_are_in_the_unit_that_fits_the_lines(tmp_path, text, points, xy):
    grid = grid_of(tmp_path, text, **{"xy.csv": points})
    assert grid.xy == pytest.approx(np.array(xy), rel=1e-5)
    assert grid.geographic == (xy is IN_DEGREES)


@pytest.mark.parametrize(
    ("text", "points"),
    [
        # Each line is drawn 1,000 long, which fits the middle one as metres.
        (
            HEAD + CODES + LINES + "New Line.c end last linecode=main length=0.1\n" + BASES,
            "sub,0,1\nmid,1000,1\nend,2000,1\nlast,3000,1",
        ),
        # With no unit for the lengths, these could be degrees.
        (SMALL.replace(" units=km", ""), "sub,0,-5\nmid,0,-7\nend,1,-7"),
    ],
)
def test_a_drawing_is_not_taken_for_a_map(tmp_path, text, points):
    grid = grid_of(tmp_path, text, **{"BusCoords.csv": points})
    assert grid.xy is None
    assert any("taken for a drawing" in note for note in grid.notes)


def test_a_bad_first_point_is_not_taken_for_a_header(tmp_path):
    with pytest.raises(InputError, match=r"xy.csv: line 2: should be a bus, its x and its y"):
        grid_of(tmp_path, PLACED, **{"xy.csv": "bus,x,y\nsub,#REF,#REF\nmid,3,1"})


def test_a_source_with_no_place_stands_at_the_next_bus(tmp_path):
    points = "SetBusXY sub 0 0\nSetBusXY mid 2 0\nSetBusXY end 3 0"
    grid = read_opendss(script_in(tmp_path, small("") + points)).finish()
    assert grid.xy.tolist() == [[2, 0], [2, 0], [3, 0]]
    assert any("stand at bus mid: sub" in note for note in grid.notes)
