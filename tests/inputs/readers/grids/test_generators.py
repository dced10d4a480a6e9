import copy

import pandapower as pp
import pytest
from grid_samples import MATPOWER, file_grid, pandapower_grid, table_grid

from evsite.inputs.errors import InputError
from evsite.inputs.readers.grids.generators import kind_of
from evsite.inputs.types.grid import running


@pytest.fixture(scope="module")
def bare():
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.2, 0.1, 0, 0.3)
    return net


@pytest.fixture
def net(bare):
    return copy.deepcopy(bare)


def kinds(grid):
    return [(unit.kind, unit.power.real) for unit in grid.generators]


@pytest.mark.parametrize(
    ("kind", "types"),
    [
        ("pv", ["PV", "pv_MV", "Solar", "Solarpark", "Photovoltaik"]),
        ("wind", ["WP", "Wind_MV", "wind onshore", "Windkraft", "WT", "W3"]),
        ("unknown", ["", "wye", "CHP", "PV_Storage", "solar thermal", "wind + PV", "winding"]),
    ],
)
def test_a_type_gives_the_kind(kind, types):
    assert [kind_of(word) for word in types] == [kind] * len(types)


def test_an_element_goes_before_its_name_and_type_and_a_table_fills_gaps(tmp_path, net):
    for name, word in (("mill", "PV"), ("mill", "PV"), ("", "CHP"), ("", None), ("", "WP")):
        pp.create_sgen(net, 1, 1, name=name, type=word)
    grid = pandapower_grid(tmp_path, net)
    assert [unit.kind for unit in grid.generators] == ["pv", "pv", "unknown", "unknown", "wind"]
    assert any("2 MW, are not counted on" in n and "sgen 2, sgen 3." in n for n in grid.notes)
    stated = {"sgen 0": "unknown", "Mill": "wind", "chp": "firm", "sgen": "pv"}
    grid = pandapower_grid(tmp_path, net, **stated)
    assert [unit.kind for unit in grid.generators] == ["unknown", "wind", "firm", "pv", "wind"]
    with pytest.raises(InputError, match=r"generator_types: 'mills' is not .*did you mean 'mill'"):
        pandapower_grid(tmp_path, net, mills="wind")


@pytest.mark.parametrize(
    ("columns", "found", "note"),
    [
        ({"p_mw": 2, "scaling": 0.4}, [("pv", 0.8)], "A scaling below 1"),
        ({"p_mw": 2, "scaling": 0}, [], "With a scaling of 0"),
        ({"p_mw": 0, "sn_mva": 3}, [("pv", 3)], "their rating is their full output"),
        ({"p_mw": 1, "sn_mva": 3}, [("pv", 1)], "rated well above"),
    ],
)
def test_full_output_is_the_files_and_doubts_are_noted(tmp_path, net, columns, found, note):
    pp.create_sgen(net, 1, type="PV", **columns)
    grid = pandapower_grid(tmp_path, net)
    assert kinds(grid) == found
    assert note in " ".join(grid.notes)


@pytest.mark.parametrize(("p_mw", "drawn_mw"), [(-2, [0, -2]), (2, [2, 0])])
def test_a_store_is_not_counted_on_either_way(tmp_path, net, p_mw, drawn_mw):
    pp.create_storage(net, 1, p_mw, 4, type="PV_Storage")
    grid = file_grid(tmp_path, pp.to_json(net))
    assert (-running(1, 1, [0, 1]) @ grid.generation.real[:, 1]).tolist() == drawn_mw


@pytest.mark.parametrize(
    ("statement", "kind"),
    [
        ("", "unknown"),
        ("net.genfuel = {'coal'; 'solar'};", "pv"),
        ("net.gentype = {'ST'; 'WT'};", "wind"),
        ("net.genfuel = {'coal'; 'solar'}; net.gentype = {'ST'; 'ST'};", "unknown"),
    ],
)
def test_matpower_has_fuels_and_types(tmp_path, statement, kind):
    assert kinds(file_grid(tmp_path, MATPOWER + statement)) == [(kind, 0.3)]


def test_pv_at_a_reference_bus_is_not_its_supply(tmp_path):
    text = MATPOWER.replace("net.gen = [", "net.gen = [10 2 0 1 -1 1.02 10 1 2 0; ")
    grid = file_grid(tmp_path, text + "net.genfuel = {'solar'; 'ng'; 'ng'};")
    assert kinds(grid) == [("pv", 2), ("unknown", 0.3)]
    assert grid.substations.range_mw[0, 1] == 10
    with pytest.raises(InputError, match="genfuel: has 1 for 3 generators"):
        file_grid(tmp_path, text + "net.genfuel = {'solar'};")


def test_a_negative_load_is_a_generator(tmp_path):
    loads = "bus,p_mw,q_mvar,generator_type\na,1,0,\nb,-2,0,wind\nc,-3,0,\n"
    grid = table_grid(tmp_path, loads=loads)
    assert kinds(grid) == [("wind", 2), ("unknown", 3)]
    assert grid.load_mw.tolist() == [[0, 1, 0, 0]] * 2
    with pytest.raises(InputError, match="line 3: generator_type: a generator's p_mw is negative"):
        table_grid(tmp_path, loads=loads.replace("-2", "2"))
