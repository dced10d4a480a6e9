"""What a page is made of. All text is plain; the template escapes it."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeVar

from evsite.analysis.report.figures.style import Figure
from evsite.analysis.report.lookups import NothingToDraw

Tone = Literal["plain", "good", "bad", "unknown"]
Period = TypeVar("Period", int, int | None)
MOST_ROWS = 200


@dataclass(frozen=True)
class Tile:
    """One answer on the first screen."""

    label: str
    value: str
    unit: str = ""
    detail: str = ""
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are words, and the rest are figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    misses: Collection[tuple[int, int]] = ()  # the row and column of each figure under its target

    @property
    def shown(self) -> Sequence[Sequence[str]]:
        return self.rows[:MOST_ROWS]


@dataclass(frozen=True)
class View:
    """What a card shows, in one period or in all."""

    figures: Sequence[Figure] = ()
    table: Table | None = None
    caption: str = ""
    period: int | None = None


@dataclass(frozen=True)
class Card:
    title: str
    caption: str = ""
    views: Sequence[View] = ()
    is_wide: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    lead: str = ""
    cards: Sequence[Card] = ()


@dataclass(frozen=True)
class Step:
    """What one period adds: each row is an amount, and where it goes."""

    title: str
    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Answer:
    """The first screen."""

    headline: str
    troubles: Sequence[str] = ()
    tiles: Sequence[Tile] = ()
    steps: Sequence[Step] = ()
    findings: Sequence[str] = ()


def those_drawn(*plots: Callable[[], Figure]) -> list[Figure]:
    """The figures that the result has the tables for."""
    figures = []
    for plot in plots:
        with suppress(NothingToDraw):
            figures.append(plot())
    return figures


def drawn(
    title: str, caption: str, plot: Callable[[], Figure], is_wide: bool = False
) -> list[Card]:
    """A card with the figure, or no card."""
    figures = those_drawn(plot)
    return [Card(title, caption, [View(figures)], is_wide)] if figures else []


def by_period(
    title: str,
    caption: str,
    periods: Sequence[Period],
    view: Callable[[Period], Figure | View],
    is_wide: bool = False,
) -> list[Card]:
    """A card with a switch between the periods that can be drawn, or no card."""
    views = []
    for period in periods:
        with suppress(NothingToDraw):
            shown = view(period)
            shown = shown if isinstance(shown, View) else View([shown])
            views.append(View(shown.figures, shown.table, shown.caption, period))
    if len(views) == 1 < len(periods):  # it has no switch to say so
        caption = f"{caption} Only period {views[0].period} has any.".lstrip()
    return [Card(title, caption, views, is_wide)] if views else []


def tabled(title: str, caption: str, table: Table, is_wide: bool = False) -> list[Card]:
    return [Card(title, caption, [View(table=table)], is_wide)] if table.rows else []
