from math import inf

import pytest
from grid_samples import MATPOWER, file_grid

from evsite.analysis.powerflow import peak_flow
from evsite.inputs.errors import InputError

SUPPLY = "10 0 0 Inf -Inf 1.02 10 1 10 0"


def test_a_generator_holds_its_voltage_only_within_its_range(tmp_path):
    def voltage(bus_type, gen):
        text = MATPOWER.replace("30  1  1.5e3", f"30 {bus_type} 1.5e3")
        return peak_flow(file_grid(tmp_path, text.replace("0.1 9 -9 1 ", gen))).v_pu[0, 2]

    assert voltage(2, "0 9 -9 1.01 ") == pytest.approx(1.01)
    assert voltage(2, "0 0.2 -0.2 1.01 ") == pytest.approx(voltage(1, "0.2 9 -9 1 "))


@pytest.mark.parametrize(
    ("stated", "band_pu"),
    [("1.04 0.97", [0.97, 1.04]), ("2 0", [0, inf]), ("0 0", [0, inf]), ("1 1", [0, inf])],
)
def test_a_band_holds_unless_it_is_a_placeholder(tmp_path, stated, band_pu):
    text = MATPOWER.replace("        11 1 1.1 0.9", f" 11 1 {stated}")
    assert file_grid(tmp_path, text).band_pu[2].tolist() == band_pu


@pytest.mark.parametrize(
    ("row", "mw", "mvar", "note"),
    [
        ("3 -2 1 10 1 4 -1", [-1, 4], [-2, 3], "limits supply to -1 to 4 MW and -2 to 3 MVAr"),
        ("3 -2 1 10 1 4 1", [-inf, 4], [-2, 3], "does not bar reverse flow"),
        ("0 0 1 10 1 0 0", [-inf, inf], [-inf, inf], "left at 0 are no limits"),
    ],
)
def test_a_range_of_supply_holds_and_says_so(tmp_path, row, mw, mvar, note):
    grid = file_grid(tmp_path, MATPOWER.replace(SUPPLY, f"10 0 0 {row}"))
    assert grid.substations.range_mw.tolist() == [mw]
    assert grid.substations.range_mvar.tolist() == [mvar]
    assert note in " ".join(grid.notes)


def test_a_stock_range_that_the_files_own_load_breaks_is_set_aside(tmp_path):
    text = MATPOWER.replace("Inf -Inf", "10 -10")
    assert file_grid(tmp_path, text).substations.range_mw[0, 1] == 10
    grid = file_grid(tmp_path, text.replace("1.5e3", "15e3"))
    assert grid.substations.range_mw[0, 1] == inf
    assert "A stock range of supply" in " ".join(grid.notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1 9 -9", "0.1 -9 9", "line 13: QMIN to QMAX is 9 to -9"),
        ("1, 1.1, 0.9", "1, 0.9, 1.1", "line 9: its lowest voltage, 1.1 pu, is above"),
        ("1.02 10 1 10", "1.02 10 0 10", "bus 10: its generator is out of service"),
    ],
)
def test_a_contradiction_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        file_grid(tmp_path, MATPOWER.replace(old, new))
