"""Each kind of report, opened in headless Chromium."""

import pytest
from playwright.sync_api import expect
from report_samples import MARKUP, TEMPLATE, TITLE, sample

from evsite.analysis import plot_queues
from evsite.analysis.report.page import render

pytestmark = pytest.mark.xdist_group("report")
# What each first screen must say, and the least number of figures below it.
EXPECTED = {
    "run": ("Other stations may be cheaper", 16),
    "uncertain plan with no coordinates": ("Expected present cost", 8),
    "simulate a plan": ("The target of 80% is missed", 9),
    "trips at a plan": (f"{MARKUP}.cab", 12),
    "scenarios": ("8,760 hours", 7),
    "failed check": ("The AC check fails", 11),
    "study": ("With stations (Case II) against without", 2),
    "sweep": ("The effect of fleet.size and choice.model", 8),
}
TESTED_FURTHER = ("run", "simulate a plan")
OVERLAPPING_LABELS = """plots => plots.flatMap(plot => {
    const labels = [...plot.querySelectorAll("svg text")]
        .filter(label => getComputedStyle(label).visibility === "visible")
        .map(label => [label.textContent, label.getBoundingClientRect()]);
    const meet = (a, b) => a.left + 1 < b.right && b.left + 1 < a.right
        && a.top + 1 < b.bottom && b.top + 1 < a.bottom;
    return labels.flatMap(([text, box], k) => labels.slice(0, k)
        .filter(([, other]) => meet(box, other)).map(([other]) => [plot.ariaLabel, text, other]));
})"""


@pytest.fixture
def open_report(tab, tmp_path):
    """Every test also fails on an error in the console, or a request for anything else."""
    page, faults, file = tab, [], tmp_path / "report.html"
    listeners = {
        "console": lambda message: message.type == "error" and faults.append(message.text),
        "pageerror": lambda error: faults.append(error),
        "request": lambda request: request.url != file.as_uri() and faults.append(request),
    }
    for event, listener in listeners.items():
        page.on(event, listener)

    def open_report(kind, width=1280):
        file.write_bytes(render(sample(kind)).encode())
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(file.as_uri())
        wait_until_drawn(page)
        return page

    yield open_report
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert not faults


def wait_until_drawn(page):
    page.wait_for_selector("body:not([aria-busy=true])", timeout=60_000)


def assert_fits(page, width):
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".plot:visible").evaluate_all(OVERLAPPING_LABELS) == []


@pytest.mark.parametrize("kind", [kind for kind in EXPECTED if kind not in TESTED_FURTHER])
def test_each_kind_draws_all_its_figures_on_a_phone(open_report, kind):
    assert_whole(open_report(kind, width=390), kind, 390)


def assert_whole(page, kind, width):
    words, least_figures = EXPECTED[kind]
    text = page.locator("main").inner_text()
    assert words in page.locator("#answer").inner_text()
    assert not {"nan", "None", "undefined", "nan%"} & set(text.split())
    marks = page.locator(".plot:visible").evaluate_all(
        "plots => plots.map(plot => plot.querySelectorAll('.trace path, .hm image').length)"
    )
    assert len(marks) >= least_figures
    assert all(marks)
    assert_fits(page, width)
    assert TITLE in text
    assert page.locator("img, u, main script, li b, svg a").count() == 0


def test_a_run_answers_on_its_first_screen_and_its_controls_work(open_report):
    page, result = open_report("run"), sample("run")
    assert_whole(page, "run", 1280)
    assert page.locator(".steps dd").first.bounding_box()["y"] < 800

    def plugs_on_the_map():
        labels = page.locator(".where .plot:visible .textpoint text").all_text_contents()
        return labels[-len(stations) :]

    for period in (1, 2):
        page.locator(".where").get_by_role("button", name=f"Period {period}").click()
        wait_until_drawn(page)
        shown = page.locator(".view[data-period]:visible")
        assert set(shown.evaluate_all("views => views.map(v => v.dataset.period)")) == {str(period)}
        assert page.locator(".plot:visible:not([data-drawn])").count() == 0
        stations = result.stations[result.stations["period"] == period]
        assert plugs_on_the_map() == stations["plugs"].astype(str).tolist()

    marks = page.locator(".where .plot:visible .point")
    before = marks.count()
    page.locator(".where").get_by_role("button", name="Wind").click()
    expect(marks).to_have_count(before - 1)

    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator(".plot:visible .main-svg").last).to_have_attribute("width", "340")
    wait_until_drawn(page)
    assert_fits(page, 390)


def test_the_slider_replays_the_day_and_names_stay_text(open_report):
    page = open_report("simulate a plan")
    assert_whole(page, "simulate a plan", 1280)
    steps = plot_queues(sample("simulate a plan")).layout.sliders[0].steps
    replay = page.locator(".view:has(.replay)")
    on_map, bars = replay.locator(".plot").all()
    drawings = set()
    for step in (0, max(range(len(steps)), key=lambda k: sum(steps[k].args[0]["x"][2]))):
        replay.locator("input").fill(str(step))
        expect(replay.locator("output")).to_have_text(steps[step].label)
        assert bars.evaluate("plot => plot.data.map(t => t.x)") == steps[step].args[0]["x"]
        drawings |= {plot.locator(".cartesianlayer").inner_html() for plot in (on_map, bars)}
    assert len(drawings) == 4

    assert bars.locator(".ytick").all_text_contents() == [MARKUP, TEMPLATE]
    assert {MARKUP, TEMPLATE} <= set(page.locator(".where .textpoint").all_text_contents())
    for title, marks in (("The map", ".trace:last-child .point"), ("Use by hour", ".ytick")):
        plot = page.locator(f".plot[aria-label='{title}']")
        plot.scroll_into_view_if_needed()
        boxes = [mark.bounding_box() for mark in plot.locator(marks).all()]
        for name, box in zip((MARKUP, TEMPLATE), boxes[title == "The map" :], strict=False):
            beside = box["width"] / 2 if title == "The map" else box["width"] + 60
            page.mouse.move(box["x"] + beside, box["y"] + box["height"] / 2)
            expect(plot.locator(".hovertext")).to_contain_text(f"Bus {name}")
