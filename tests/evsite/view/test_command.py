"""What is refused, before the page is served and by its server."""

import asyncio
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from evsite.cli import app
from evsite.view.guard import own_page_only


def refusal(*words):
    done = CliRunner().invoke(app, ["view", "bus24", *words], catch_exceptions=False)
    assert (done.exit_code, done.stdout) == (2, "")
    return done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--port 65536", "--port 65536: should be from 1 to 65535"),
        ("--port 0 --plan nowhere.csv", "nowhere.csv"),
        ("--port 0 --period 1", "so it needs --plan"),
        ("--port 0 --set fleet.sise=5", "did you mean 'size'"),
    ],
)
def test_bad_input_is_named(words, message):
    assert message in refusal(*words.split())


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"--port {port}: is in use" in refusal("--port", str(port))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "solara", None)
    assert 'pip install -c constraints.txt ".[view]"' in refusal()


@pytest.mark.parametrize(
    ("kind", "headers", "answer"),
    [
        ("http", {b"host": b"127.0.0.1:8765"}, 200),
        ("http", {b"host": b"localhost:9000", b"origin": b"http://localhost:9000"}, 200),
        ("http", {b"host": b"localhost.example:8765"}, 403),
        ("http", {}, 403),
        ("websocket", {b"host": b"127.0.0.1:8765", b"origin": b"http://127.0.0.1:80"}, None),
    ],
)
def test_only_the_page_itself_is_answered(kind, headers, answer):
    sent = []

    async def send(message):
        sent.append(message)

    async def application(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})

    asked = own_page_only(application)({"type": kind, "headers": headers.items()}, None, send)
    with ThreadPoolExecutor(1) as thread:  # Playwright may hold this thread's event loop
        thread.submit(asyncio.run, asked).result()
    assert sent[0].get("status") == answer
    assert (b"content-security-policy" in dict(sent[0].get("headers", []))) == (answer == 200)
