"""A summary, tables and files, in the types that they have once saved."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evsite.analysis.results.tables import Tables

FORMAT_VERSION = 1


class Contents:
    """What the report reads of a result. `evsite.Result` adds the ways to save it."""

    def __init__(
        self,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame] | None = None,
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        self.summary: dict[str, Any] = plain({"format_version": FORMAT_VERSION, **summary})
        self.tables = Tables.conformed(tables or {})
        self.files = dict(files or {})  # the case and its inputs, by relative path

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no table '{name}'; it has: {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<evsite result of {self.summary.get('command')}: {', '.join(self.tables)}>"


def plain(value: Any) -> Any:
    """As JSON would give it back. What is not a finite number becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value
