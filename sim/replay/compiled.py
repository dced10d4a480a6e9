"""Compiling the queues, once for each install."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba

from evsite.agents.choice import dislike
from evsite.sim.replay import choosing, events, queues, scene
from evsite.sim.replay.marking import inlined
from evsite.sim.replay.scene import Scene

# The agents' own functions, which the queues call too.
RULES = (dislike, *queues.SHARED_RULES)
# No function here allocates, so none needs to count references, which would take half the time.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


@cache
def compiled_replay() -> Callable[[Scene], None]:
    for rule in RULES:
        inlined(rule)
    modules = [choosing, events, queues, scene, *(sys.modules[rule.__module__] for rule in RULES)]
    sources = b"".join(Path(str(module.__file__)).read_bytes() for module in modules)
    digest = hashlib.sha256(sources).hexdigest()

    def run(scene: Scene) -> None:
        _ = digest  # Numba's cache looks only at this file, and at what a closure holds
        queues.replay(scene)

    compiled: Callable[[Scene], None]
    try:
        compiled = numba.njit(cache=True, **OPTIONS)(run)
    except RuntimeError:  # neither the install nor the user's cache can be written
        compiled = numba.njit(**OPTIONS)(run)
    return compiled
