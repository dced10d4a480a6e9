"""Handing a sweep's runs to an `Executor`: this machine's workers, or a cluster's."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import TYPE_CHECKING

from evsite.experiments.sweep.one_run import Order, Outcome, carry_out
from evsite.inputs.errors import WorkerDied
from evsite.workers import Workers

if TYPE_CHECKING:
    from evsite.experiments.sweep.cluster import Cluster

ATTEMPTS = 3
POLL_S = 1.0


def outcomes(
    executor: "Workers | Cluster",
    orders: Iterable[tuple[int, Order]],
    waiting: Callable[[int], None],
) -> Iterator[tuple[int, Outcome]]:
    """Each run as it ends. A worker has one run, and no more, so that memory stays level.

    `waiting` is told the number of workers now and then.
    """
    left = iter(orders)
    active: dict[Future[Outcome], tuple[int, Order, int]] = {}
    while True:
        workers = executor.count
        for run, order in islice(left, max(max(workers, 1) - len(active), 0)):
            active[executor.submit(carry_out, order)] = run, order, 1
        if not active:
            return
        waiting(workers)
        for future in wait(active, POLL_S, FIRST_COMPLETED).done:
            run, order, attempt = active.pop(future)
            if not isinstance(error := future.exception(), WorkerDied):
                yield run, future.result()
            elif attempt < ATTEMPTS:
                active[executor.submit(carry_out, order)] = run, order, attempt + 1
            else:
                reason = f"Its worker died {ATTEMPTS} times, last {error.ending}: {error.CAUSES}."
                yield run, Outcome("failed", reason, try_again=True)
