"""Ctrl-C, SIGTERM and SIGHUP, as one request to stop the work and save it."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from evsite.inputs.progress import STOP_SIGNALS

# For so long after one request, the work is left to hand over its best plan. SCIP may take half.
PATIENCE_S = 60.0
RETRY_S = 0.05


class Stops(ExitStack):
    """A request is `KeyboardInterrupt` while it is `heeded`. At other times it is only noted."""

    were_heard = False
    _is_heeded = False
    _raised_at = -PATIENCE_S
    _number = signal.SIGINT

    def __enter__(self) -> "Stops":
        if threading.current_thread() is threading.main_thread():
            for number in STOP_SIGNALS:
                # One that is ignored stays so, as under `nohup`.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self.callback(signal.signal, number, signal.signal(number, self._hear))
            self._usual_hook, sys.unraisablehook = sys.unraisablehook, self._on_unraisable
            self.callback(setattr, sys, "unraisablehook", self._usual_hook)
        return self

    @contextmanager
    def heeded(self) -> Iterator[None]:
        try:
            self._is_heeded = True
            if self.were_heard:
                self._hear(self._number, None)
            yield
        finally:
            self._is_heeded = False

    def _hear(self, number: int, frame: object) -> None:
        self.were_heard, self._number = True, signal.Signals(number)
        if self._is_heeded and time.monotonic() - self._raised_at >= PATIENCE_S:
            self._raised_at = time.monotonic()
            raise KeyboardInterrupt

    def _on_unraisable(self, lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that strikes a finalizer, so such a request is made again."""
        if lost.exc_type is KeyboardInterrupt:
            self._raised_at = -PATIENCE_S
            retry = threading.Timer(RETRY_S, _thread.interrupt_main, [self._number])
            self.callback(retry.cancel)
            retry.start()
        elif not issubclass(lost.exc_type, MemoryError):  # the command says that, once
            self._usual_hook(lost)


def ignore_stops() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
