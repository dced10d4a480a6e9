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

from evsite.analysis.reporting.answer import answer
from evsite.analysis.reporting.experiment_sections import study_sections, sweep_sections
from evsite.analysis.reporting.reading import case_value
from evsite.analysis.reporting.sections import map_card, sections
from evsite.analysis.reporting.style import Figure
from evsite.analysis.reporting.units import key_title, setting_text
from evsite.analysis.results import Result

PACKAGE = "evsite.analysis.reporting"
KINDS = {
    "run": "Plan and proof",
    "plan": "Plan",
    "simulate": "Simulation",
    "scenarios": "Scenarios",
    "check": "Grid check",
    "study": "Study",
    "sweep": "Sweep",
}
# The settings that a board is likely to ask about, each with the figure that shows it was used.
SETTINGS = {
    "horizon.periods": "formulation",
    "horizon.years_per_period": "formulation",
    "horizon.interest_rate": "formulation",
    "horizon.ev_growth": "formulation",
    "economics.energy_price_per_mwh": "formulation",
    "economics.co2_price_per_t": "formulation",
    "economics.grid_co2_t_per_mwh": "formulation",
    "model.formulation": "formulation",
    "fleet.size": "charges",
    "fleet.daily_km": "charges",
    "fleet.home_charging_share": "charges",
    "choice.model": "needs",
    "choice.patience_min": "needs",
    "choice.value_of_time_per_h": "needs",
}
LEAST_SHARED_CHARACTERS = 120


def render(result: Result) -> str:
    """The whole page. It depends on nothing but the result."""
    summary, store = result.summary, FigureStore()
    body = {"study": study_sections, "sweep": sweep_sections}.get(summary["command"], sections)
    scripts = [get_plotlyjs(), _asset("page.js")]
    return (
        _templates()
        .get_template("page.html")
        .render(
            summary=summary,
            kind=KINDS[summary["command"]],
            answer=answer(result),
            maps=map_card(result),
            sections=[section for section in body(result) if section.cards],
            settings=list(_settings(result)),
            store=store,
            css=Markup(_asset("page.css")),
            scripts=[Markup(script) for script in scripts],
            script_hashes=" ".join(f"'sha256-{_digest(script)}'" for script in scripts),
        )
    )


def render_for_notebook(result: Result) -> str:
    """The first screen and a list of the tables, with no script."""
    is_reported = result.summary.get("command") in KINDS
    template = _templates().get_template("notebook.html")
    return template.render(result=result, answer=answer(result) if is_reported else None)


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


def _settings(result: Result) -> Iterator[tuple[str, str]]:
    summary = result.summary
    for key, sign_of_use in SETTINGS.items():
        if sign_of_use in summary and (value := case_value(result, key)) is not None:
            values = value if isinstance(value, list) else [value]
            yield key_title(key, summary["currency"]), ", ".join(map(setting_text, values))


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader(PACKAGE, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _asset(name: str) -> str:
    return files(PACKAGE).joinpath(name).read_text(encoding="utf-8")


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
