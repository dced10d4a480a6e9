"""One run of the model, in the form that Mesa's controller steps and resets."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from evsite.inputs.errors import InputError
from evsite.view.cars import Cars
from evsite.view.frame import Frame, frame_of
from evsite.view.knobs import Value
from evsite.view.load import QUARTER_MIN, Meter
from evsite.view.subject import MODEL_STEP_MIN, Subject

USUAL_STEP_MIN = 5

_log = logging.getLogger("evsite")


class Watch:
    """Nothing here raises. A fault ends `running`, and `trouble` says what it was."""

    def __init__(self, subject: Subject, settings: Mapping[str, Value]) -> None:
        self.settings, self.step_min = settings, USUAL_STEP_MIN
        self.running, self.trouble = True, ""
        self.frame: Frame | None = None
        self._cars, self._meter = Cars(subject.scene), Meter()
        # After a quick pause and play, Mesa's controller steps from two threads.
        self._lock = threading.Lock()
        with self._noting_trouble():
            self._model = subject.model(settings)
            self.frame = frame_of(self._model, self._cars, self._meter.load)

    def step(self) -> None:
        with self._lock, self._noting_trouble():
            for _ in range(self.step_min // MODEL_STEP_MIN):
                if self.running:
                    self._step_model()
            if not self.trouble:
                self.frame = frame_of(self._model, self._cars, self._meter.load)

    def stop(self) -> None:
        self.running = False

    def _step_model(self) -> None:
        self._model.step()
        if round(60 * self._model.time_h) % QUARTER_MIN == 0:
            self._meter.read(self._model.drawn_mwh)
        if not self._model.running:
            self.stop()

    @contextmanager
    def _noting_trouble(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.running, self.trouble = False, str(error)
        except (Exception, SystemExit) as error:  # a researcher's rule may do anything
            self.running = False
            self.trouble = f"{type(error).__name__}: {error}\nThe terminal has the traceback."
            _log.error("The drivers have stopped.", exc_info=error)
