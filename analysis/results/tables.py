"""A result's tables by name. One that may not fit in memory is made only when it is asked for."""

from collections import UserDict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from evsite.analysis.results.schemas import SCHEMAS


@dataclass(frozen=True)
class _PutOff:
    pieces: Callable[[], Iterator[pd.DataFrame]]


class Tables(UserDict[str, pd.DataFrame]):
    """A dict of data frames. A table that was put off is kept once it has been made."""

    data: dict[str, Any]

    @classmethod
    def conformed(cls, tables: Mapping[str, pd.DataFrame]) -> "Tables":
        new = cls()
        for name, table in (tables.data if isinstance(tables, Tables) else tables).items():
            new.data[name] = table if isinstance(table, _PutOff) else _conform(name, table)
        return new

    def put_off(self, name: str, pieces: Callable[[], Iterator[pd.DataFrame]]) -> None:
        """Each call of `pieces` gives all of the rows again, in at least one piece."""
        self.data[name] = _PutOff(pieces)

    def pieces(self, name: str) -> Iterator[pd.DataFrame]:
        """The table's rows, with no more than a piece of them made at a time."""
        if isinstance(table := self.data[name], _PutOff):
            return (_conform(name, piece) for piece in table.pieces())
        return iter([table])

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(self.data[name], _PutOff):
            self.data[name] = pd.concat(self.pieces(name), ignore_index=True)
        return super().__getitem__(name)

    def __getstate__(self) -> dict[str, Any]:
        """What makes a table may not be able to leave this process."""
        return {"data": dict(self)}


def _conform(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The declared order and types, so that a table is the same before saving and after."""
    schema = SCHEMAS.get(name)
    if schema is None or schema.is_open:
        return table.reset_index(drop=True)
    columns = {}
    for column, (kind, _) in schema.columns.items():
        if column in table:
            values = table[column].reset_index(drop=True)
            if kind == pa.string():
                columns[column] = values.astype(object).where(values.notna(), None)
            else:
                nullable = kind == pa.int64() and values.hasnans
                columns[column] = values.astype("Int64" if nullable else kind.to_pandas_dtype())
    # Columns from a later release of the same format are kept.
    columns |= {c: table[c].reset_index(drop=True) for c in table if c not in schema.columns}
    return pd.DataFrame(columns, copy=False)
