"""A grid from a pandapower file. A bus is named by its index."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.grids import pandapower_branches as models
from evsite.inputs.readers.grids.draft import Branch, Draft
from evsite.inputs.readers.grids.pandapower_json import Element, Net, point_of
from evsite.inputs.types.geometry import are_degrees, straightness
from evsite.inputs.types.grid import Generator, Grid

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w", "b": "bus"}
# Straight distance over a line's length, where coordinates are a map in the same unit.
STRAIGHT_ENOUGH = (0.5, 1.1)


def read_pandapower(file: Path, text: str) -> Grid:
    return _Reader(Net(file, text)).grid()


class _Reader:
    def __init__(self, net: Net) -> None:
        self.net, self.problems = net, Problems()
        if any("p_kw" in load.values and "p_mw" not in load.values for load in net["load"]):
            raise InputError(
                f"{net.file}: load: is in the units of pandapower 1; load the grid in a later "
                "version and save it again"
            )
        self.kv: dict[str, float] = {}
        live = []
        for bus in net["bus"]:
            with self.problems.collect():
                self.kv[bus.index] = bus.positive("vn_kv")
                live += [bus.index] * bus.flag("in_service", True)
        self.problems.raise_any()
        self.draft = Draft(net.file, live, np.array([self.kv[bus] for bus in live]))
        self.left_out = [f"bus {bus}" for bus in self.kv if bus not in self.draft.index]
        self.remarks: dict[str, list[str]] = {}
        self.open_ends: set[tuple[str, str]] = set()  # a branch's name, and a bus's
        self.known = {table: {row.index: row for row in net[table]} for table in SWITCHED.values()}
        self.lengths: list[tuple[int, int, float]] = []

    def grid(self) -> Grid:
        at_a_bus: dict[str, Callable[[Element, int], None]] = {
            "ext_grid": self.supply,
            "gen": self.generator,
            "sgen": self.output,
            "asymmetric_sgen": self.output,
            "storage": self.storage,
            "load": self.load,
            "asymmetric_load": self.load,
            "motor": self.motor,
            "shunt": self.shunt,
            "ward": self.ward,
        }
        # Switches come first, since they decide which ends of a branch are closed.
        for table in sorted(self.net.tables, key=lambda table: (table != "switch", table)):
            for element in self.net[table]:
                with self.problems.collect():
                    if table == "switch":
                        self.switch(element)
                    elif table in ENDS:
                        self.branch(element)
                    elif table in at_a_bus:
                        if (bus := self.live_bus(element)) is not None:
                            at_a_bus[table](element, bus)
                    elif table != "bus":
                        self.other(element)
        self.problems.raise_any()
        if not self.draft.supply_v_pu:
            raise InputError(
                f"{self.net.file}: ext_grid: none is in service, so nothing is supplied"
            )
        self.place_buses()
        for remark, names in ({"Out of service": self.left_out} | self.remarks).items():
            self.draft.note(remark, names)
        return self.draft.finish()

    def remark(self, what: str, element: Element) -> None:
        self.remarks.setdefault(what, []).append(element.name)

    def bus(self, element: Element, column: str) -> str:
        if (bus := element.label(column)) not in self.kv:
            raise element.refuse(f"{column}: there is no bus {bus}")
        return bus

    def live_bus(self, element: Element) -> int | None:
        if element.flag("in_service", True) and self.bus(element, "bus") in self.draft.index:
            return self.draft.index[element.label("bus")]
        self.left_out.append(element.name)
        return None

    def other(self, element: Element) -> None:
        """Costs, measurements and the like have no state of service, and no effect on flows."""
        if "in_service" not in element.values:
            return
        if not element.flag("in_service", True):
            self.left_out.append(element.name)
        elif any("bus" in column for column in element.values):
            raise element.refuse(
                "this kind of element cannot be represented; replace it, or take it out of service"
            )
        else:
            self.remark("Not used, so taps and outputs stay as they were saved", element)

    def switch(self, element: Element) -> None:
        bus, target = self.bus(element, "bus"), element.label("element")
        table = SWITCHED.get(str(element.values.get("et")))
        if table is None:
            raise element.refuse(f"et must be one of {', '.join(SWITCHED)}")
        if target not in self.known[table]:
            raise element.refuse(f"element: there is no {table} {target}")
        closed, switched = element.flag("closed", True), self.known[table][target]
        if table == "bus" and closed and bus != target:
            if bus in self.draft.index and target in self.draft.index:
                self.connect(models.switch(element, self.kv[bus]), bus, target)
        elif table in ENDS and not closed:
            if bus not in map(switched.label, ENDS[table]):
                raise element.refuse(f"{switched.name} does not end at its bus, {bus}")
            self.open_ends.add((switched.name, bus))

    def branch(self, element: Element) -> None:
        if not element.flag("in_service", True):
            self.left_out.append(element.name)
            return
        start, end = (self.bus(element, column) for column in ENDS[element.table])
        live = [bus for bus in (start, end) if bus in self.draft.index]
        closed = [bus for bus in live if (element.name, bus) not in self.open_ends]
        # pandapower keeps a line to a bus out of service charged, but no other branch.
        if not closed or (len(live) < 2 and element.table != "line"):
            self.left_out.append(element.name)
            return
        branch = self.model(element, start, end)
        if len(closed) == 1:
            drawn = models.open_ended(branch, fed_at_from=closed[0] == start)
            self.draft.shunt[self.draft.index[closed[0]]] += drawn
            self.remark("Open at one end, so only their charging is kept, as a shunt", element)
            return
        self.connect(branch, start, end)
        if element.table == "line":
            ends = self.draft.index[start], self.draft.index[end]
            self.lengths.append((*ends, element.number("length_km")))

    def model(self, element: Element, start: str, end: str) -> Branch:
        if element.table == "line":
            return models.line(element, self.kv[start], self.net.settings.positive("f_hz"))
        if element.table == "impedance":
            return models.impedance(element)
        if models.has_idle_tap(element):
            self.remark("With no tap_changer_type, tap_pos is ignored as in pandapower", element)
        return models.transformer(element, self.kv[start], self.kv[end])

    def connect(self, branch: Branch, start: str, end: str) -> None:
        index = self.draft.index
        self.draft.branches.append(replace(branch, from_bus=index[start], to_bus=index[end]))

    def supply(self, element: Element, bus: int) -> None:
        v_pu = element.number("vm_pu", 1)
        if self.draft.supply_v_pu.setdefault(bus, v_pu) != v_pu:
            raise element.refuse("another supply holds its bus at a different voltage")

    def generator(self, element: Element, bus: int) -> None:
        if element.flag("slack"):
            self.supply(element, bus)
        else:
            v_pu = element.number("vm_pu", 1)
            self.draft.generators.append(Generator("gen", bus, "unknown", _scaled(element), v_pu))

    def output(self, element: Element, bus: int) -> None:
        self.draft.generators.append(Generator("sgen", bus, "unknown", _scaled(element)))
        if not element.number("scaling", 1):
            self.remark("Generators that the file scales to 0 give nothing", element)

    def storage(self, element: Element, bus: int) -> None:
        self.draft.generators.append(Generator("storage", bus, "firm", -_scaled(element)))
        self.remark("Storage keeps its saved power in every hour", element)

    def load(self, element: Element, bus: int) -> None:
        self.draft.load[0, bus] += _scaled(element)
        if any(element.number(key, 0) for key in element.values if key.startswith("const_")):
            self.remark("Loads that vary with voltage are taken as constant power", element)

    def motor(self, element: Element, bus: int) -> None:
        share = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
        p_mw = element.number("pn_mech_mw") * share * element.number("scaling", 1)
        angle = math.acos(element.number("cos_phi", low=0.01, high=1))
        self.draft.load[0, bus] += complex(p_mw, p_mw * math.tan(angle))

    def shunt(self, element: Element, bus: int) -> None:
        if element.flag("step_dependency_table"):
            raise element.refuse(
                "step_dependency_table cannot be represented; enter the present step's figures"
            )
        kv = float(self.draft.kv[bus])
        steps = element.number("step", 1) * (kv / element.positive("vn_kv", kv)) ** 2
        self.draft.shunt[bus] += (
            complex(element.number("p_mw", 0), element.number("q_mvar")) * steps
        )

    def ward(self, element: Element, bus: int) -> None:
        self.draft.load[0, bus] += element.power("ps_mw", "qs_mvar")
        self.draft.shunt[bus] += element.power("pz_mw", "qz_mvar")

    def place_buses(self) -> None:
        """The file states no coordinate system, so the lines' lengths must tell."""
        points = {bus.index: point_of(bus) for bus in self.net["bus_geodata"] or self.net["bus"]}
        xy = np.array([points.get(bus, (math.nan, math.nan)) for bus in self.draft.buses])
        if np.isnan(xy).all():
            return
        lines = np.array(self.lengths).reshape(-1, 3)
        ends, length_km = lines[:, :2].astype(np.int64), lines[:, 2]
        if are_degrees(xy, ends, length_km):
            self.draft.xy, self.draft.geographic = xy, True
            self.draft.notes.append("The coordinates are read as longitude and latitude.")
            return
        for unit, per_km in (("km", 1), ("metres", 1000)):
            share = straightness(xy / per_km, False, ends, length_km)
            if STRAIGHT_ENOUGH[0] <= share <= STRAIGHT_ENOUGH[1]:
                self.draft.xy = xy / per_km
                self.draft.notes.append(f"The coordinates are read as {unit} on a plane.")
                return
        self.draft.notes.append(
            "The coordinates do not fit the lines' lengths, so they are taken for a drawing and "
            "not used."
        )


def _scaled(element: Element) -> complex:
    """Its power times its scaling; the sum of the phases, where it has them."""
    phases = ("_a", "_b", "_c") if element.table.startswith("asymmetric") else ("",)
    power = sum(element.power(f"p{phase}_mw", f"q{phase}_mvar") for phase in phases)
    return power * element.number("scaling", 1)
