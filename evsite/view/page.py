"""The Solara page: Mesa's controller and sliders, around the panels. Each tab has its own run."""

from typing import Any

import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import ModelController, UserInputs
from mesa.visualization.utils import update_counter

from evsite.view.knobs import settings_of
from evsite.view.panels import ASSETS, panel
from evsite.view.subject import Subject
from evsite.view.watch import USUAL_STEP_MIN, Watch

TAB_TITLE = "evsite view"
PLAY_INTERVAL_MS = 100
STEPS_MIN = {1: "1 min", 5: "5 min", 15: "15 min", 60: "1 hour", 360: "6 hours"}

# The server puts one here, since Solara finds a page by its module's name and passes it nothing.
subjects: list[Subject] = []


@solara.component
def Layout(children: list[Any]) -> Any:
    """In place of Solara's own, which has a bar and a banner."""
    return solara.Div(children=children)


@solara.component
def Page() -> None:
    (subject,) = subjects
    watch = solara.use_reactive(solara.use_memo(lambda: Watch(subject, {}), []))
    solara.use_effect(lambda: watch.value.stop, [watch.value])  # or a closed tab would play on
    with solara.Div(classes=["evsite"]):
        solara.Title(TAB_TITLE)
        solara.Style(ASSETS / "page.css")
        with solara.Div(classes=["side"]):
            Controls(subject, watch)
        Live(subject, watch.value)


@solara.component
def Controls(subject: Subject, watch: solara.Reactive[Watch]) -> None:
    stops, set_stops = solara.use_state({knob.key: knob.start for knob in subject.knobs})
    step, set_step = solara.use_state(list(STEPS_MIN).index(USUAL_STEP_MIN))
    settings, step_min = settings_of(subject.knobs, stops), list(STEPS_MIN)[step]
    solara.use_effect(lambda: setattr(watch.value, "step_min", step_min), [watch.value, step])
    _html("heading", subject)
    ModelController(
        watch,
        model_parameters={"subject": subject, "settings": settings},
        play_interval=solara.use_reactive(PLAY_INTERVAL_MS),
        render_interval=solara.use_reactive(1),
        use_threads=solara.use_reactive(False),
    )
    pace = Slider(f"Each step: {STEPS_MIN[step_min]}", step, 0, len(STEPS_MIN) - 1)
    UserInputs({"step": pace}, on_change=lambda _, stop: set_step(stop))
    _html("what_if", subject, settings != watch.value.settings)
    sliders = {
        knob.key: Slider(knob.label(stops[knob.key]), stops[knob.key], 0, len(knob.stops) - 1)
        for knob in subject.knobs
    }
    UserInputs(sliders, on_change=lambda key, stop: set_stops(lambda old: old | {key: stop}))
    _html("notes", subject.notes)


@solara.component
def Live(subject: Subject, watch: Watch) -> None:
    update_counter.get()  # the controller raises it after each step
    frame, scene = watch.frame, subject.scene
    ground = solara.use_memo(lambda: panel("ground", scene), [])
    with solara.Div(classes=["live"]):
        _html("status", frame, watch.trouble)
        if frame:
            with solara.Div(classes=["card", "map"]):
                _element("ground", ground)
                _html("traffic", scene, frame)
            _html("figures", frame)


def _html(name: str, *values: object) -> None:
    _element(name, panel(name, *values))


def _element(name: str, html: str) -> None:
    """Solara turns `$...$` into mathematics anywhere but in code, and users' text may hold it."""
    solara.HTML("code", html, classes=["panel", name])
