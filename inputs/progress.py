"""How long work says where it is, and is told to stop."""

import signal
from collections.abc import Callable

Progress = Callable[[str], None]
# They may go to all of a command's processes, but are for the command alone to heed.
STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


def silent(message: str) -> None:
    """Report to no one."""
