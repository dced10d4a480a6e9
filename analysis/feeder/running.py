"""A feeder in OpenDSS, as built, in which any hour can be solved."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from evsite.analysis.feeder.meters import Meters
from evsite.inputs.readers.grids.opendss.engine import Engine, started
from evsite.inputs.readers.grids.opendss.states import at_rest
from evsite.inputs.schema.planning import GridSection
from evsite.inputs.schema.reinforcement import Line, Transformer
from evsite.inputs.types.feeder import Readings
from evsite.inputs.types.grid import Grid
from evsite.inputs.writers.opendss.hours import Hour, HourWriter
from evsite.inputs.writers.opendss.works import Works

Entries = Mapping[str, Line | Transformer]
# From so many taps off, a regulator comes to rest at the near edge of its band.
NUDGE_TAPS = 5


class Running:
    """`preamble` has all that was run after the script, before any hour."""

    def __init__(self, engine: Engine, grid: Grid, section: GridSection, entries: Entries) -> None:
        self._engine, self._given = engine, (grid, section, entries)
        self._build()

    def _build(self) -> None:
        engine, (grid, section, entries) = self._engine, self._given
        feeder = grid.feeder
        assert feeder is not None
        engine.build(["clear", *feeder.commands, *feeder.prelude, *feeder.rest])
        works = Works(engine, grid, section, entries)
        self.preamble = [*feeder.prelude, *feeder.rest, *works.commands]
        self._rest, self._writer = at_rest(engine), HourWriter(grid)
        self._meters = Meters(engine, grid, works.ratings)

    def solve(self, hour: Hour) -> Readings | None:
        """From the taps and capacitors of the script's own load. None if there is no solution."""
        self._engine.run([*self._rest, *self._writer.commands(hour)])
        return self._settled()

    def at_both_edges(self, found: Readings) -> Readings | None:
        """After `solve`, which has `found` that. Where a tap rests depends on the hours before."""
        for taps in (-NUDGE_TAPS, NUDGE_TAPS):
            if self._nudge(taps):
                if (other := self._settled()) is None:
                    return None
                found = found.joined(other)
        return found

    def change_from(self, hour: Hour, bare: Hour) -> tuple[Readings, Readings] | None:
        """An hour, and then its `bare` twin with no tap or capacitor moved."""
        if (loaded := self.solve(hour)) is None:
            return None
        self._engine.run(self._writer.commands(bare))
        self._engine.api.Solution.SolveNoControl()
        return loaded, self._meters.read()

    @property
    def losses_mw(self) -> float:
        return float(self._engine.api.Circuit.Losses()[0]) / 1e6

    def _settled(self) -> Readings | None:
        if self._engine.solve():
            return self._meters.read()
        self._build()  # the next hour would start from this one's voltages
        return None

    def _nudge(self, taps: int) -> bool:
        """Gives whether any regulator can move."""
        controls, moved = self._engine.api.RegControls, False
        for name in list(self._engine.each("regcontrol")):
            controls.Name(name.partition(".")[2])
            if controls.MaxTapChange():
                controls.TapNumber(controls.TapNumber() + taps)
                moved = True
        return moved


@contextmanager
def running(grid: Grid, section: GridSection, entries: Entries | None = None) -> Iterator[Running]:
    with started() as engine:
        yield Running(engine, grid, section, entries or {})
