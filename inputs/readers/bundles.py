"""Files that are read together, and so must be copied together."""

import os
from pathlib import Path

from evsite.inputs.readers.grids.opendss.opening import is_opendss, script_files
from evsite.inputs.schema.base import Source

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def bundle_of(source: Source) -> dict[str, Path]:
    """The file and then all that reading it needs, by their paths from the folder of them all."""
    files = [source.file]
    if source.file.suffix.lower() == ".shp":
        names = {f"{source.file.stem}{suffix}".lower() for suffix in SHAPEFILE_PARTS}
        files += sorted(one for one in source.file.parent.iterdir() if one.name.lower() in names)
    elif is_opendss(source.file):
        files = script_files(source)
    root = os.path.commonpath([file.parent for file in files])
    return {file.relative_to(root).as_posix(): file for file in files}
