"""Files that are read together, and so must be copied together."""

from pathlib import Path

from evsite.inputs.readers.grids.opendss.opening import is_opendss, script_files
from evsite.inputs.schema.base import Source

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def bundle_of(source: Source, may_be_grid: bool = True) -> dict[str, Path]:
    """The file and then all that reading it needs, by their paths in a folder of copies."""
    file = source.file
    if may_be_grid and is_opendss(file):
        return script_files(source)
    return {file.name: file} | (_side_files(file) if file.suffix.lower() == ".shp" else {})


def _side_files(shapefile: Path) -> dict[str, Path]:
    """They lie beside it, or else beside the file that it links to."""
    for file in filter(Path.is_file, (shapefile, shapefile.resolve())):
        names = {f"{file.stem}{suffix}".lower() for suffix in SHAPEFILE_PARTS}
        if found := sorted(one for one in file.parent.iterdir() if one.name.lower() in names):
            return {shapefile.stem + one.suffix: one for one in found}
    return {}
