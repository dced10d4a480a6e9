"""`planned-N.dss`: what to run after the user's master, for the feeder as built in one hour."""

from collections.abc import Sequence

from evsite.inputs.readers.grids.opendss.engine import MOST_ITERATIONS
from evsite.inputs.types.grid import Grid
from evsite.inputs.writers.opendss.hours import Hour, HourWriter

SNAPSHOT = (
    f"set mode=snapshot controlmode=static maxiterations={MOST_ITERATIONS} "
    f"maxcontroliter={MOST_ITERATIONS}"
)


def planned_script(grid: Grid, preamble: Sequence[str], hour: Hour, about: Sequence[str]) -> bytes:
    """Each line of `about` becomes one comment, whatever it holds."""
    lines = [f"! {ascii(text)[1:-1]}" for text in about]
    lines += ["", "! Controls at rest, and what is built", SNAPSHOT, *preamble]
    lines += ["", "! The hour", *HourWriter(grid).commands(hour), "solve", ""]
    return "\n".join(lines).encode()
