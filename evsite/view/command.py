"""`evsite.view`: check all input, and then serve the page."""

import atexit
import errno
import os
import shutil
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from numbers import Integral

from evsite.inputs.case import Case
from evsite.inputs.errors import InputError
from evsite.inputs.progress import Progress, silent
from evsite.inputs.readers.plan import PlanSource
from evsite.view.subject import Subject

LOOPBACK, USUAL_PORT, LAST_PORT = "127.0.0.1", 8765, 65535
EXTRA_MODULES = ("solara", "solara_assets", "altair", "matplotlib", "starlette", "uvicorn")


def announce(url: str) -> None:
    print(f"Open {url} in a browser. Ctrl-C stops the view.", flush=True)


def view(
    case: Case,
    plan: PlanSource | None = None,
    period: int | None = None,
    *,
    port: int | None = None,
    progress: Progress | None = None,
    ready: Callable[[str], None] = announce,
) -> None:
    """Show the drivers of `evsite.simulate` on a live page, on loopback, until Ctrl-C.

    `ready` is given the page's address once it is served. The default port is 8765, or any that
    is free if that one is not.
    """
    if missing := [name for name in EXTRA_MODULES if find_spec(name) is None]:
        raise InputError(
            f"view: needs the extra `view`, since {missing[0]} is not installed. In evsite's "
            'folder, run: pip install -c constraints.txt ".[view]"'
        )
    progress = progress or silent
    with _listen(port) as listener:
        progress("Reading the case's files")
        subject = Subject.of(case, plan, period)
        progress("Starting the page")
        with _solara_offline():
            from evsite.view.server import serve

            serve(subject, listener, ready)


def _listen(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((LOOPBACK, USUAL_PORT))
        port = 0
    if isinstance(port, bool) or not isinstance(port, Integral) or not 0 <= port <= LAST_PORT:
        raise InputError(f"--port {port!r}: should be from 1 to {LAST_PORT}, or 0 for any free one")
    try:
        return socket.create_server((LOOPBACK, int(port)))
    except OSError as error:
        in_use = error.errno == errno.EADDRINUSE
        cause = "is in use" if in_use else f"cannot be opened: {os.strerror(error.errno or 0)}"
        raise InputError(f"--port {port}: {cause}; choose another, or 0 for any free one") from None


@contextmanager
def _solara_offline() -> Iterator[None]:
    """Solara reads these, and makes its folders, as it is imported. It also sets some itself."""
    before = dict(os.environ)
    os.environ.pop("SOLARA_APP", None)
    os.environ.update(
        SOLARA_HOME=_scratch_folder(),
        IPYTHONDIR=_scratch_folder(),
        SOLARA_MODE="production",
        SOLARA_CHECK_HOOKS="off",  # it warns of a part of Mesa that the page does not use
        SOLARA_ASSETS_PROXY="false",
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
    )
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


@cache
def _scratch_folder() -> str:
    """It must outlast IPython, which Solara starts and which writes there as Python exits."""
    folder = tempfile.mkdtemp(prefix="evsite-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
