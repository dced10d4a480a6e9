"""Finding a log's table in a file: under its titles, or in ACN-Data's JSON."""

import re

from evsite.inputs.errors import InputError
from evsite.inputs.readers.files.sheets import Sheet, is_text, sheet_of
from evsite.inputs.readers.files.tables import Table, find_table, normalise
from evsite.inputs.readers.files.text import parse_json, read_text
from evsite.inputs.readers.series.logs.columns import ROLES, has_log_columns, role_of, scale_to_kilo
from evsite.inputs.schema.profiles import LogSource

_ACN_FIELDS = ("connectionTime", "disconnectTime", "kWhDelivered", "timezone", "stationID")


def find_log(source: LogSource) -> Table:
    chosen = {normalise(name) for name in source.columns.values()}

    def fit(names: list[str]) -> float:
        known = sum(any(map(pattern.fullmatch, names)) for pattern in ROLES.values())
        found = known + len(chosen & set(names)) or any(map(scale_to_kilo, names)) / 2
        return 1 + found if has_log_columns(names) else found / (found + 1)

    text = read_text(source) if is_text(source.file) else ""
    sheets = [_acn_sheet(text, source)] if re.match(r"\s*(?:\{|\[\s*\{)", text) else None
    if (table := find_table(source, fit, sheets)) is None:
        raise InputError(
            f"{source.file}: no row names a start and an energy; name the columns `start` and "
            "`energy_kwh`, or give their names in the `columns` option"
        )
    return table


def _acn_sheet(text: str, source: LogSource) -> Sheet:
    # The site's downloads can stop after the last session's comma.
    if '"_items"' in text and text.rstrip().endswith("},"):
        text = text.rstrip().removesuffix(",") + "]}"
    document = parse_json(text, source.file)
    items = document.get("_items") if isinstance(document, dict) else document
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{source.file}: _items: must be a list of sessions, as in ACN-Data")
    chosen = source.columns.values()
    present = {key: None for item in items for key in item}
    names = [k for k in present if k in (*_ACN_FIELDS, *chosen) or role_of(normalise(k))]
    return sheet_of(f"{source.file}: session", names, [map(item.get, names) for item in items])
