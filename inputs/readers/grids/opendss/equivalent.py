"""The balanced equivalent of a backbone, fitted to OpenDSS's solution at the script's load."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError, listing
from evsite.inputs.readers.grids.coordinates import Lines, in_degrees
from evsite.inputs.readers.grids.draft import Branch, Draft
from evsite.inputs.readers.grids.generators import Unit
from evsite.inputs.readers.grids.opendss import equipment
from evsite.inputs.readers.grids.opendss.backbone import LOW_VOLTAGE_KV, Backbone
from evsite.inputs.readers.grids.opendss.circuit import PHASES, Circuit, Element, Solved
from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.readers.grids.opendss.laterals import Lumped, probes
from evsite.inputs.readers.grids.opendss.lumping import Lumps, lump
from evsite.inputs.readers.grids.opendss.opening import for_planning, opened, solve_or_refuse
from evsite.inputs.readers.grids.opendss.own_sources import own_sources
from evsite.inputs.readers.grids.opendss.positions import find_points, unless_drawn
from evsite.inputs.readers.grids.opendss.regulators import add_taps, regulators
from evsite.inputs.readers.grids.opendss.script.sifting import Script
from evsite.inputs.readers.grids.opendss.states import at_rest, for_any_hour
from evsite.inputs.readers.grids.opendss.two_ports import balanced
from evsite.inputs.readers.grids.opendss.words import quoted
from evsite.inputs.schema.base import Source
from evsite.inputs.types.feeder import Feeder, Link, Probes

# A source that drops less than this at the script's load counts as ideal.
STIFF_PU = 1e-4
# A backbone that is further than this from its base has the wrong base.
SANE_PU = (0.65, 1.35)


def read_opendss(source: Source, crs: str | None = None) -> Draft:
    with opened(source) as (engine, script, added):
        return equivalent_of(engine, script, added, source, crs)


def equivalent_of(
    engine: Engine, script: Script, added: list[str], source: Source, crs: str | None = None
) -> Draft:
    """From an `opened` circuit, which is changed on the way. `added` ran after the script."""
    script, added = for_planning(engine, script, added)
    solve_or_refuse(engine, source.file)
    own, prelude = list(own_sources(engine)), for_any_hour(engine, script)
    engine.run([*prelude, *(f"disable {quoted(one.element)}" for one, _ in own)])
    solve_or_refuse(engine, source.file, " with its generators off" * bool(own))
    making = _Making(engine, script, source)
    draft, lumped, rest = making.draft, making.lumped, at_rest(engine)
    own = [(one, bus) for one, bus in own if making.backbone.root_of(bus) in draft.index]
    for one, bus in own:
        kind, _, name = one.element.partition(".")
        types = ("pv",) if kind == "pvsystem" else ()
        draft.units.append(
            Unit(one.element, lumped.bus_of(bus), one.power_kva / 1000, name=name, types=types)
        )
    segments, lumps = making.place(crs), making.lump()
    draft.feeder = Feeder(
        commands=tuple(script.commands),
        prelude=(*added, *prelude),
        rest=tuple(rest),
        load_mult=script.load_mult,
        load_mw=float(draft.load.real.sum()),
        bus_names=tuple(making.real_names.get(bus, bus) for bus in draft.buses),
        sources=tuple(making.sources[root] for root in sorted(making.sources)),
        links=tuple(making.links),
        own_sources=tuple(one for one, _ in own),
        laterals=lumped.laterals(),
        outlets=lumped.outlets(),
        rated=lumped.rated(making.branch_of_element),
        backbone_probes=making.probes(),
        customer_probes=lumped.customer_probes(),
        lumped_losses_mw=lumps.losses_mw,
        segments=segments,
    )
    draft.notes.append(
        f"The plan is made on a balanced equivalent of the {len(making.backbone.buses):,} buses of "
        f"the three-phase backbone. The other {len(making.backbone.twigs):,} are lumped where they "
        "leave it, with their losses, and OpenDSS checks the hardest hours."
    )
    return draft


class _Making:
    """Starts with the buses, the sources and the branches."""

    def __init__(self, engine: Engine, script: Script, source: Source) -> None:
        self._engine, self._script, self._file = engine, script, source.file
        self._solved = solved = Solved.of(engine)
        self._circuit = circuit = Circuit.of(engine, script.stated, solved)
        self._check_sources()
        self.backbone = backbone = Backbone.of(circuit)
        self._check_bases()
        soft = {one.name: z_pu for one in circuit.sources if (z_pu := self._source_z_pu(one))}
        self.real_names = {one.name: one.buses[0] for one in circuit.sources if one.name in soft}
        buses = [*self.real_names, *backbone.buses]
        kv = [3**0.5 * circuit.bases_kv[self.real_names.get(bus, bus)] for bus in buses]
        self.draft = Draft(source.file, buses, np.round(kv, 6))
        self.draft.notes += script.notes
        self.links: list[Link] = []
        self.sources: dict[int, str] = {}
        self.branch_of_element: dict[str, tuple[int, int]] = {}
        self._three_wires: set[str] = set()
        for one in circuit.sources:
            self._add_source(one, soft.get(one.name))
        self._add_joints()
        self.lumped = Lumped(circuit, backbone, solved, self.draft.index)
        self.draft.note(
            "These close loops off the backbone, whose flows are taken as at the script's load",
            backbone.loops(circuit),
        )
        if dead := [one for one in circuit.unsupplied if one.kw > 0]:
            what = (
                f"Loads of {sum(one.kw for one in dead):,.4g} kW have no supply, and are left out"
            )
            self.draft.note(what, [one.element.name for one in dead])

    def lump(self) -> Lumps:
        """It leaves the circuit with no load."""
        self._engine.run(["set loadmult=0"])
        self._engine.api.Solution.SolveNoControl()
        first = len(self.draft.branches) - len(self.backbone.joints)
        given = self._circuit, self.backbone, self.draft.branches[first:], self.lumped.customers
        lumps = lump(*given, self._solved, Solved.of(self._engine))
        rows = [self.draft.index[bus] for bus in self.backbone.buses]
        self.draft.load[0, rows], self.draft.shunt[rows] = lumps.load, lumps.shunt
        return lumps

    def probes(self) -> Probes:
        """With no tie to the ground, only the voltages between the lines mean anything."""
        found = []
        for bus in self.backbone.buses:
            base_v, is_floating = 1000 * self._circuit.bases_kv[bus], bus in self._three_wires
            pairs = pairwise((*PHASES, 1)) if is_floating else ((node, 0) for node in PHASES)
            base_v *= 3**0.5 if is_floating else 1
            found += [(bus, pair, base_v, self.draft.index[bus]) for pair in pairs]
        return probes(found)

    def place(self, crs: str | None) -> Floats:
        """Gives the laterals' lines. Services are too short to draw."""
        draft, twigs, (points, notes) = self.draft, self.backbone.twigs, find_points(self._script)
        draft.notes += notes
        lines = [
            (twig.parent, bus)
            for bus, twig in twigs.items()
            if self._circuit.bases_kv[bus] >= LOW_VOLTAGE_KV
        ]
        names = [self.real_names.get(bus, bus) for bus in draft.buses]
        names += [bus for line in lines for bus in line]
        xy = np.array([points.get(name, (np.nan, np.nan)) for name in names])
        if np.isnan(xy[: len(draft.buses)]).all():
            draft.notes += ["No coordinates are of the backbone's buses."] * bool(points)
            return np.zeros((0, 4))
        is_unplaced = np.isnan(xy[:, 0])
        if roots := [root for root in draft.supply_v_pu if is_unplaced[root]]:
            first = int(is_unplaced.argmin())  # a bus with no place takes that of the one upstream
            xy[roots] = xy[first]
            what = f"With no coordinates, or with (0, 0), these stand at bus {draft.buses[first]}"
            draft.note(what, [names[root] for root in roots])
        ends = np.array([(one.from_bus, one.to_bus) for one in draft.branches], dtype=np.int64)
        lengths = Lines(ends.reshape(-1, 2), np.array([b.makeup.length_km for b in draft.branches]))
        placed, draft.geographic, notes = (
            in_degrees(xy, lengths, crs, self._file) if crs else unless_drawn(xy, lengths)
        )
        draft.notes += notes
        if placed is None:
            return np.zeros((0, 4))
        draft.xy, segments = placed[: len(draft.buses)], placed[len(draft.buses) :].reshape(-1, 4)
        return np.asarray(segments[~np.isnan(segments).any(axis=1)])

    def _v_pu(self, bus: str) -> float:
        return self._solved.balanced_v(bus) / 1000 / self._circuit.bases_kv[bus]

    def _check_sources(self) -> None:
        for one in self._circuit.sources:
            if one.phases != len(PHASES) or one.nodes[1].any() or {*one.nodes[0]} != {*PHASES}:
                raise InputError(
                    f"{self._file}: {one.name}: only a source of three phases, from a bus to the "
                    "ground, has a balanced equivalent"
                )
        if not self._circuit.sources:
            raise InputError(f"{self._file}: has no source in service")

    def _check_bases(self) -> None:
        bases_kv, (low, high) = self._circuit.bases_kv, SANE_PU
        odd = [b for b in self.backbone.buses if not (bases_kv[b] and low < self._v_pu(b) < high)]
        if odd:
            raise InputError(
                f"{self._file}: buses {listing(odd)}: the first is at "
                f"{3**0.5 * self._solved.balanced_v(odd[0]) / 1000:.4g} kV, and its base is "
                f"{3**0.5 * bases_kv[odd[0]]:.4g} kV; check the loads, and that `Set VoltageBases` "
                "has every level and `CalcVoltageBases` follows the last element"
            )

    def _source_z_pu(self, source: Element) -> complex:
        """0 if it is stiff."""
        self._engine.api.Circuit.SetActiveElement(source.name)
        ohm = complex(self._engine.figure("r1"), self._engine.figure("x1"))
        z_pu = ohm / (3 * self._circuit.bases_kv[source.buses[0]] ** 2)
        return z_pu if abs(z_pu * self._solved.kva[source.name][0]) / 1000 > STIFF_PU else 0j

    def _add_source(self, source: Element, z_pu: complex | None) -> None:
        draft, bus = self.draft, source.buses[0]
        root = draft.index[source.name if z_pu else bus]
        self._engine.api.Circuit.SetActiveElement(source.name)
        kv = self._engine.figure("pu") * self._engine.figure("basekv")
        draft.supply_v_pu[root], self.sources[root] = round(kv / draft.kv[root], 9), source.name
        if z_pu:
            draft.branches.append(
                Branch(f"the impedance of {source.name}", root, draft.index[bus], z_pu)
            )
            self.links.append(Link())

    def _add_joints(self) -> None:
        engine, draft, bases_kv = self._engine, self.draft, self._circuit.bases_kv
        by_transformer = regulators(engine, self._solved, self._file)
        for joint in self.backbone.joints:
            branch = balanced(engine, joint, self._solved, bases_kv)
            makeup, link = equipment.describe(engine, joint, branch, bases_kv[joint.end])
            start, end = draft.index[joint.start], draft.index[joint.end]
            branch = replace(branch, makeup=makeup, from_bus=start, to_bus=end)
            if own := [by_transformer[name] for name in link.elements if name in by_transformer]:
                add_taps(draft, joint, branch, own, self._v_pu(joint.end))
            is_floating = equipment.feeds_three_wires(engine, joint)
            if is_floating or (is_floating is None and joint.start in self._three_wires):
                self._three_wires.add(joint.end)
            place = len(draft.branches), branch.to_bus
            self.branch_of_element |= dict.fromkeys(link.elements, place)
            draft.branches.append(branch)
            self.links.append(link._replace(controls=tuple(one.name for one in own)))
