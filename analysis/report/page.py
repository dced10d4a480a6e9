"""Putting the report together as one file."""

import base64
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from evsite.analysis.report.answer import answer
from evsite.analysis.report.experiment_answers import study_answer, sweep_answer
from evsite.analysis.report.experiment_sections import study_sections, sweep_sections
from evsite.analysis.report.figures.style import Figure
from evsite.analysis.report.lookups import case_value
from evsite.analysis.report.parts import Answer
from evsite.analysis.report.sections import map_card, sections
from evsite.analysis.report.units import setting_text
from evsite.analysis.results.contents import Contents

PACKAGE = "evsite.analysis.report"
KINDS = {
    "run": "Plan and proof",
    "plan": "Plan",
    "simulate": "Simulation",
    "scenarios": "Scenarios",
    "check": "Grid check",
    "study": "Study",
    "sweep": "Sweep",
}
# The settings that a board is likely to ask about, under the summary key that shows their use.
SETTINGS = {
    "formulation": {
        "horizon.periods": "Periods",
        "horizon.years_per_period": "Years in a period",
        "horizon.interest_rate": "Interest, as a share a year",
        "horizon.ev_growth": "EV demand by period, as a multiple of the fleet's",
        "economics.energy_price_per_mwh": "Price of energy (¤/MWh)",
        "economics.co2_price_per_t": "Price of CO₂ (¤/t)",
        "economics.grid_co2_t_per_mwh": "CO₂ of energy bought (t/MWh)",
        "stations.site_cost": "Cost of opening a site (¤)",
        "wind.unit_mw": "Size of a wind unit (MW)",
        "wind.unit_cost": "Cost of a wind unit (¤)",
        "pv.unit_mw": "Size of a PV unit (MW)",
        "pv.unit_cost": "Cost of a PV unit (¤)",
    },
    "charges": {
        "fleet.size": "Cars",
        "fleet.daily_km": "Least and most driven in a day (km)",
        "fleet.home_charging_share": "Share of drivers with a plug at home",
    },
    "needs": {
        "choice.sees_queues_share": "Share of drivers who see the queues",
        "choice.patience_min": "Patience in one queue (min)",
        "choice.value_of_time_per_h": "Value of drivers' time (¤/h)",
        "choice.lost_trip_cost": "Cost of a lost trip (¤)",
    },
}
LEAST_SHARED_CHARACTERS = 120


def render(result: Contents) -> str:
    """The whole page. It depends on nothing but the result."""
    summary, store = result.summary, FigureStore()
    body = {"study": study_sections, "sweep": sweep_sections}.get(summary["command"], sections)
    scripts = [get_plotlyjs(), _asset("page.js")]
    template = _templates().get_template("page.html")
    return template.render(
        summary=summary,
        kind=KINDS[summary["command"]],
        answer=_answer(result),
        maps=map_card(result),
        sections=[section for section in body(result) if section.cards],
        settings=list(_settings(result)),
        store=store,
        css=Markup(_asset("page.css")),
        scripts=[Markup(script) for script in scripts],
        script_hashes=" ".join(f"'sha256-{_digest(script)}'" for script in scripts),
    )


def render_for_notebook(result: Contents) -> str:
    """The first screen and a list of the tables, with no script."""
    is_reported = result.summary.get("command") in KINDS
    template = _templates().get_template("notebook.html")
    return template.render(result=result, answer=_answer(result) if is_reported else None)


def _answer(result: Contents) -> Answer:
    by_command = {"study": study_answer, "sweep": sweep_answer}
    return by_command.get(result.summary["command"], answer)(result)


class FigureStore:
    """The page's figures. What several share, such as each period's roads, is kept once."""

    def __init__(self) -> None:
        self.figures: list[dict[str, Any]] = []
        self.shared: dict[str, int] = {}

    def add(self, figure: Figure) -> int:
        whole = figure.to_plotly_json()
        data = [self._share(trace) for trace in whole["data"]]
        self.figures.append({"data": data, "layout": self._share(whole["layout"])})
        return len(self.figures) - 1

    def _share(self, part: dict[str, Any]) -> dict[str, Any]:
        kept = {}
        for name, value in part.items():
            is_long = len(text := _json(value)) >= LEAST_SHARED_CHARACTERS
            kept[name] = (
                {"shared": self.shared.setdefault(text, len(self.shared))} if is_long else value
            )
        return kept

    def as_json(self) -> Markup:
        text = f'{{"shared":[{",".join(self.shared)}],"figures":{_json(self.figures)}}}'
        return Markup(text.replace("<", "\\u003c"))


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), sort_keys=True, allow_nan=False)


def _settings(result: Contents) -> Iterator[tuple[str, str]]:
    summary = result.summary
    for sign_of_use, labels in SETTINGS.items():
        for key, label in labels.items():
            value = case_value(result, key) if sign_of_use in summary else None
            if value is not None and not (key == "horizon.ev_growth" and "uncertainty" in summary):
                values = map(setting_text, value if isinstance(value, list) else [value])
                yield label.replace("¤", summary["currency"]), "; ".join(values)


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader(PACKAGE, "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _asset(name: str) -> str:
    return files(PACKAGE).joinpath("assets", name).read_text(encoding="utf-8")


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
