"""Which of a file's ranges of voltage and supply are limits, and which only fill a column."""

import math
from dataclasses import dataclass

Range = tuple[float, float]

ANY: Range = (-math.inf, math.inf)
# No grid is run outside these, so a figure such as 0 or 2 pu says that there is no limit.
REAL_BAND_PU = (0.5, 1.5)
# Figures such as 999 and 9999 MW stand for no rating.
PLACEHOLDER_MW = 999
# With its losses, a load of this share of a limit is at the limit.
NEARLY_ALL = 0.9


def band_pu(low: float, high: float) -> Range:
    """NaN is no limit. Nor is a band of no width, which published cases use for a set point."""
    if low == high:
        return 0, math.inf
    return low if low > REAL_BAND_PU[0] else 0, high if 0 < high < REAL_BAND_PU[1] else math.inf


def rating_mw(*figures: float) -> float:
    """The least of those that are a real size; inf if none is."""
    return min((mw for mw in figures if 0 < mw < PLACEHOLDER_MW), default=math.inf)


@dataclass(frozen=True)
class Supply:
    """What the sources at one bus may give, as the file has it."""

    mw: Range = ANY
    mvar: Range = ANY

    def __add__(self, other: "Supply") -> "Supply":
        return Supply(
            (self.mw[0] + other.mw[0], self.mw[1] + other.mw[1]),
            (self.mvar[0] + other.mvar[0], self.mvar[1] + other.mvar[1]),
        )

    @property
    def is_stock(self) -> bool:
        """MATPOWER's feeders all have 0 to 10 MW and ±10 MVAr, or 100, whatever their load."""
        size = self.mw[1]
        return size in (10, 100) and self.mw[0] <= 0 and self.mvar == (-size, size)

    def as_limits(self, load: complex, zero_is_blank: bool) -> tuple["Supply", str]:
        """What is held, given the load that it feeds; and what was set aside, for a note."""
        (low, high), mvar = self.mw, self.mvar
        if self.is_stock and max(load.real, abs(load.imag)) > NEARLY_ALL * high:
            return Supply(), (
                "A stock range of supply that the file's own load fills or breaks is no limit"
            )
        remark = ""
        if low > 0 or (low == 0 and (zero_is_blank or self.is_stock)):
            low = -math.inf if zero_is_blank or self.is_stock else 0
            remark = "A least supply of 0 MW or more is for dispatch, and " + (
                "does not bar reverse flow" if low else "only bars reverse flow"
            )
        if zero_is_blank and (high == 0 or mvar == (0, 0)):
            high, mvar = high or math.inf, ANY if mvar == (0, 0) else mvar
            remark = "Ranges of supply that are left at 0 are no limits"
        return Supply((low, high), mvar), remark

    def __str__(self) -> str:
        ranges = ((self.mw, "MW"), (self.mvar, "MVAr"))
        return " and ".join(_in_words(*span, unit) for span, unit in ranges if span != ANY)


def _in_words(low: float, high: float, unit: str) -> str:
    if math.isinf(low):
        return f"at most {high:.4g} {unit}"
    return f"at least {low:.4g} {unit}" if math.isinf(high) else f"{low:.4g} to {high:.4g} {unit}"
