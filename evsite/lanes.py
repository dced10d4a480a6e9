"""Many related solves, two at a time."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from threadpoolctl import threadpool_limits

from evsite.inputs.progress import Progress
from evsite.opt.model.spec import ProblemSpec
from evsite.opt.solving.recourse import WarmStart
from evsite.opt.solving.solve import Solution, solve

# Fixed, not the number of cores: a plan depends on its lane's warm start.
LANES = 2


class Lanes:
    """The solvers let other threads run, so threads are enough."""

    def __init__(self) -> None:
        self._warm = [WarmStart() for _ in range(LANES)]

    def solve(self, specs: list[ProblemSpec], progress: Progress) -> Iterator[Solution]:
        """The solutions, in order."""
        stop = threading.Event()

        def tell(message: str) -> None:
            if stop.is_set():
                raise KeyboardInterrupt
            progress(message)

        pools = [ThreadPoolExecutor(1) for _ in range(LANES)]
        with threadpool_limits(1):
            try:
                futures = [
                    pools[number % LANES].submit(solve, spec, self._warm[number % LANES], tell)
                    for number, spec in enumerate(specs)
                ]
                for future in futures:
                    while not wait([future], 0.1).done:
                        pass
                    yield future.result()
            finally:
                stop.set()
                for pool in pools:
                    pool.shutdown(cancel_futures=True)
