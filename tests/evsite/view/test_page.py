"""The real command, in headless Chromium."""

import json
import os
import subprocess
import sys

import psutil
import pytest
from playwright.sync_api import expect
from small_cases import write_case

TITLE = "<u>x</u> $a^2$ **b** {{ 1 + 1 }}"
# One plug for a town with none at home. The share lies between two of its slider's usual stops.
SETTINGS = ["travel.annual_km=40000", "fleet.size=137", "fleet.home_charging_share=0.013"]
SETTINGS += ["fleet.days=2", "fleet.first_weekday='friday'", f"title='{TITLE}'"]


@pytest.fixture
def command(tmp_path):
    write_case(tmp_path)
    (tmp_path / "plan.csv").write_text("period,bus,asset,units\n1,A,station,1\n1,A,dc50,1\n")
    words = [sys.executable, "-m", "evsite", "view", "case.toml", "--plan", "plan.csv"]
    words += ["--port", "0", "--json", "--quiet", *(f"--set={text}" for text in SETTINGS)]
    # Solara behaves otherwise when it sees that pytest runs.
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, cwd=tmp_path, env=environment, **pipes) as process:
        yield process
        process.kill()


def test_the_page_plays_pauses_steps_and_resets_with_no_network(tab, command, tmp_path):
    files, requests, faults = set(tmp_path.iterdir()), [], []
    url = json.loads(command.stdout.readline())["url"]
    tab.on("request", lambda request: requests.append(request.url.removeprefix("blob:")))
    tab.on("websocket", lambda socket: requests.append(socket.url.replace("ws", "http", 1)))
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(error))
    tab.goto(url)
    clock, queue = tab.locator("#clock b"), tab.locator("#queues td:last-child")
    play, pause, step, reset = (
        tab.get_by_role("button", name=name) for name in ("▶", "❚❚", "Step", "Reset")
    )
    pace, fleet_size = tab.get_by_role("slider").nth(0), tab.get_by_role("slider").nth(1)
    expect(clock).to_have_text("Friday 00:00")
    expect(queue).to_have_text("0")
    step.click()
    expect(clock).to_have_text("Friday 00:05")
    expect(tab.locator("h1")).to_have_text(TITLE)
    expect(tab.get_by_text("Plug at home: 1.3%")).to_be_visible()
    assert tab.locator("u, .katex, .pending").count() == 0

    pace.press("ArrowRight")
    play.click()
    expect(queue).not_to_have_text("0")
    pause.click()
    expect(step).to_be_enabled()
    tab.wait_for_timeout(700)  # the step under way still ends
    paused_at = clock.inner_text()
    tab.wait_for_timeout(500)
    assert clock.inner_text() == paused_at > "Friday 00:05"

    pace.press("End")
    play.click()
    expect(clock).to_have_text("Saturday 24:00")
    expect(step).to_be_disabled()
    expect(tab.locator("#energy")).to_contain_text("Stations")

    fleet_size.press("End")
    expect(tab.locator(".pending")).to_be_visible()
    expect(tab.locator("#cars")).to_have_text("137")
    reset.click()
    expect(tab.locator("#cars")).to_have_text("685")
    expect(clock).to_have_text("Friday 00:00")

    assert url.startswith("http://127.0.0.1:")
    assert len(requests) > 5
    assert [request for request in requests if not request.startswith(url)] == faults == []
    sockets = psutil.Process(command.pid).net_connections()
    assert {end.ip for one in sockets for end in (one.laddr, one.raddr) if end} == {"127.0.0.1"}

    pace.press("Home")
    play.click()
    expect(clock).not_to_have_text("Friday 00:00")
    command.terminate()
    assert command.communicate(timeout=30) == ("", "")
    assert command.returncode == 0
    assert set(tmp_path.iterdir()) == files
