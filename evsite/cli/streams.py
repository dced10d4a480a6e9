"""Standard streams whose loss does not end the work."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

# The terminal has closed, or the reader of a pipe has had enough.
NOBODY_READS = (errno.EIO, errno.EPIPE)


class Lasting:
    """After an error, what is written goes nowhere. `failure` names one that a reader misses."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self.failure = stream, ""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            if error.errno not in NOBODY_READS:
                self.failure = error.strerror or str(error)
            # Or Python would fail on what is left in the buffer, as it exits.
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
