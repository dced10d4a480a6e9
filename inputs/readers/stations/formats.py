"""A list of stations, from whichever format it comes in."""

from typing import Literal

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.sheets import Sheet, is_text
from evsite.inputs.readers.files.tables import Table, find_table
from evsite.inputs.readers.files.text import read_bytes, read_text
from evsite.inputs.readers.stations import afdc, bundesnetzagentur, plain
from evsite.inputs.readers.stations.listed import Outcome, StationList
from evsite.inputs.readers.stations.options import StationSource

# How well a header fits: a publisher's; ours, with plugs or power; only places; a part of those.
_PUBLISHED, _WITH_PLUGS, _PLACES, _PART = 2.0, 1.0, 0.5, 0.1

Likeness = Literal["published", "with plugs", "places"]


def read_stations(source: StationSource) -> StationList:
    table = find_table(source, lambda names: _fit(names, source), _sheets(source))
    if table is None:
        raise InputError(
            f"{source.file}: is not the AFDC's list of stations, nor the Bundesnetzagentur's, and "
            "no row names `longitude` and `latitude`; give other names in the `columns` option"
        )
    return read_found(table, source)


def find_stations(source: StationSource) -> tuple[Table, Likeness] | None:
    """For a file that may be anything. Only a publisher's header leaves no doubt."""
    try:
        table = find_table(source, lambda names: _fit(names, source), _sheets(source))
    except InputError:
        return None  # the next reader will say what is wrong
    likeness: dict[float, Likeness] = {
        _PUBLISHED: "published",
        _WITH_PLUGS: "with plugs",
        _PLACES: "places",
    }
    if table is None or (fit := _fit(table.columns, source)) not in likeness:
        return None
    return table, likeness[fit]


def read_found(table: Table, source: StationSource) -> StationList:
    table.check_widths()
    keys = _keys(table.columns)
    if source.columns or not (afdc.is_header(keys) or bundesnetzagentur.is_header(keys)):
        return plain.read_plain(table, source.columns)
    listed = (afdc.read_afdc if afdc.is_header(keys) else bundesnetzagentur.read_register)(table)
    unread = [row for row in listed.rows if row.left_out is Outcome.UNREADABLE]
    if 2 * len(unread) > len(listed.rows):  # a fault of the file's, and not one operator's
        raise InputError(*(f"{source.file}: {row.line}: {row.reason}" for row in unread))
    return listed


def _sheets(source: StationSource) -> list[Sheet] | None:
    may_be_json = is_text(source.file) and b"{" in read_bytes(source.file, 40)
    if may_be_json and afdc.is_json(text := read_text(source)):
        return [afdc.sheet_of_json(source.file, text)]
    return None


def _keys(names: list[str]) -> set[str]:
    return {name.replace("_", "") for name in names}


def _fit(names: list[str], source: StationSource) -> float:
    keys = _keys(names)
    if afdc.is_header(keys) or bundesnetzagentur.is_header(keys):
        return _PUBLISHED
    roles = plain.roles_in(keys, source.columns)
    if plain.has_points(roles):
        return _WITH_PLUGS if roles.keys() & {"plugs", "kw"} else _PLACES
    if roles.keys() >= {"bus", "plugs"}:
        return _WITH_PLUGS
    return _PART if roles.keys() & {"longitude", "latitude", "bus", "plugs"} else 0
