"""Keeping other sites out of the page, and the page away from other sites.

Any site that the user has open can send requests to loopback, or point its own name there.
"""

from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Message, Receive, Send], Awaitable[None]]

# Vue compiles its templates in the browser, hence `unsafe-eval`.
POLICY = b"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
OWN_NAMES = ("127.0.0.1", "localhost")


def own_page_only(application: Application) -> Application:
    async def guarded(scope: Message, receive: Receive, send: Send) -> None:
        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], (b"content-security-policy", POLICY)]
            await send(message)

        if scope["type"] == "lifespan" or _is_own(dict(scope["headers"])):
            await application(scope, receive, send_with_policy)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send(
                {"type": "http.response.body", "body": b"Open the address that evsite gave."}
            )

    return guarded


def _is_own(headers: dict[bytes, bytes]) -> bool:
    """On any port, so that `ssh -L` works."""
    host = headers.get(b"host", b"")
    is_own_host = host.partition(b":")[0].decode("latin-1") in OWN_NAMES
    return is_own_host and headers.get(b"origin") in (None, b"http://" + host)
