"""Dataclasses whose arrays all have a row for each hour."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from evsite.inputs.arrays import Bools, Ints

ByHour = TypeVar("ByHour")


def take(whole: ByHour, rows: Ints | Bools) -> ByHour:
    """A copy."""
    return type(whole)(**{name: values[rows] for name, values in vars(whole).items()})


def put(whole: ByHour, rows: Ints | Bools, part: ByHour) -> None:
    for name, values in vars(whole).items():
        values[rows] = getattr(part, name)


def join(parts: Sequence[ByHour]) -> ByHour:
    names = vars(parts[0])
    return type(parts[0])(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})
