"""The commands that set one hour: the feeder's own loads and sources, the cars and the plan."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats
from evsite.inputs.readers.grids.opendss.words import quoted
from evsite.inputs.types.feeder import OwnSource
from evsite.inputs.types.grid import KINDS, Grid
from evsite.inputs.writers.opendss.works import own_prefix

# The first two stand at a customer's outlet, and the rest on all three phases of a bus.
AT_OUTLETS, GENERATORS = ("cars", "roof"), ("roof", "wind", "pv")
# By default the engine eases a load below 0.95 pu, which would hide a part of a low voltage.
CONSTANT_POWER = "model=1 status=fixed vminpu=0.6 vmaxpu=1.6"


class Device(NamedTuple):
    kind: str  # cars, roof, station, parked, battery, wind or pv
    place: int  # an outlet or a bus


@dataclass(frozen=True, eq=False)
class Hour:
    load_mult: float
    own_shares: Floats  # by each of the script's own sources: of its full output
    kva: dict[Device, complex] = field(default_factory=dict)  # drawn, or given by a generator

    def bare(self, load_share: float) -> "Hour":
        """With no plan and no cars, and with this share of the feeder's own load."""
        return replace(self, load_mult=self.load_mult * load_share, kva={})


def own_shares(grid: Grid, shares: Floats) -> Floats:
    """From the shares by kind that `running` gives for one hour."""
    assert grid.feeder is not None
    sources = grid.feeder.own_sources
    given_mva = dict.fromkeys((one.element for one in sources), 0j)
    for unit in (unit for unit in grid.generators if unit.name in given_mva):
        given_mva[unit.name] += shares[KINDS.index(unit.kind)] * unit.power
    return np.array(
        [abs(1000 * given_mva[one.element] / (one.power_kva or np.inf)) for one in sources]
    )


class HourWriter:
    """It gives only what has changed since its last hour, so the first is a whole script."""

    def __init__(self, grid: Grid) -> None:
        assert grid.feeder is not None
        self._grid, self._feeder, self._prefix = grid, grid.feeder, own_prefix(grid.feeder)
        self._kva: dict[Device, complex] = {}
        self._own_shares = np.full(len(grid.feeder.own_sources), np.nan)

    def commands(self, hour: Hour) -> Iterator[str]:
        yield f"set loadmult={hour.load_mult:.9g}"
        for row in np.flatnonzero(hour.own_shares != self._own_shares).tolist():
            yield _own_source(self._feeder.own_sources[row], hour.own_shares[row])
        wanted = dict.fromkeys(self._kva, 0j) | hour.kva
        for device, kva in wanted.items():
            if kva != self._kva.get(device):
                start = self._edit(device) if device in self._kva else self._new(device)
                yield f"{start} kw={kva.real:.7g} kvar={kva.imag:.7g}"
        self._kva, self._own_shares = wanted, hour.own_shares

    def _name(self, device: Device) -> str:
        kind = "generator" if device.kind in GENERATORS else "load"
        return f"{kind}.{self._prefix}{device.kind}_{device.place}"

    def _edit(self, device: Device) -> str:
        return f"edit {self._name(device)}"

    def _new(self, device: Device) -> str:
        """Between the lines, three phases suit a bus with a neutral and one without."""
        if device.kind in AT_OUTLETS:
            outlets, wiring = self._feeder.outlets, "phases=1 conn=wye"
            nodes, kv = outlets.terminals[device.place], outlets.kv[device.place]
        else:
            nodes, kv = f"{self._feeder.bus_names[device.place]}.1.2.3", self._grid.kv[device.place]
            wiring = "phases=3 conn=delta"
        return (
            f"new {self._name(device)} {wiring} bus1={quoted(nodes)} kv={kv:.7g} {CONSTANT_POWER}"
        )


def _own_source(source: OwnSource, share: float) -> str:
    kind, start = source.element.partition(".")[0], f"edit {quoted(source.element)}"
    if not share:
        return f"{start} enabled=no"
    if kind == "storage":
        return f"{start} enabled=yes"
    if kind == "pvsystem":
        return f"{start} enabled=yes irradiance={share * source.irradiance:.7g}"
    kva = share * source.power_kva * (-1 if kind == "load" else 1)
    return f"{start} enabled=yes status=fixed kw={kva.real:.7g} kvar={kva.imag:.7g}"
