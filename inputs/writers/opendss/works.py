"""What a case and a plan change in a feeder for good: supply, reinforcement and tap controls."""

import math
from collections.abc import Iterator, Mapping
from itertools import count

from evsite.inputs.readers.grids.opendss.engine import Engine
from evsite.inputs.readers.grids.opendss.words import quoted
from evsite.inputs.schema.planning import GridSection, TapControl
from evsite.inputs.schema.reinforcement import Line, Transformer
from evsite.inputs.types.equipment import TapChanger
from evsite.inputs.types.feeder import Feeder, Link
from evsite.inputs.types.grid import Grid

# A catalogue states no zero sequence. This multiple of the positive one is usual with a neutral.
ZERO_SEQUENCE_TIMES = 3
# A regulator's settings are in volts behind its voltage transformer.
CONTROL_V = 120


def own_prefix(feeder: Feeder) -> str:
    """For the names of new elements. A master may hold an earlier plan."""
    text = "\n".join(feeder.commands).lower()
    prefixes = (f"evsite{number if number > 1 else ''}_" for number in count(1))
    return next(prefix for prefix in prefixes if prefix not in text)


class Works:
    """Each command is run as it is made, since the next may ask the engine about its result."""

    def __init__(
        self,
        engine: Engine,
        grid: Grid,
        section: GridSection,
        entries: Mapping[str, Line | Transformer],
    ) -> None:
        assert grid.feeder is not None
        self._engine, self._grid, self._feeder = engine, grid, grid.feeder
        self._prefix = own_prefix(grid.feeder)
        self.commands: list[str] = []
        self.ratings: dict[str, tuple[int, float]] = {}  # by new element: its branch and amps
        self._twins: dict[str, str] = {}  # by transformer: the new one beside it
        self._run(self._supply(section.substation_v_pu))
        for branch, name, length_km in grid.added:
            self.commands.append(f"! Reinforcement: {name!a}")
            if isinstance(entry := entries[name], Line):
                self._run(self._line(branch, entry, length_km))
            else:
                self._run(self._transformer(branch, entry, section.tap_control is None))
        if section.tap_control is not None:
            self._run(self._controls(section.tap_control))

    def _run(self, commands: Iterator[str]) -> None:
        for command in commands:
            self._engine.build([command])
            self.commands.append(command)

    def _about(self, element: str) -> Engine:
        self._engine.api.Circuit.SetActiveElement(element)
        return self._engine

    def _supply(self, v_pu: float | None) -> Iterator[str]:
        if v_pu is None:
            return
        for source, bus in zip(self._feeder.sources, self._grid.substations.bus, strict=True):
            pu = v_pu * self._grid.kv[bus] / self._about(source).figure("basekv")
            yield f"edit {quoted(source)} pu={pu:.9g}"

    def _line(self, branch: int, entry: Line, length_km: float) -> Iterator[str]:
        """A replaced line is edited, so that the meters and controls on it stay."""
        link, amps = self._feeder.links[branch], entry.max_current_a
        if entry.mode == "replace":
            name, start = link.elements[0], f"edit {quoted(link.elements[0])}"
        else:
            name, (one, other) = f"line.{self._prefix}{branch}", map(quoted, link.line_ends)
            start = f"new {name} phases=3 bus1={one} bus2={other}"
        r, x, c = entry.r_ohm_per_km, entry.x_ohm_per_km, entry.c_nf_per_km
        r0, x0 = ZERO_SEQUENCE_TIMES * r, ZERO_SEQUENCE_TIMES * x
        yield (
            f"{start} r1={r:.9g} x1={x:.9g} r0={r0:.9g} x0={x0:.9g} c1={c:.9g} "
            f"c0={c:.9g} units=km length={length_km:.9g} "
            f"normamps={amps:.9g} emergamps={amps:.9g}"
        )
        self.ratings[name] = branch, amps

    def _transformer(self, branch: int, entry: Transformer, keeps_controls: bool) -> Iterator[str]:
        link, name = self._feeder.links[branch], f"transformer.{self._prefix}{branch}"
        old, plate = link.elements[0], link.plate
        assert plate is not None
        old_vk = complex(sum(plate.r_percent), plate.x_percent)
        vk = abs(old_vk) if entry.vk_percent is None else entry.vk_percent
        vkr = old_vk.real if entry.vkr_percent is None else entry.vkr_percent
        vkx, size = math.sqrt(max(vk**2 - vkr**2, 1e-12)), 1000 * entry.mva / plate.kva[0]
        amps = self._feeder.rated.amps[self._feeder.rated.names.index(old)] * size
        buses = list(self._about(old).api.CktElement.BusNames())
        windings = (
            f"wdg={number} bus={quoted(bus)} kva={kva * size:.9g} %r={vkr / 2:.9g}"
            for number, (bus, kva) in enumerate(zip(buses, plate.kva, strict=True), 1)
        )
        yield (
            f"new {name} like={quoted(old.partition('.')[2])} {' '.join(windings)} "
            f"xhl={vkx:.9g} normhkva={plate.normal_kva * size:.9g}"
        )
        self.ratings[name], self._twins[old] = (branch, float(amps)), name
        if keeps_controls:
            yield from self._shared_controls(link, name, abs(old_vk) * size / vk)

    def _shared_controls(self, link: Link, twin: str, times_old: float) -> Iterator[str]:
        """The twin carries so many times the old one's current, and both must see the whole."""
        for number, control in enumerate(link.controls):
            amps, own = self._about(control).figure("ctprim"), twin.partition(".")[2]
            yield (
                f"new regcontrol.{own}_{number} like={quoted(control.partition('.')[2])} "
                f"transformer={own} ctprim={amps * times_old / (1 + times_old):.9g}"
            )
            yield f"edit {quoted(control)} ctprim={amps / (1 + times_old):.9g}"

    def _controls(self, stated: list[TapControl]) -> Iterator[str]:
        """The case's, in place of those on the backbone."""
        for link in self._feeder.links:
            yield from (f"disable {quoted(control)}" for control in link.controls)
        for control, changer in zip(stated, self._grid.tap_changers, strict=True):
            windings = list(self._feeder.links[changer.branch].windings)
            windings += [
                one._replace(transformer=self._twins[one.transformer])
                for one in windings
                if one.transformer in self._twins
            ]
            for row, (transformer, number, base_v) in enumerate(windings):
                if control.steps and control.step_percent:
                    yield self._tap_range(transformer, number, changer)
                yield (
                    f"new regcontrol.{self._prefix}{changer.branch}_{row} "
                    f"transformer={quoted(transformer.partition('.')[2])} winding={number} "
                    f"vreg={CONTROL_V * changer.v_pu:.9g} band={CONTROL_V * changer.band_pu:.9g} "
                    f"ptratio={base_v / CONTROL_V:.9g}"
                )

    def _tap_range(self, transformer: str, winding: int, changer: TapChanger) -> str:
        tap = self._about(transformer).figures("taps")[winding - 1]
        taps = tap * self._grid.branches.ratio[changer.branch] / changer.taps.ratio
        return (
            f"edit {quoted(transformer)} wdg={winding} mintap={taps.min():.9g} "
            f"maxtap={taps.max():.9g} numtaps={len(taps) - 1}"
        )
