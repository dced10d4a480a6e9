"""The grid as built, among a result's files."""

import tempfile
from pathlib import Path

import pandas as pd

from evsite.commands.record import Record
from evsite.inputs.writers.planned import planned_files


def record_planned(record: Record, plan: pd.DataFrame) -> None:
    """From the result's copy of the grid file, since the user's may change during a long run.

    A feeder's has the loads of an hour, so it comes with the check.
    """
    case = record.inputs.case
    if case.grid is None or case.grid.file is None or record.inputs.grid.feeder:
        return
    with tempfile.TemporaryDirectory(prefix="evsite-") as folder:
        copy = Path(folder, "grid")
        copy.write_bytes(record.snapshot.grid_file())
        source = case.grid.file.model_copy(update={"file": copy})
        record.files |= planned_files(source, case, record.inputs.grid, plan)
