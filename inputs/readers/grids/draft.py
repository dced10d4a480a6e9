"""A grid while it is being read, and the steps that all formats share to finish it."""

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from evsite.inputs.arrays import Floats
from evsite.inputs.errors import InputError, Problems, listing
from evsite.inputs.limits import MAX_BUSES
from evsite.inputs.readers.grids import limits
from evsite.inputs.readers.grids.generators import Unit, over_the_year
from evsite.inputs.types.equipment import Makeup
from evsite.inputs.types.feeder import Feeder
from evsite.inputs.types.grid import Branches, Grid, Kind, Substations
from evsite.inputs.types.topology import faults, trees

# Far beyond any real figure in per unit, MW or MVAr, and safe to square.
LARGEST_FIGURE = 1e9
# An impedance below this is a closed switch.
NO_IMPEDANCE_PU = 1e-12


@dataclass(frozen=True)
class Branch:
    """One line, transformer or closed switch, in the terms of `Branches`."""

    name: str
    from_bus: int
    to_bus: int
    z_pu: complex
    y_pu: complex = 0
    ratio: float = 1.0
    shift_degree: float = 0.0  # changes no flow in a tree, but parallel branches must agree
    rating_mva: float = math.inf
    is_transformer: bool = False
    makeup: Makeup = field(default_factory=Makeup)

    @property
    def is_switch(self) -> bool:
        return abs(self.z_pu) < NO_IMPEDANCE_PU and self.ratio == 1


class SavedControl(NamedTuple):
    """A file's rule for the taps of one transformer."""

    name: str
    transformer: str
    bus: str
    low_pu: float
    high_pu: float


def unused_control(name: str, cause: object) -> str:
    return f"A tap control of the file's, {name}, is not used: {cause}."


