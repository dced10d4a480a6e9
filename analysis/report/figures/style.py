"""The look that all figures share, and the way that names and numbers get into them."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from evsite.analysis.report.wording import shorten

Figure: TypeAlias = go.Figure
Trace = dict[str, Any]

INK, MUTED, GREY, RULE = "#1b2733", "#566573", "#9aa7b3", "#e7ebef"
# Okabe and Ito's colours, which stay apart with each kind of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE = "#56b4e9", "#cc79a7"
ALARM = "#b2182b"  # much darker than ORANGE, which it stands beside
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK, GREY)
FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, Arial, sans-serif'
ROW_PX = 24

_AXIS = {
    "automargin": True,
    "gridcolor": RULE,
    "linecolor": GREY,
    "zeroline": False,
    "exponentformat": "none",
    "separatethousands": True,
    "ticklabelstandoff": 4,
    "title": {"standoff": 10},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 12, "color": MUTED},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "colorway": SERIES,
        "margin": {"l": 8, "r": 14, "t": 12, "b": 8},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"color": INK}},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "xaxis": {**_AXIS, "showgrid": False, "showline": True},
        "yaxis": _AXIS,
    }
}
# Plotly reads tags in any text, `%{...}` in templates, and `$...$` as LaTeX in a notebook.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;", "$": "&#36;"})


def literal(text: object, most: int = 80) -> str:
    """Text from a user's files, such that Plotly shows it as it was written."""
    return shorten(str(text), most).translate(_ENTITIES)


def numbers(values: ArrayLike, decimals: int = 4) -> list[float | None]:
    rounded = np.asarray(values, dtype=float).round(decimals)
    return np.where(np.isfinite(rounded), rounded, None).tolist()  # type: ignore[call-overload,no-any-return]


def chart(traces: Iterable[Trace], height: int = 300, **layout: Any) -> Figure:
    return go.Figure(list(traces), {"template": _TEMPLATE, "height": height, **layout})


def axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title}, **options}


def hour_axis() -> dict[str, Any]:
    return axis("Hour of the day", tickvals=list(range(0, 25, 3)), range=[0, 24])


def named_rows(names: Iterable[object], title: str = "") -> dict[str, Any]:
    """Rows by position, since Plotly would take names such as "12" for numbers or dates."""
    labels = [literal(name, 18) for name in names]
    rows = {"tickvals": list(range(len(labels))), "ticktext": labels}
    return axis(title, **rows, range=[len(labels) - 0.5, -0.5], showgrid=False)


def rows_height(count: int, row_px: int = ROW_PX) -> int:
    return max(80 + row_px * count, 200)


def curve(name: str, x: ArrayLike, y: ArrayLike, colour: str, **options: Any) -> Trace:
    line = {"color": colour, "width": 2, **options.pop("line", {})}
    decimals = options.pop("decimals", 4)
    points = {"x": numbers(x, decimals), "y": numbers(y, decimals)}
    return {"type": "scatter", "mode": "lines", "name": name, **points, "line": line, **options}


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str, **options: Any) -> Trace:
    points = {"x": numbers(x), "y": numbers(y)}
    return {"type": "bar", "name": name, **points, "marker": {"color": colour}, **options}


def limit(name: str, x: ArrayLike, y: ArrayLike, **options: Any) -> Trace:
    line = {"dash": "dash", "width": 1.25}
    return curve(name, x, y, INK, line=line, hoverinfo="skip", **options)


def money_scale(values: ArrayLike, currency: str) -> tuple[float, str]:
    """What to divide money by on an axis, and the unit that it is then in."""
    if np.nanmax(np.abs(np.asarray(values, dtype=float)), initial=0) >= 2e6:
        return 1e6, f"million {literal(currency, 12)}"
    return 1, literal(currency, 12)
