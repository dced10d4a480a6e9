"""A grid from a pandapower file. A bus is named by its index."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from evsite.inputs.errors import InputError, Problems
from evsite.inputs.readers.grids.coordinates import Lines, in_degrees, unlabelled
from evsite.inputs.readers.grids.draft import Branch, Draft, unused_control
from evsite.inputs.readers.grids.pandapower import branches as models
from evsite.inputs.readers.grids.pandapower import generators as sources
from evsite.inputs.readers.grids.pandapower.columns import refuse_unrepresented, undocumented
from evsite.inputs.readers.grids.pandapower.tables import Element, Net, point_of
from evsite.inputs.readers.grids.pandapower.taps import (
    at_each_tap,
    saved_controls,
    tap_control_kind,
)

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w", "b": "bus"}
# The options that change the figures.
APPLIED = (
    "consider_line_temperature",
    "trafo_model",
    "trafo_loading",
    "switch_rx_ratio",
    "neglect_open_switch_branches",
    "enforce_p_lims",
)


def read_pandapower(net: Net, crs: str | None = None) -> Draft:
    return _Reader(net, crs).read()


class _Reader:
    def __init__(self, net: Net, crs: str | None) -> None:
        self.net, self.crs, self.problems = net, crs, Problems()
        if any("p_kw" in load.values and "p_mw" not in load.values for load in net["load"]):
            raise InputError(
                f"{net.file}: load: is in the units of pandapower 1; load the grid in a later "
                "version and save it again"
            )
        refuse_unrepresented(net.options)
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
        self.switch_mva: dict[tuple[str, str], float] = {}  # likewise
        self.held_pu: dict[int, float] = {}
        self.known = {table: {row.index: row for row in net[table]} for table in SWITCHED.values()}
        self.lengths: list[tuple[int, int, float]] = []

    def read(self) -> Draft:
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
                    elif element.index in self.draft.index:
                        self.limit_voltage(element, self.draft.index[element.index])
        self.problems.raise_any()
        if not self.draft.supply_v_pu:
            raise InputError(
                f"{self.net.file}: ext_grid: none is in service, so nothing is supplied"
            )
        self.place_buses()
        for remark, names in ({"Out of service": self.left_out} | self.remarks).items():
            self.draft.note(remark, names)
        self.note_options()
        return self.draft

    def note_options(self) -> None:
        options, notes = self.net.options, self.draft.notes
        applied = [f"{key} = {options.text(key)}" for key in APPLIED if options.has(key)]
        self.draft.note("Saved power flow options apply", applied)
        if not options.flag("enforce_q_lims", True):
            notes.append("Generators keep to their reactive limits, though enforce_q_lims is off.")
        if models.is_rated_by_power(self.net):
            notes.append(
                "Transformers are held to the current that keeps within their rated power at "
                f"{models.POWER_LIMIT_AT_PU} pu."
            )
        self.draft.note("Not pandapower's own, so not used", list(undocumented(self.net)))

    def limit_voltage(self, element: Element, bus: int) -> None:
        low, high = (element.limit(f"{side}_vm_pu", math.nan) for side in ("min", "max"))
        self.draft.limit_voltage(f"{element.file}: {element.name}", bus, low, high)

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
        elif element.table == "controller" and tap_control_kind(element):
            try:
                self.draft.controls += saved_controls(element, self.known["trafo"])
            except InputError as error:
                cause = str(error).removeprefix(f"{element.file}: {element.name}: ")
                self.draft.notes.append(unused_control(element.name, cause))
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
                self.connect(models.switch(element, self.kv[bus], self.net), bus, target)
        elif table in ENDS and not closed:
            if bus not in map(switched.label, ENDS[table]):
                raise element.refuse(f"{switched.name} does not end at its bus, {bus}")
            self.open_ends.add((switched.name, bus))
        elif table in ENDS:
            end, mva = (
                (switched.name, bus),
                models.current_limit_mva(element, "in_ka", self.kv[bus]),
            )
            self.switch_mva[end] = min(mva, self.switch_mva.get(end, math.inf))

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
        if len(closed) < len(live) and self.net.options.flag("neglect_open_switch_branches"):
            self.left_out.append(element.name)
            return
        branch = self.model(element, start, end)
        if len(closed) == 1:
            drawn = models.open_ended(branch, fed_at_from=closed[0] == start)
            self.draft.shunt[self.draft.index[closed[0]]] += drawn
            self.remark("Open at one end, so only their charging is kept, as a shunt", element)
            return
        self.connect(self.limited(element, branch, start, end), start, end)
        if element.table == "trafo":
            self.draft.taps_of[element.name] = partial(
                at_each_tap, element, partial(self.tapped, start, end)
            )
            if models.is_off_neutral(element):
                self.draft.off_neutral.add(element.name)
        if element.table == "line":
            ends = self.draft.index[start], self.draft.index[end]
            self.lengths.append((*ends, element.number("length_km")))

    def model(self, element: Element, start: str, end: str) -> Branch:
        refuse_unrepresented(element)
        if element.table == "line":
            return models.line(element, self.kv[start], self.net)
        if element.table == "impedance":
            return models.impedance(element)
        for tap in models.idle_taps(element):
            self.remark(
                f"With no {tap}_changer_type, {tap}_pos is ignored as in pandapower", element
            )
        return models.transformer(element, self.kv[start], self.kv[end], self.net)

    def limited(self, element: Element, branch: Branch, start: str, end: str) -> Branch:
        """The branch, held to the rated current of its switches too."""
        if (percent := models.loading_limit_percent(element)) != 100:
            self.remark("Loading is a share of what max_loading_percent allows", element)
        elif element.limit("max_loading_percent", percent) != percent:
            self.remark("A max_loading_percent that is a placeholder is taken as 100", element)
        if (mva := self.switches_mva(branch, start, end)) < branch.rating_mva:
            self.remark("Held to the lower in_ka of a switch", element)
        makeup = replace(branch.makeup, switch_mva=mva)
        return replace(branch, rating_mva=min(mva, branch.rating_mva), makeup=makeup)

    def switches_mva(self, branch: Branch, start: str, end: str) -> float:
        at_start, at_end = (self.switch_mva.get((branch.name, b), math.inf) for b in (start, end))
        return min(at_start * branch.ratio, at_end)

    def tapped(self, start: str, end: str, element: Element) -> Branch:
        branch = models.transformer(element, self.kv[start], self.kv[end], self.net)
        return replace(
            branch, rating_mva=min(branch.rating_mva, self.switches_mva(branch, start, end))
        )

    def connect(self, branch: Branch, start: str, end: str) -> None:
        index = self.draft.index
        self.draft.branches.append(replace(branch, from_bus=index[start], to_bus=index[end]))

    def hold(self, element: Element, bus: int) -> float:
        v_pu = element.number("vm_pu", 1)
        if self.held_pu.setdefault(bus, v_pu) != v_pu:
            raise element.refuse("another supply or gen holds its bus at a different voltage")
        return v_pu

    def supply(self, element: Element, bus: int) -> None:
        self.draft.supply_v_pu[bus] = self.hold(element, bus)
        self.draft.add_supply(bus, sources.supply(element, self.net))

    def generator(self, element: Element, bus: int) -> None:
        self.limit_voltage(element, bus)
        if element.flag("slack"):
            self.supply(element, bus)
        else:
            self.hold(element, bus)
            self.draft.units.append(sources.generator(element, bus, self.net))

    def output(self, element: Element, bus: int) -> None:
        self.draft.units.append(unit := sources.generator(element, bus, self.net))
        if unit.power.imag != sources.unscaled(element).imag:
            self.remark("Reactive power is cut to its limit", element)

    def storage(self, element: Element, bus: int) -> None:
        self.draft.units.append(sources.storage(element, bus))

    def add_load(self, element: Element, bus: int, power: complex) -> None:
        self.draft.add_load(element.name, bus, power, element.text("name"), element.text("type"))

    def load(self, element: Element, bus: int) -> None:
        self.add_load(element, bus, sources.unscaled(element) * element.number("scaling", 1))
        varies = any(element.number(key, 0) for key in element.values if key.startswith("const_"))
        if varies and self.net.options.flag("voltage_depend_loads", True):
            self.remark("Loads that vary with voltage are taken as constant power", element)

    def motor(self, element: Element, bus: int) -> None:
        share = element.number("loading_percent", 100) / element.positive("efficiency_percent", 100)
        p_mw = element.number("pn_mech_mw") * share * element.number("scaling", 1)
        angle = math.acos(element.number("cos_phi", low=0.01, high=1))
        self.add_load(element, bus, complex(p_mw, p_mw * math.tan(angle)))

    def shunt(self, element: Element, bus: int) -> None:
        figures, steps, kv = element, element.number("step", 1), float(self.draft.kv[bus])
        if element.flag("step_dependency_table"):
            figures, steps = self.net.step_of(element, "shunt_characteristic_table", steps), 1
        power = complex(figures.number("p_mw", 0), figures.number("q_mvar"))
        self.draft.shunt[bus] += power * steps * (kv / element.positive("vn_kv", kv)) ** 2

    def ward(self, element: Element, bus: int) -> None:
        self.add_load(element, bus, element.power("ps_mw", "qs_mvar"))
        self.draft.shunt[bus] += element.power("pz_mw", "qz_mvar")

    def place_buses(self) -> None:
        """The file states no coordinate system, so the lines' lengths must tell."""
        points = {bus.index: point_of(bus) for bus in self.net["bus_geodata"] or self.net["bus"]}
        xy = np.array([points.get(bus, (math.nan, math.nan)) for bus in self.draft.buses])
        if np.isnan(xy).all():
            return
        table = np.array(self.lengths).reshape(-1, 3)
        lines = Lines(table[:, :2].astype(np.int64), table[:, 2])
        self.draft.xy, self.draft.geographic, notes = (
            in_degrees(xy, lines, self.crs, self.net.file) if self.crs else unlabelled(xy, lines)
        )
        self.draft.notes += notes