class Draft:
    """What a reader fills in. Powers are complex, in MW and MVAr."""

    def __init__(self, file: Path, buses: list[str], kv: Floats, periods: int = 1) -> None:
        if not buses:
            raise InputError(f"{file}: has no bus in service")
        if len(buses) > MAX_BUSES:
            raise InputError(f"{file}: has {len(buses):,} buses; the limit is {MAX_BUSES:,}")
        self.file = file
        self.buses = buses
        self.index = {bus: position for position, bus in enumerate(buses)}
        self.kv = kv
        self.branches: list[Branch] = []
        self.supply_v_pu: dict[int, float] = {}
        self.supply_mva: dict[int, float] = {}
        self.supplies: dict[int, limits.Supply] = {}
        self.zero_is_blank = False  # in a format whose ranges of supply cannot be left out
        self.band_pu = np.tile([0, math.inf], (len(buses), 1))
        self.load = np.zeros((periods, len(buses)), dtype=complex)
        self.has_periods = False  # in a format whose loads can differ by period
        self.shunt = np.zeros(len(buses), dtype=complex)
        self.units: list[Unit] = []
        self.controls: list[SavedControl] = []
        # By transformer, what it is at each tap position. It is asked only if the taps move.
        self.taps_of: dict[str, Callable[[], list[Branch]]] = {}
        self.off_neutral: set[str] = set()  # transformers whose saved tap changes their figures
        self.xy: Floats | None = None
        self.geographic = False
        self.overrides: dict[str, Floats] = {}
        self.notes: list[str] = []
        self.feeder: Feeder | None = None

    def note(self, what: str, names: list[str]) -> None:
        """Say what was done with some elements, if there are any."""
        if names:
            self.notes.append(f"{what}: {listing(names)}.")

    def add_load(
        self, element: str, bus: int, power: ArrayLike, name: str = "", type_name: str = ""
    ) -> None:
        """`power` is by period. A negative load is a generator; reactive demand stays a load."""
        by_period = np.broadcast_to(np.asarray(power, dtype=complex), len(self.load))
        self.load[:, bus] += by_period
        if (negative := by_period.real < 0).any():
            given = tuple(negative * (by_period.real + 1j * np.minimum(by_period.imag, 0)))
            self.units.append(Unit(element, bus, 0, name=name, types=(type_name,), as_load=given))

    def add_supply(self, bus: int, supply: limits.Supply) -> None:
        self.supplies[bus] = self.supplies[bus] + supply if bus in self.supplies else supply

    def limit_voltage(self, place: str, bus: int, low_pu: float, high_pu: float) -> None:
        low, high = limits.band_pu(low_pu, high_pu)
        low, high = max(low, self.band_pu[bus, 0]), min(high, self.band_pu[bus, 1])
        if low > high:
            raise InputError(
                f"{place}: its lowest voltage, {low:g} pu, is above its highest, {high:g} pu"
            )
        self.band_pu[bus] = low, high

    def finish(self, generator_types: Mapping[str, Kind] | None = None) -> Grid:
        """The grid to plan on."""
        return over_the_year(self.as_saved, self.units, generator_types or {}, self.file)

    @cached_property
    def as_saved(self) -> Grid:
        """The radial grid, with parallel branches merged, in the moment that the file holds."""
        self._check_figures()
        self._leave_out_dead_buses()
        branches = _as_arrays(merged := self._merged())
        roots = sorted(self.supply_v_pu)
        if unrated := int(np.isinf(branches.rating_mva).sum()):
            self.notes.append(f"The number of branches with no current limit is {unrated}.")
        grid = Grid(
            buses=tuple(self.buses),
            kv=self.kv,
            branches=branches,
            substations=Substations(
                bus=np.array(roots, dtype=np.int64),
                mva=np.array([self.supply_mva.get(bus, math.inf) for bus in roots]),
                v_pu=np.array([self.supply_v_pu[bus] for bus in roots]),
                range_mw=np.tile(limits.ANY, (len(roots), 1)),
                range_mvar=np.tile(limits.ANY, (len(roots), 1)),
            ),
            load_mw=self.load.real.copy(),
            load_mvar=self.load.imag.copy(),
            shunt_mw=self.shunt.real.copy(),
            shunt_mvar=self.shunt.imag.copy(),
            band_pu=self.band_pu,
            generators=tuple(unit.saved for unit in self.units if not unit.as_load),
            xy=self.xy,
            geographic=self.geographic,
            overrides=self.overrides,
            makeup=tuple(branch.makeup for branch in merged),
            feeder=self.feeder,
        )
        if found := [f"{self.file}: {fault}" for fault in faults(grid)]:
            raise InputError(*found)
        self._limit_supplies(grid)
        self._note_band(roots)
        return replace(grid, notes=tuple(self.notes))

    def _limit_supplies(self, grid: Grid) -> None:
        root, supply = trees(grid).root, grid.substations
        remarks: dict[str, list[str]] = {}
        for row, bus in enumerate(supply.bus.tolist()):
            load = complex(self.load[0, root == bus].sum())
            stated = self.supplies.get(bus, limits.Supply())
            held, set_aside = stated.as_limits(load, self.zero_is_blank)
            supply.range_mw[row], supply.range_mvar[row] = held.mw, held.mvar
            if str(held):
                remarks.setdefault(f"The file limits supply to {held}", []).append(self.buses[bus])
            if set_aside:
                remarks.setdefault(set_aside, []).append(self.buses[bus])
        for remark, buses in remarks.items():
            self.note(remark, [f"bus {bus}" for bus in buses])

    def _note_band(self, roots: list[int]) -> None:
        low, high = np.delete(self.band_pu, roots, axis=0).T
        sides = [f"at least {low.max():g}"] if low.any() else []
        sides += [f"at most {high.min():g}"] if np.isfinite(high).any() else []
        if sides:
            self.notes.append(
                "The file's voltage limits hold where they are tighter than the case's. The "
                f"tightest: {' and '.join(sides)} pu."
            )

    def _leave_out_dead_buses(self) -> None:
        """Those that no substation supplies, unless something in their island needs one."""
        from scipy.cluster.hierarchy import DisjointSet

        islands = DisjointSet(range(len(self.buses)))
        for branch in self.branches:
            islands.merge(branch.from_bus, branch.to_bus)
        in_use = [*self.supply_v_pu, *np.flatnonzero(self.load.any(axis=0)).tolist()]
        in_use += [unit.bus for unit in self.units if unit.power]
        live = {islands[bus] for bus in in_use}
        kept = [bus for bus in range(len(self.buses)) if islands[bus] in live]
        new = {bus: position for position, bus in enumerate(kept)}
        self.note(
            "Buses with no supply and nothing on them are left out",
            [name for bus, name in enumerate(self.buses) if bus not in new],
        )
        self.buses = [self.buses[bus] for bus in kept]
        self.index = {name: position for position, name in enumerate(self.buses)}
        self.kv, self.band_pu, self.shunt = self.kv[kept], self.band_pu[kept], self.shunt[kept]
        self.load, self.xy = self.load[:, kept], None if self.xy is None else self.xy[kept]
        self.overrides = {column: figures[kept] for column, figures in self.overrides.items()}
        self.supply_v_pu = {new[bus]: v_pu for bus, v_pu in self.supply_v_pu.items()}
        self.supply_mva = {new[bus]: mva for bus, mva in self.supply_mva.items()}
        self.supplies = {new[bus]: supply for bus, supply in self.supplies.items()}
        self.units = [replace(unit, bus=new[unit.bus]) for unit in self.units if unit.bus in new]
        self.branches = [
            replace(branch, from_bus=new[branch.from_bus], to_bus=new[branch.to_bus])
            for branch in self.branches
            if branch.from_bus in new
        ]

    def _check_figures(self) -> None:
        problems = Problems()
        for branch in self.branches:
            place = f"{self.file}: {branch.name}"
            if branch.from_bus == branch.to_bus:
                problems.add(f"{place}: starts and ends at bus {self.buses[branch.from_bus]}")
            elif not (_in_range(branch.z_pu) and _in_range(branch.y_pu)):
                problems.add(f"{place}: its impedance or admittance is past all reason")
            elif branch.z_pu.real < 0:
                problems.add(f"{place}: its resistance is negative")
            elif not 0.5 <= branch.ratio <= 2:
                problems.add(
                    f"{place}: its ratio is {branch.ratio:.4g} times that of its buses' nominal "
                    "voltages; it must be from 0.5 to 2"
                )
            elif not branch.rating_mva > 0:
                problems.add(f"{place}: its rating must be above 0")
        for unit in self.units:
            if not _in_range(unit.power * max(abs(unit.scaling), 1)):
                problems.add(f"{self.file}: {unit.element}: its output is past all reason")
        for what, power in (("load", self.load), ("shunt", self.shunt)):
            for bus in np.flatnonzero(~(np.abs(np.atleast_2d(power)) < LARGEST_FIGURE).all(axis=0)):
                problems.add(f"{self.file}: bus {self.buses[bus]}: its {what} is past all reason")
        held_v_pu = {unit.bus: unit.v_pu for unit in self.units if unit.v_pu is not None}
        for root, v_pu in (held_v_pu | self.supply_v_pu).items():
            if not 0.5 <= v_pu <= 1.5:
                problems.add(
                    f"{self.file}: bus {self.buses[root]}: it is held at {v_pu:g} pu; "
                    "that must be from 0.5 to 1.5"
                )
        problems.raise_any()

    def _merged(self) -> list[Branch]:
        """One branch for each pair of busbars; buses joined by closed switches are one busbar."""
        from scipy.cluster.hierarchy import DisjointSet

        busbars = DisjointSet(range(len(self.buses)))
        joins = [
            branch.is_switch and busbars.merge(branch.from_bus, branch.to_bus)
            for branch in self.branches
        ]
        groups: dict[object, list[Branch]] = {}
        bypassed = []
        for number, branch in enumerate(self.branches):
            ends = frozenset((busbars[branch.from_bus], busbars[branch.to_bus]))
            if joins[number] or (len(ends) == 1 and branch.ratio != 1):
                groups[number] = [branch]
            elif len(ends) == 1:
                self.shunt[branch.from_bus] += branch.y_pu.conjugate()
                bypassed.append(branch.name)
            else:
                groups.setdefault(ends, []).append(branch)
        self.note("Bypassed by a path with no impedance, so they carry nothing", bypassed)

        problems = Problems()
        merged = []
        for group in groups.values():
            start = busbars[group[0].from_bus]
            turned = [busbars[branch.from_bus] != start for branch in group]
            with problems.collect():
                merged.append(self._in_parallel(group, turned))
        problems.raise_any()
        self.note(
            "Parallel branches are merged",
            [" + ".join(b.name for b in group) for group in groups.values() if len(group) > 1],
        )
        return merged

    def _in_parallel(self, group: list[Branch], turned: list[bool]) -> Branch:
        first = replace(group[0].makeup, elements=tuple(branch.name for branch in group))
        if len(group) == 1:
            return replace(group[0], makeup=first)
        name = " + ".join(branch.name for branch in group)
        ratios = np.array([cmath.rect(b.ratio, math.radians(b.shift_degree)) for b in group])
        if not np.allclose(ratios, 1 if any(turned) else ratios[0], rtol=1e-9, atol=0):
            raise InputError(
                f"{self.file}: {name}: in parallel with different ratios or ends, so they form "
                "a mesh in which current circulates; give them one tap position, or open one"
            )
        if abs(sum(map(_admittance, group))) < 1 / LARGEST_FIGURE:
            raise InputError(f"{self.file}: {name}: their reactances cancel, so no current passes")
        return replace(side_by_side(group), name=name, makeup=first)


