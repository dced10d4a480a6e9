"""Solara's server, in this process, with its scripts and fonts from the disk."""

import socket
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress

import solara.server.app
import solara.server.settings
import solara.server.starlette
import solara.settings
import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles

from evsite.inputs.errors import InputError
from evsite.view import page
from evsite.view.guard import own_page_only
from evsite.view.subject import Subject

ASSETS_PATH = "/_solara/cdn"
POLL_S = 0.05
# For a step that is under way when the view is stopped.
GRACE_S = 2
# A tab may vanish without a word, and its run would play on for Solara's usual 24 hours.
KEEP_LOST_TABS = "1m"


def serve(subject: Subject, listener: socket.socket, ready: Callable[[str], None]) -> None:
    """Until `KeyboardInterrupt`. The server has a thread, so that it leaves signals alone."""
    host, port = listener.getsockname()
    config = uvicorn.Config(
        own_page_only(_application(subject)),
        loop="asyncio",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=GRACE_S,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cookies with samesite")  # only frames need those
        thread.start()
        try:
            while thread.is_alive() and not server.started:
                time.sleep(POLL_S)
            with suppress(KeyboardInterrupt):
                if server.started:
                    ready(f"http://{host}:{port}/")
                while thread.is_alive():
                    time.sleep(POLL_S)
                raise RuntimeError("the page's server has failed")
        finally:
            server.should_exit = True
            thread.join(2 * GRACE_S)


def _application(subject: Subject) -> Starlette:
    """Solara's own route to its assets would fetch what it lacks, so plain files stand in."""
    settings = solara.server.settings
    if not (assets := settings.assets.proxy_cache_dir / "@widgetti").is_dir():
        raise InputError(f"{assets}: is missing; install solara-assets again, for the extra `view`")
    # Again here, since the caller may have imported Solara before.
    settings.telemetry.mixpanel_enable = solara.settings.assets.proxy = False
    solara.settings.assets.cdn = ASSETS_PATH
    settings.main.root_path, settings.kernel.cull_timeout = "", KEEP_LOST_TABS
    settings.theme.title, settings.theme.loader = page.TAB_TITLE, "plain"
    page.subjects[:], apps = [subject], solara.server.app.apps
    if "__default__" not in apps:
        apps["__default__"] = solara.server.app.AppScript(page.__name__)
    files = Mount(ASSETS_PATH, StaticFiles(directory=assets.parent))
    routes = [files, *solara.server.starlette.routes]
    return Starlette(routes=routes, lifespan=solara.server.starlette.lifespan)
