"""An unbalanced feeder, as far as its balanced equivalent leaves it out.

Buses and branches are the equivalent's, which is the backbone. Names are the engine's.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from evsite.inputs.arrays import Floats, Ints

OFF_BACKBONE = -1


class Winding(NamedTuple):
    transformer: str
    number: int
    base_v: float  # across it, where its bus is at 1 pu


class Plate(NamedTuple):
    """A three-phase transformer with two windings."""

    kva: tuple[float, ...]
    r_percent: tuple[float, ...]
    x_percent: float
    normal_kva: float


class Link(NamedTuple):
    """What a branch is made of."""

    elements: tuple[str, ...] = ()
    line_ends: tuple[str, ...] = ()  # with their nodes, if it is one line of three conductors
    plate: Plate | None = None
    windings: tuple[Winding, ...] = ()  # at the end that it feeds
    controls: tuple[str, ...] = ()


class OwnSource(NamedTuple):
    """A generator, a store or a negative load of the script's, at full output."""

    element: str
    power_kva: complex
    irradiance: float = 1.0  # at which a PV system gives that


class Lateral(NamedTuple):
    """All that hangs from the backbone by one line or transformer, at the script's load."""

    head: str
    bus: int
    load_kw: float
    losses_kw: float
    drop_pu: float  # from its bus to its lowest customer
    limit_kw: float  # the load at which its first element is full; inf if none has a rating


@dataclass(frozen=True, eq=False)
class Outlets:
    """Each way in which a car can be plugged in at a customer's."""

    terminals: tuple[str, ...]  # a bus and two nodes
    kv: Floats
    bus: Ints  # at which it is lumped
    load_kw: Floats  # its part of the customer's


@dataclass(frozen=True, eq=False)
class Probes:
    """Voltages that are judged, each between two nodes. A blank one is the ground."""

    nodes: tuple[tuple[str, str], ...]
    base_v: Floats
    place: Ints


@dataclass(frozen=True, eq=False)
class Rated:
    """The lines and transformers that have a rating."""

    names: tuple[str, ...]
    amps: Floats  # of the worst conductor at the first terminal
    kva: Floats  # of a service transformer; inf for the rest
    branch: Ints  # or OFF_BACKBONE
    bus: Ints  # that it feeds, or at which it is lumped
    loading_per_kw: Any  # rough and sparse, to choose hours by: outlets by elements' three phases


class Readings(NamedTuple):
    """The worst phase of each place, in one solution or over several. NaN where there is none."""

    v_min_pu: Floats  # by bus
    v_max_pu: Floats
    loading: Floats  # by branch
    customer_v_min_pu: Floats  # by lateral
    customer_v_max_pu: Floats
    rated_loading: Floats  # by each of `Rated`

    def joined(self, other: "Readings") -> "Readings":
        pairs = zip(self._fields, self, other, strict=True)
        return Readings(*((np.fmin if "min" in name else np.fmax)(a, b) for name, a, b in pairs))


@dataclass(frozen=True, eq=False)
class Today:
    """The feeder with no plan, no cars and no growth, from its lightest load to its peak."""

    load_share: float  # of the script's; below 1 only where the case cuts it
    peak_factor: float
    readings: Readings
    balanced_pu: Floats  # by bus: the equivalent's lowest and highest voltage
    balanced_mva: Floats  # by branch: its highest flow; NaN with no rating
    rating_share: Floats  # by branch: what the equivalent's rating was multiplied by
    # What the planner may pass a limit by, where its linear grid would refuse even today's.
    slack_pu: Floats  # by bus and end of the band
    slack_loading: Floats  # by branch


@dataclass(frozen=True, eq=False)
class Feeder:
    commands: tuple[str, ...]  # that build the circuit
    prelude: tuple[str, ...]  # that make it ready for any hour
    rest: tuple[str, ...]  # that put taps and capacitors as they are at the script's load
    load_mult: float  # at a demand factor of 1, before any growth
    load_mw: float  # of the equivalent then, by which its growth is told
    bus_names: tuple[str, ...]  # behind a source's impedance, that of the source's bus
    sources: tuple[str, ...]  # by substation
    links: tuple[Link, ...]
    own_sources: tuple[OwnSource, ...]
    laterals: tuple[Lateral, ...]
    outlets: Outlets
    rated: Rated
    backbone_probes: Probes  # whose places are buses
    customer_probes: Probes  # whose places are laterals
    lumped_losses_mw: float  # that the equivalent has among its loads and shunts
    segments: Floats  # for drawing the laterals: rows of x1, y1, x2, y2
    today: Today | None = None  # once the equivalent's limits have been fitted to it
