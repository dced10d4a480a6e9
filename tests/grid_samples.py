"""Small grids and roads for tests, and ways to damage a file."""

import numpy as np
from hypothesis import strategies as st

from evsite.inputs.readers.grids.formats import read_grid
from evsite.inputs.schema.planning import GridSection

TABLES = {
    "buses": "bus,x_km,y_km,substation_mva\nsub,0,0,10\na,3,0,\nb,3,4,\nc,6,0,\n",
    "lines": "from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,max_current_a\n"
    "sub,a,3,0.4,0.3,200\nb,a,4,0.5,0.25,\na,c,3,0.4,0.3,100\n",
    "loads": "bus,period,p_mw,q_mvar\na,1,1,0.2\nb,1,3,0.5\nb,2,2,0.5\nc,2,2,0.1\n",
}

# Loads in kVA and impedances in ohms, converted below the tables.
MATPOWER = """function net = feeder
%{
net.baseMVA = 1;
%}
net.version = '2';
net.baseMVA = 20/2;   % it's in MVA
net.bus = [ %% kVA
    10  3  0    0  0  0    1 1 0 11 1 1.1 0.9
    20, 1, 500, 0, 0, 0.2, 1, 1, 0, 11, 1, 1.1, 0.9;
    30  1  1.5e3 0  0.01 -0.1 1 1 0 ...
        11 1 1.1 0.9;
];
net.gen = [10 0 0 Inf -Inf 1.02 10 1 10 0; 30 0.3 0.1 9 -9 1 10 1 1 0];
net.branch = [
    10 20 1.21 2.42 0.001 4 0 0 0 0 1 -360 360;
    20 30 2.42 1.21 0     0 0 0 0 0 1 -360 360;
    30 10 1    1    0     0 0 0 0 0 0 -360 360;
];
net.bus_name = {'it''s 100% a name'; 'b'; 'c'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[~, ~, BR_R, BR_X] = idx_brch;
volts = net.bus(1, BASE_KV) * 1e3;
net.branch(:, [BR_R BR_X]) = net.branch(:, [BR_R BR_X]) / (volts^2 / (net.baseMVA * 1e6));
net.bus(:, [PD, QD]) = net.bus(:, [PD, QD]) / 1e3;
pf = 0.8;
net.bus(:, QD) = net.bus(:, PD) * sin(acos(pf));
net.bus(:, PD) = net.bus(:, PD) * pf;
"""


def write(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def table_grid(folder, periods=2, settings=None, **changed):
    files = {name: write(folder, f"{name}.csv", text) for name, text in (TABLES | changed).items()}
    return read_grid(GridSection(**files, **{"nominal_kv": 20, **(settings or {})}), periods)


def file_grid(folder, text, **settings):
    return read_grid(GridSection(file=write(folder, "grid.txt", text), **settings), 1)


def pandapower_grid(folder, net, **types):
    """A store keeps its saved power, as it does in pandapower."""
    import pandapower as pp

    types |= {"storage": "firm"} if len(net.storage) else {}
    return file_grid(folder, pp.to_json(net), generator_types=types)


def pandapower_feeder():
    """Two supply points and three voltage levels, with one of most kinds of element."""
    import pandapower as pp

    net = pp.create_empty_network(f_hz=60, sn_mva=7, add_stdtypes=False)
    for index, kv in {5: 110, 1: 20, 2: 20, 3: 20, 4: 20, 9: 0.4, 20: 20, 21: 20, 22: 20}.items():
        pp.create_bus(net, kv, index=index, geodata=(8 + index / 500, 48 + index / 900))
    pp.create_bus(net, 20, index=30, in_service=False)
    pp.create_ext_grid(net, 5, vm_pu=1.01)
    pp.create_ext_grid(net, 20, vm_pu=0.99)
    tap = {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    transformer = pp.create_transformer_from_parameters
    transformer(net, 5, 1, 16, 115, 21, 0.4, 12, 20, 0.3, tap_side="hv", tap_pos=-2, **tap)
    transformer(net, 4, 9, 0.4, 20, 0.41, 1, 6, 1, 0.5, tap_side="lv", tap_pos=1, parallel=2, **tap)

    def line(start, end, km, **options):
        return pp.create_line_from_parameters(net, start, end, km, 0.2, 0.12, 250, 0.3, **options)

    line(1, 2, 2.0, parallel=2, df=0.8, g_us_per_km=3)
    line(4, 3, 1.5)
    line(20, 21, 4.0)
    line(2, 30, 3.0)
    line(1, 4, 1.0, in_service=False)
    pp.create_switch(net, 21, line(4, 21, 6.0), "l", closed=False)
    pp.create_switch(net, 2, 3, "b")
    pp.create_switch(net, 3, 21, "b", closed=False)
    pp.create_impedance(net, 21, 22, 0.01, 0.03, 5)
    pp.create_load(net, 3, 5, 2, scaling=0.8)
    pp.create_load(net, 9, 0.5, 0.1)
    pp.create_load(net, 22, 2, 0.4)
    pp.create_load(net, 2, 9, 9, in_service=False)
    pp.create_sgen(net, 4, 1, 0.2, scaling=0.5)
    pp.create_storage(net, 21, 0.3, 1, q_mvar=0.1)
    pp.create_motor(net, 2, 0.2, 0.85, efficiency_percent=90, loading_percent=70)
    pp.create_shunt(net, 4, -0.3, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 21, 0.1, 0.05, 0.2, -0.1)
    return net


def pandapower_voltages(net, grid):
    import pandapower as pp

    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return np.array([net.res_bus.vm_pu[int(bus)] for bus in grid.buses])


SCRAPS = [
    *("", " ", "\n", "-", "0", "-1", "1e999", "1e-320", "9" * 30, "nan", "null", "x", "é", "\0"),
    *"[](){}<>;,:'\"=/%~.",
]


@st.composite
def damaged(draw, text):
    """The text with a few short stretches replaced, and perhaps cut off."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, 9973)) * 7919 % (len(text) + 1)
        text = (
            text[:start] + draw(st.sampled_from(SCRAPS)) + text[start + draw(st.integers(0, 4)) :]
        )
    return text[: draw(st.sampled_from([None, None, None, None, len(text) // 2, -3]))]
