"""What a watched driver is doing at any moment.

Drivers work out their trips ahead of the clock, so the car itself may be days on. Each spell is
written here before the clock reaches it, and an observer reads the one that holds then.
"""

from collections import deque
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from evsite.inputs.types.charging import ChargeCurve, soc_after

State = Literal["parked", "driving", "waiting", "charging"]


class Spot(NamedTuple):
    zone: str | None
    station: str | None = None  # its bus


class Supply(NamedTuple):
    """How a charge goes, and where its energy counts."""

    place: str  # `home`, `work`, `other`, `station` or `away`
    curve: ChargeCurve
    drawn_kwh_per_soc: float
    lead_h: float = 0.0  # before the power flows


class Spell(NamedTuple):
    state: State
    start_h: float
    end_h: float
    soc_start: float
    soc_end: float
    origin: Spot
    destination: Spot
    supply: Supply | None = None

    def progress(self, time_h: float) -> float:
        return (
            1.0 if time_h >= self.end_h else (time_h - self.start_h) / (self.end_h - self.start_h)
        )

    def soc(self, time_h: float) -> float:
        if time_h >= self.end_h:
            return self.soc_end
        if self.supply is None:
            return self.soc_start + self.progress(time_h) * (self.soc_end - self.soc_start)
        hours = np.array([max(time_h - self.start_h - self.supply.lead_h, 0.0)])
        reached = soc_after(np.array([self.soc_start]), hours, np.array([self.supply.curve]))
        return min(float(reached[0]), self.soc_end)


class Track:
    def __init__(self, soc: float, zone: str | None) -> None:
        self._spells = deque([Spell("parked", 0.0, 0.0, soc, soc, Spot(zone), Spot(zone))])
        self._drawn_kwh: dict[str, float] = {}
        self._loose = 0  # the last so many spells may still be moved

    @property
    def spot(self) -> Spot:
        """Where the last spell ends."""
        return self._spells[-1].destination

    def add(
        self,
        state: State,
        start_h: float,
        end_h: float,
        soc: float,
        to: Spot | None = None,
        supply: Supply | None = None,
    ) -> None:
        """Until it starts, the car stands where the last spell left it."""
        self._make_room(start_h)
        origin = self.spot if state == "driving" else to or self.spot
        soc_start = self._spells[-1].soc_end
        self._spells.append(
            Spell(state, start_h, end_h, soc_start, soc, origin, to or origin, supply)
        )

    def add_loose_trip(self, from_h: float, hours: float, soc: float, zone: str | None) -> None:
        """The paper's trips take no time, so each is shown where the driver's day has room."""
        last = self._spells[-1]
        start_h = max(from_h, last.end_h if last.end_h < inf else last.start_h)
        spots = last.destination, Spot(zone)
        self._spells.append(Spell("driving", start_h, start_h + hours, last.soc_end, soc, *spots))
        self._loose += 1

    def _make_room(self, until_h: float) -> None:
        loose = [self._spells.pop() for _ in range(min(self._loose, len(self._spells) - 1))]
        earliest_h, moved, self._loose = min(self._spells[-1].end_h, until_h), [], 0
        for spell in loose:
            end_h = min(spell.end_h, until_h)
            until_h = max(end_h - (spell.end_h - spell.start_h), earliest_h)
            moved.append(spell._replace(start_h=until_h, end_h=end_h))
        self._spells.extend(reversed(moved))

    def at(self, time_h: float) -> Spell:
        """The last spell that has begun. Those before it are forgotten."""
        spells = self._spells
        while len(spells) > 1 and spells[1].start_h <= time_h:
            self._count(spells.popleft(), inf, self._drawn_kwh)
        return spells[0]

    def drawn_kwh(self, time_h: float) -> dict[str, float]:
        """So far, by place."""
        spell = self.at(time_h)
        self._count(spell, time_h, drawn := dict(self._drawn_kwh))
        return drawn

    @staticmethod
    def _count(spell: Spell, time_h: float, drawn_kwh: dict[str, float]) -> None:
        if supply := spell.supply:
            kwh = (spell.soc(time_h) - spell.soc_start) * supply.drawn_kwh_per_soc
            drawn_kwh[supply.place] = drawn_kwh.get(supply.place, 0.0) + kwh
