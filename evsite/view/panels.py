"""The page's parts, as HTML. The template escapes all text."""

from collections.abc import Iterable
from pathlib import Path

import jinja2

from evsite.analysis.report.wording import shorten
from evsite.inputs.arrays import Floats
from evsite.view import chart
from evsite.view.frame import MOST_CARS_DRAWN, Frame
from evsite.view.scene import SIZE_PX

ASSETS = Path(__file__).parent / "assets"


def panel(name: str, *values: object) -> str:
    """A macro of `assets/panels.html`."""
    return str(getattr(_environment.get_template("panels.html").module, name)(*values))


def _dots(points: Iterable[complex]) -> str:
    """One path, which a browser draws far faster than a circle for each car."""
    return "".join(f"M{point.real:.1f} {point.imag:.1f}h0" for point in points)


def _lines(roads: Floats) -> str:
    return "".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*road) for road in roads.tolist())


def _day_and_time(frame: Frame) -> tuple[int, str]:
    """The last midnight is 24:00 of the last day."""
    minutes = round(60 * frame.time_h)
    day = min(minutes // (24 * 60), frame.days - 1)
    return day, "{:02}:{:02}".format(*divmod(minutes - day * 24 * 60, 60))


_environment = jinja2.Environment(
    loader=jinja2.FileSystemLoader(ASSETS),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
)
_environment.filters |= {"dots": _dots, "lines": _lines, "shorten": shorten}
_environment.filters |= {"thousands": "{:,}".format, "day_and_time": _day_and_time}
_environment.globals |= {"MAP_PX": SIZE_PX.tolist(), "MOST_CARS_DRAWN": MOST_CARS_DRAWN}
_environment.globals |= {"chart_of": chart.chart_of, "CHART_PX": (chart.WIDTH_PX, chart.HEIGHT_PX)}
