"""Formats that are not read, each with its name and the way out."""

import re
from collections.abc import Sequence
from pathlib import Path

from evsite.inputs.errors import InputError

_UNPACK = "unpack it, and give the file inside"
_FROM_PANDAS = "load it with pandas, and save it with to_csv"
_FROM_XARRAY = "pick the site with xarray, and save it with to_dataframe().to_csv"
_SAVE = "open it in a spreadsheet, and save it as xlsx or CSV"
_PLAIN = "save it as plain text in UTF-8"
_STARTS = {
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[ \0]": (
        "an archive",
        _UNPACK,
    ),
    rb"CDF[\x01\x02\x05]|\x89HDF": ("NetCDF or HDF5", _FROM_XARRAY),
    rb"GRIB(?s:...)[\x01\x02]": ("GRIB", _FROM_XARRAY),
    rb"ARROW1|FEA1": ("Feather", _FROM_PANDAS),
    rb"\x80[\x02-\x05]": ("a Python pickle", "load it in Python, and save it as CSV or JSON"),
    rb"SQLite format 3": ("an SQLite database", "export its table as CSV"),
    rb"MATLAB \d\.\d MAT-file": ("a MAT-file", "save it from MATLAB with writetable or savecase"),
    rb"\x93NUMPY": ("a NumPy array", "save it as CSV, with a header and a column of times"),
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": ("an image", "get its data as CSV"),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file with `git lfs pull`"),
    rb"%PDF-": ("a PDF document", "get its data as CSV"),
    rb"\{\\rtf": ("an RTF document", _PLAIN),
}
_MEMBERS = {
    "xl/workbook.bin": ("an xlsb workbook", _SAVE),
    "content.xml": ("an OpenDocument file", "save a table as xlsx or CSV, and text as plain text"),
    "word/document.xml": ("a Word document", _PLAIN),
    "Index/Document.iwa": ("a Numbers or Pages file", "export it as xlsx, CSV or plain text"),
}
_MARKUP = {
    r"(?i)\s*<(?:!doctype html|html|table)": ("a web page", "download the data itself, as CSV"),
    r"\s*<(?:\?xml|\w+[^<>]*xmlns)": ("XML", "download or export it as CSV"),
    r'\s*(?:\[\s*)?\{\s*"|\s*\[\s*\[': ("JSON of this layout", "download or export it as CSV"),
}


def refuse_foreign_bytes(path: Path, data: bytes) -> None:
    for start, advice in _STARTS.items():
        if re.match(start, data):
            raise _refusal(path, *advice)


def refuse_foreign_zip(path: Path, members: Sequence[str]) -> None:
    """Passes only what may be an xlsx workbook."""
    for member, advice in _MEMBERS.items():
        if member in members:
            raise _refusal(path, *advice)
    if "[Content_Types].xml" not in members:
        raise _refusal(path, "a zip archive", _UNPACK)


def refuse_markup(path: Path, text: str) -> None:
    """For text that should be a table."""
    for start, advice in _MARKUP.items():
        if re.match(start, text[:2000]):
            raise _refusal(path, *advice)


def _refusal(path: Path, name: str, way_out: str) -> InputError:
    return InputError(f"{path}: is {name}, which is not read; {way_out}")