def side_by_side(group: list[Branch]) -> Branch:
    """Current divides by admittance, so the first branch to fill sets the rating."""
    total = sum(map(_admittance, group))
    return replace(
        group[0],
        z_pu=1 / total,
        y_pu=sum(branch.y_pu for branch in group),
        rating_mva=min(branch.rating_mva * abs(total / _admittance(branch)) for branch in group),
    )


def _admittance(branch: Branch) -> complex:
    return 1 / (branch.z_pu or NO_IMPEDANCE_PU)


def _in_range(figure: complex) -> bool:
    return cmath.isfinite(figure) and max(abs(figure.real), abs(figure.imag)) < LARGEST_FIGURE


def _as_arrays(branches: list[Branch]) -> Branches:
    z_pu = np.array([branch.z_pu for branch in branches], dtype=complex)
    y_pu = np.array([branch.y_pu for branch in branches], dtype=complex)
    return Branches(
        names=tuple(branch.name for branch in branches),
        from_bus=np.array([branch.from_bus for branch in branches], dtype=np.int64),
        to_bus=np.array([branch.to_bus for branch in branches], dtype=np.int64),
        r_pu=z_pu.real.copy(),
        x_pu=z_pu.imag.copy(),
        g_pu=y_pu.real.copy(),
        b_pu=y_pu.imag.copy(),
        ratio=np.array([branch.ratio for branch in branches], dtype=float),
        rating_mva=np.array([branch.rating_mva for branch in branches], dtype=float),
        is_transformer=np.array([branch.is_transformer for branch in branches], dtype=bool),
    )
